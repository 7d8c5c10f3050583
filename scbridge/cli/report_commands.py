"""The command that writes a report."""

import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import FitterOptions
from scbridge.cli.output import print_json
from scbridge.cli.workers import TestOptions
from scbridge.errors import ScbridgeWarning
from scbridge.render.document import as_text
from scbridge.reporting.budget import BUDGET
from scbridge.reporting.parts import ON_REQUEST, PARTS

_PAGE = Group("Report", sort_key=0.5)
_Part: Any = Literal[(*PARTS, "exact")]
_Extra: Any = Literal[tuple(ON_REQUEST)]


@app.command(sort_key=0.5)
def report(
    study: StudyFile,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], group=_PAGE)] = Path("report.html"),
    title: Annotated[str | None, Parameter(group=_PAGE)] = None,
    headline: Annotated[
        Literal["placebo", "lto", "conformal", "exact"] | None, Parameter(group=_PAGE)
    ] = None,
    skip: Annotated[list[_Part] | None, Parameter(group=_PAGE)] = None,
    include: Annotated[list[_Extra] | None, Parameter(group=_PAGE)] = None,
    budget: Annotated[int, Parameter(group=_PAGE)] = BUDGET,
    overwrite: Annotated[bool, Parameter(group=_PAGE)] = False,
    dry_run: Annotated[bool, Parameter(group=_PAGE)] = False,
    json: Annotated[bool, Parameter(group=_PAGE)] = False,
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Write one HTML page for a referee: the finding, the sample, the fit and the tests.

    Parameters
    ----------
    output
        The page to write.
    title
        The page's title.
    headline
        The test on which the finding rests. The default is placebo if 1/N is at most alpha, with N
        units, and else lto. The page says if you chose another. Several treated units have placebo
        and exact.
    skip
        A part to leave out, which the page will name. Repeat for more.
    include
        A part to add, which does not decide the finding. Repeat for more.
    budget
        The most fits for any part but the headline test and its interval. Past it, leave-two-out
        is sampled, and another part is left out.
    overwrite
        Replace any file. Otherwise only an earlier report is replaced.
    dry_run
        Only say how many fits it needs, and which test is the headline.
    json
        Print the finding and every result as JSON.
    """
    loaded = read_for_report(study, columns, fitting)
    fitter, parts = fitting.build(loaded), skip or ()
    if dry_run:
        from scbridge.render.files import check_page
        from scbridge.reporting.outline import Outline

        check_page(output, overwrite)
        outline = Outline.make(
            loaded, fitter, testing.alpha, headline, parts, title, budget, include or ()
        )
        if json:
            print_json({"fits": {"fit": 1} | outline.fits(), "headline": outline.headline})
        else:
            print(as_text(outline.notice().splitlines()))
        return
    choices: dict[str, Any] = {"headline": headline, "skip": parts, "title": title}
    choices |= {"include": include or (), "budget": budget, "overwrite": overwrite}
    made = sb.report(loaded, output, fitter=fitter, **choices, **testing.arguments())
    if json:
        print_json(made.to_dict())
    else:
        print(made.summary())


def read_for_report(source: Path, columns: StudyOptions, fitting: FitterOptions) -> "sb.Study":
    """Load the study, and record for the page its flags and the warnings from reading it."""
    from scbridge.reporting.provenance import flag_words, short_path

    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            study = columns.study(source)
    finally:
        for one in caught:
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
    flags = asdict(columns)
    flags |= flags.pop("reading") | asdict(fitting) | {"fitter": fitting.fitter or study.fitter}
    assert study._source is not None
    study._source = replace(
        study._source,
        command=(short_path(source), *flag_words(flags)),
        warnings=tuple(str(one.message) for one in caught if one.category is ScbridgeWarning),
    )
    return study
