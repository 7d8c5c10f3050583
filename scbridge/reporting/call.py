"""Write a study's report."""

import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from scbridge._utils.docstrings import documented
from scbridge.engine import CachePath
from scbridge.plugin_api import Fitter
from scbridge.render.document import as_text
from scbridge.render.files import FilePath, check_page, write
from scbridge.render.progress import is_shown
from scbridge.reporting import events, wording
from scbridge.reporting.budget import BUDGET
from scbridge.reporting.findings import compute
from scbridge.reporting.outline import EventOutline, Outline
from scbridge.reporting.provenance import recipe
from scbridge.reporting.result import Report
from scbridge.results.base import warn_caller
from scbridge.study import Study


@documented()
def report(
    study: Study,
    path: FilePath = "report.html",
    *,
    fitter: str | Fitter | None = None,
    alpha: float | Fraction = 0.05,
    headline: str | None = None,
    skip: str | Iterable[str] = (),
    include: str | Iterable[str] = (),
    title: str | None = None,
    budget: int = BUDGET,
    overwrite: bool = False,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> Report:
    """Fit and test a study, and write one HTML page that works offline and prints well.

    Parameters
    ----------
    path
        The page, which ends in .html.
    alpha
        The level of every test, and one minus that of every confidence set.
    headline
        The test on which the finding rests: "placebo", "lto" or "conformal". By default it is the
        placebo test if 1/N is at most `alpha`, with N units, and else leave-two-out. The page says
        if another was chosen.
    skip
        Parts to leave out: "placebo", "lto", "conformal", "sensitivity", "intervals",
        "backdate" and "leave_one_out". The page names them.
    include
        Parts to add: "t_test", "specifications", and "sdid" with its plugin. None decides the
        finding.
    title
        The page's title. The default names the outcome, the treated unit and the start.
    budget
        The most fits for any one part other than the headline test and its interval. Past it the
        leave-two-out test plays a sample of its matches, and another part is left out. The page
        says so.
    overwrite
        Replace any file at `path`. Otherwise only an earlier report is replaced.
    progress
        Whether to show progress, and first say how many fits are needed. By default it shows in a
        terminal or a notebook.

    Returns
    -------
    Report
        The `finding` in words, its `verdict`, the `results` by name, and the `command` that makes
        the page again.

    Raises
    ------
    FitError
        If the treated unit's own fit fails, or every fit of the headline test.

    Notes
    -----
    The page has the sample, the fit, the placebo, leave-two-out and conformal tests of no effect,
    their sensitivity and their confidence sets, each with its assumption and its bound. Only the
    headline test decides the finding, because picking the smallest p-value could reject a true null
    too often. The default headline depends on the number of units and on `alpha`, never on a
    result. If it cannot reject on these data, there is no verdict, and the page says why.

    A study with several treated units gets the page of an `event_study`. Its parts are "placebo",
    which is the headline unless another is chosen, and "exact".

    References
    ----------
    {abadie}.
    {lei_sudijono}.
    {firpo_possebom}.
    {chernozhukov}.

    Examples
    --------
    >>> import tempfile
    >>> import scbridge as sb
    >>> study, skip = sb.datasets.california().study, ["lto", "conformal"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     made = sb.report(study, f"{folder}/california.html", fitter="sc", skip=skip)
    >>> made.headline, made.results["placebo"].count
    ('placebo', 3)
    """
    from scbridge.reporting.page import render_page

    file = check_page(path, overwrite)
    outline = Outline.make(study, fitter, alpha, headline, skip, title, budget, include)
    execution = {"n_jobs": n_jobs, "progress": progress, "cache": cache, "client": client}
    if is_shown(progress):
        print(as_text(outline.notice().splitlines()), file=sys.stderr, flush=True)
    again = recipe(outline, file)
    found = compute(outline, execution)
    words = events if isinstance(outline, EventOutline) else wording
    made = Report(
        path=file,
        html=render_page(found, again),
        headline=outline.headline,
        finding=f"{words.estimate(found)} {words.verdict(found)}",
        verdict=found.results[outline.headline].verdict if outline.headline else None,
        results=found.results,
        omitted=found.omitted,
        warnings=tuple(one.message for one in found.warnings()),
        command=again.code,
        _remarks=tuple(words.remarks(found)),
    )
    write(file, made.html.encode(errors="replace"), "report")
    warn_caller(made.warnings, outline.data_warnings)
    return made
