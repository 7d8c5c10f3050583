"""Write a study's report."""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from html import escape
from pathlib import Path
from typing import Any

from scbridge._utils.plain import plain
from scbridge.engine import CachePath
from scbridge.errors import ScbridgeWarning
from scbridge.plugin_api import Fitter
from scbridge.render.document import as_text
from scbridge.render.files import FilePath, destination, write
from scbridge.render.progress import is_shown
from scbridge.reporting import wording
from scbridge.reporting.findings import NAMES, compute
from scbridge.reporting.outline import Outline
from scbridge.reporting.provenance import recipe
from scbridge.results.files import FORMAT_VERSION
from scbridge.study import Study

_MARK = b'<meta name="generator" content="scbridge">'


def report(
    study: Study,
    path: FilePath = "report.html",
    *,
    fitter: str | Fitter | None = None,
    alpha: float | Fraction = 0.05,
    headline: str | None = None,
    skip: str | Iterable[str] = (),
    title: str | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> "Report":
    """Fit and test a study, and write one HTML page that works offline and prints well.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    path
        The page, which ends in .html. Only an earlier report there is replaced.
    alpha
        The level of every test, and one minus that of every confidence set.
    headline
        The test on which the finding rests: "placebo", "lto" or "conformal". By default it is the
        placebo test if there are units enough for it to reject, and else leave-two-out. The page
        says if another was chosen.
    skip
        Parts to leave out: "placebo", "lto", "conformal", "sensitivity", "intervals" and
        "backdate". The page names them.
    title
        The page's title. The default names the outcome, the treated unit and the start.
    n_jobs, progress, cache, client
        As for `placebo_test`. With progress, it first says how many fits it needs.

    Raises
    ------
    FitError
        If the treated unit's own fit fails.

    Examples
    --------
    >>> from scbridge import datasets
    >>> page = getfixture("tmp_path") / "california.html"
    >>> made = report(datasets.california().study, page, fitter="sc", skip=["lto", "conformal"])
    >>> made.headline, made.results["placebo"].count
    ('placebo', 3)
    """
    outline = Outline.make(study, fitter, alpha, headline, skip, title)
    execution = {"n_jobs": n_jobs, "progress": progress, "cache": cache, "client": client}
    return write_report(outline, path, execution)


def check_page(path: FilePath) -> Path:
    """Refuse a place where the page cannot be saved, or would destroy something else."""
    return destination(path, "report", suffixes=(".html", ".htm"), ours=lambda old: _MARK in old)


def write_report(
    outline: Outline,
    path: FilePath,
    execution: dict[str, Any],
    inputs: Iterable[str] | None = None,
    read_warnings: Iterable[str] = (),
) -> "Report":
    """Carry out an outline. A command gives its own `inputs`, and its reader's warnings."""
    from scbridge.reporting.page import render_page

    file = check_page(path)
    if is_shown(execution["progress"]):
        print(as_text(outline.notice().splitlines()), file=sys.stderr, flush=True)
    again = recipe(outline, file, inputs)
    found = compute(outline, execution, read_warnings)
    made = Report(
        path=file,
        html=render_page(found, again),
        headline=outline.headline,
        finding=f"{wording.estimate(found.results['fit'])} {wording.verdict(found)}",
        results=found.results,
        omitted=found.omitted,
        warnings=tuple(found.warnings()),
        command=again.code,
        _certificate=tuple(wording.certificate(found)),
    )
    write(file, made.html.encode(errors="replace"), "report")
    said = {*found.read_warnings, *outline.study.warnings}
    for message in made.warnings:
        if message not in said:
            warnings.warn(message, ScbridgeWarning, stacklevel=3)
    return made


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The outcome of `report`. A notebook shows the page.

    Attributes
    ----------
    path, html
        Where the page was written, and its text.
    headline
        "placebo", "lto" or "conformal", or None if no test was run.
    finding
        The estimate and the headline test's verdict, in words.
    results, omitted
        Each result on the page, and the reason for each that is not, by name.
    warnings
        Every warning on the page.
    command
        What makes the page again: a shell command, or else Python.
    """

    path: Path
    html: str
    headline: str | None
    finding: str
    results: dict[str, Any]
    omitted: dict[str, str]
    warnings: tuple[str, ...]
    command: str
    _certificate: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return all but the page itself as strict JSON data."""
        names = ("path", "headline", "finding", "omitted", "warnings", "command")
        own: dict[str, Any] = plain({name: getattr(self, name) for name in names})
        results = {key: result.to_dict() for key, result in self.results.items()}
        return {"kind": "report", "format_version": FORMAT_VERSION, **own, "results": results}

    def summary(self) -> str:
        """Give the finding, its certificate, what is missing, and where the page is."""
        missing = [f"No {NAMES[key]}: {reason}" for key, reason in self.omitted.items()]
        text = as_text([self.finding, *self._certificate, *missing])
        return f"{text}\n\nThe report is in {self.path}"

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        style = "width:100%;height:40em;border:0"
        return f'<iframe sandbox style="{style}" srcdoc="{escape(self.html)}"></iframe>'
