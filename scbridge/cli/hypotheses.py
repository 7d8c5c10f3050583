"""The options that say what a design-based test asks, and what else to compute from its fits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import listing
from scbridge.cli.options import TEST, parse_numbers
from scbridge.cli.output import OutputOptions
from scbridge.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

    from scbridge.plugin_api import Fitter
    from scbridge.study import Study

STATISTIC_HELP = (
    "What to compare: rmspe_ratio, mean_gap, t, difference_in_means, did, did_covariates, or "
    "another that scbridge statistics lists. The default is the study's, or else the first."
)
Signed = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
FROM_THE_FITS = Group("From the same fits", sort_key=2.5)


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class HypothesisOptions:
    """The null, and the statistic that tests it.

    Parameters
    ----------
    alternative
        Look for any effect, or only for a positive or a negative one.
    effect
        The effect under the null: one number, or one a treated period, as -5,-10,-15.
    """

    statistic: Annotated[str | None, Parameter(help=STATISTIC_HELP)] = None
    alternative: Literal["two-sided", "greater", "less"] = "two-sided"
    effect: Signed = None

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        effect = 0.0 if self.effect is None else parse_numbers(self.effect, "--effect")
        return {"statistic": self.statistic, "alternative": self.alternative, "effect": effect}


@Parameter(name="*", group=FROM_THE_FITS)
@dataclass(frozen=True, kw_only=True)
class FollowUpOptions:
    """What else to show with a test.

    Parameters
    ----------
    sensitivity
        Find how unequal the chances of treatment must be to change the verdict.
    confidence_set
        Invert the test: constant, linear, or a path that the effect is a multiple of, as 1,2,2.
    phi
        For a placebo test: widen the confidence set to odds of treatment within exp(PHI).
    probabilities
        A file with a header and two columns, each unit and its chance of treatment. It adds the
        weighted p-value, and weighs the confidence set.
    """

    sensitivity: bool = False
    confidence_set: Signed = None
    phi: float | None = None
    probabilities: Path | None = None

    def __post_init__(self) -> None:
        if self.phi is not None and self.confidence_set is None:
            raise OptionError("--phi goes with --confidence-set.")

    def prepare(
        self, study: "Study | None", post: "pd.Index[Any]", **sensitivity: Any
    ) -> dict[str, dict[str, Any]]:
        """Check the options before any fit, and return the keywords of each method to call.

        `post` are the tested periods. A test of several studies has no `study`.
        """
        from scbridge.inference.confidence_sets.call import check_phi
        from scbridge.inference.confidence_sets.families import Family

        calls = {"sensitivity": sensitivity} if self.sensitivity else {}
        chances = {} if self.probabilities is None else _chances(self.probabilities, study)
        if chances:
            calls["weighted"] = chances
        if (text := self.confidence_set) is not None:
            family = parse_family(text)
            Family.choose(family, post)
            phi = check_phi(self.phi or 0.0, weighted=bool(chances))
            calls["confidence_set"] = {"family": family, "phi": phi, **chances}
        return calls

    def check_refits(
        self,
        fitter: "str | Fitter | None",
        tests: "Iterable[tuple[Study, int, int]]",
        *,
        treated_is_donor: bool,
    ) -> None:
        """Refuse a confidence set whose search would take the command past the limit on fits.

        Each of the `tests` is a study, its test's fits, and those that depend on the null.
        """
        from scbridge.inference.common.null_fits import null_needs_fits
        from scbridge.inference.confidence_sets.formulas import FEWEST_TRIALS
        from scbridge.plugin_api.resolve import resolve_fitter

        if self.confidence_set is None:
            return
        total = searched = 0
        for study, fits, refits in tests:
            total += fits
            if null_needs_fits(study, resolve_fitter(fitter, study), treated_is_donor):
                searched += FEWEST_TRIALS * refits
        if searched:
            check_fits(total + searched, "With its confidence set, the test")


def parse_family(text: str) -> Any:
    """Read `--confidence-set`: a family's name, or a path."""
    return text if text[:1].isalpha() else parse_numbers(text, "--confidence-set")


def show_with(result: Any, calls: dict[str, dict[str, Any]], output: OutputOptions) -> None:
    """Show a test with what its methods add. If one of them fails, the rest is still shown."""
    addenda = dict(result._addenda)
    try:
        for method, keywords in calls.items():
            addenda[method] = getattr(result, method)(**keywords)
    finally:
        output.show(replace(result, _addenda=addenda))


def _chances(path: Path, study: "Study | None") -> dict[str, Any]:
    import pandas as pd

    from scbridge.inference.common.probabilities import read_probabilities
    from scbridge.study import read_table
    from scbridge.study.derived import treated_index
    from scbridge.study.values import numbers

    if study is None:
        raise OptionError("This test takes no --probabilities.")
    table = read_table(path)
    if len(table.columns) != 2:
        raise OptionError(
            f"{path} must have two columns, the unit and its chance, not {listing(table.columns)}."
        )
    units, cells = (column for _, column in table.items())
    chances = pd.Series(numbers(cells, lambda row: f"{units.iloc[row]} in {path}"), list(units))
    return {"probabilities": read_probabilities(chances, study.panel.units, treated_index(study))}
