"""The text that several docstrings share, and the decorator that fills it in."""

import inspect
import re
import textwrap
from collections.abc import Callable
from itertools import groupby
from typing import Any, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])

_PARAMETERS = """
study
    The data, the treated unit and the start, as a `Study`.
fitter
    A registered name, such as "sc", or a configured object. The default is the study's. Unless it
    names one, that is "nested" with predictors and "sc" without.
alpha
    The level at which the result gives its verdict.
statistic
    "rmspe_ratio", "mean_gap", "t", "difference_in_means", "did", "did_covariates" or a plugin's.
    Or a function of two arrays, the gaps before the start and those from it on, that returns a
    number which is large where the null is in doubt. The default is the study's, or else the first.
alternative
    "two-sided", or "greater" or "less" to look for positive or negative effects only.
effect
    The effect under the null: one number, one for each treated period (in order, or by period),
    or a function of the number of that period, counted from 1.
probabilities
    Each unit's chance of treatment, by name or in the order of `study.panel.units`. They sum
    to one.
n_jobs
    The number of workers, or -1 for one on each core. It does not change the result.
progress
    Whether to show progress. By default it shows in a terminal or a notebook.
cache
    A file in which fits are kept as they finish. A rerun makes only those that are missing.
client
    A Dask client, or the address of a scheduler, to make the fits on.
"""

_REFERENCES = {
    "abadie": 'Abadie, Diamond and Hainmueller (2010), "Synthetic Control Methods for Comparative '
    'Case Studies"',
    "chernozhukov": 'Chernozhukov, Wüthrich and Zhu (2021), "An Exact and Robust Conformal '
    'Inference Method for Counterfactual and Synthetic Controls"',
    "doudchenko": 'Doudchenko et al. (2021), "Synthetic Design: An Optimization Approach to '
    'Experimental Design with Synthetic Controls"',
    "firpo_possebom": 'Firpo and Possebom (2018), "Synthetic Control Method: Inference, '
    'Sensitivity Analysis and Confidence Sets"',
    "hagemann": 'Hagemann (2019), "Placebo Inference on Treatment Effects When the Number of '
    'Clusters Is Small"',
    "lei_sudijono": 'Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined '
    'Placebo Tests"',
}

_HEADING = "Parameters\n----------\n"
_SECTION = re.compile(r"\n\n(?=\w[\w ]*\n---)")
_ENTRY = re.compile(r"^([\w*].*)\n((?: +.*\n)+)", re.MULTILINE)
_CITATION = re.compile(rf"^{{({'|'.join(_REFERENCES)})}}(.*)", re.MULTILINE)


def documented(*sources: Callable[..., Any]) -> Callable[[_Documented], _Documented]:
    """Complete the docstring of a function or a class, so that its `help` stands alone.

    A parameter that it does not describe takes its text from the first of `sources` that does, or
    else from `_PARAMETERS`. A line that begins with a key of `_REFERENCES` in braces is cited.
    """

    def complete(function: _Documented) -> _Documented:
        # Python's -OO option removes docstrings.
        if function.__doc__ is None:
            return function
        known = _entries(_PARAMETERS)
        for source in (*reversed(sources), function):
            known |= described_parameters(source)
        names = [name for name in inspect.signature(function).parameters if name in known]
        entries = "".join(
            f"{', '.join(group)}\n{text}" for text, group in groupby(names, known.get)
        )
        summary, *sections = _SECTION.split(inspect.cleandoc(function.__doc__))
        rest = [section for section in sections if not section.startswith(_HEADING)]
        parameters = [_HEADING + entries.rstrip()] if entries else []
        function.__doc__ = _CITATION.sub(_cite, "\n\n".join([summary, *parameters, *rest]))
        return function

    return complete


def described_parameters(function: Callable[..., Any]) -> dict[str, str]:
    """Return the indented text under each name in a docstring's Parameters section."""
    sections = _SECTION.split(inspect.cleandoc(function.__doc__ or ""))
    return _entries("".join(one for one in sections if one.startswith(_HEADING)))


def _entries(section: str) -> dict[str, str]:
    """Split a section into its entries. Names that share one are joined by commas."""
    entries = _ENTRY.findall(f"{section}\n")
    return {name.strip(" *"): text for names, text in entries for name in names.split(",")}


def _cite(line: re.Match[str]) -> str:
    return textwrap.fill(_REFERENCES[line[1]] + line[2], 92, subsequent_indent="    ")
