"""The command that writes a report."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

from scbridge.cli.commands import app
from scbridge.cli.inputs import Columns, Source
from scbridge.cli.options import Fitting
from scbridge.cli.output import print_json, print_text
from scbridge.cli.workers import Testing
from scbridge.errors import ScbridgeWarning
from scbridge.render.document import as_text

if TYPE_CHECKING:
    from scbridge.study import Study

_PAGE = Group("Report", sort_key=0.5)
_Part = Literal["placebo", "lto", "conformal", "sensitivity", "intervals", "backdate"]


@app.command(sort_key=0.5)
def report(
    study: Source,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], group=_PAGE)] = Path("report.html"),
    title: Annotated[str | None, Parameter(group=_PAGE)] = None,
    headline: Annotated[
        Literal["placebo", "lto", "conformal"] | None, Parameter(group=_PAGE)
    ] = None,
    skip: Annotated[list[_Part] | None, Parameter(group=_PAGE)] = None,
    dry_run: Annotated[bool, Parameter(group=_PAGE)] = False,
    json: Annotated[bool, Parameter(group=_PAGE)] = False,
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    columns: Columns = Columns(),
) -> None:
    """Write one HTML page for a referee: the finding, the fit, the tests and their limits.

    Parameters
    ----------
    output
        The page to write. Only an earlier report there is replaced.
    title
        The page's title.
    headline
        The test on which the finding rests. The default is placebo if there are units enough for
        it to reject, and else lto. The page says if you chose another.
    skip
        A part to leave out, which the page will name. Repeat for more.
    dry_run
        Only say how many fits it needs, and which test is the headline.
    json
        Print the finding and every result as JSON.
    """
    from scbridge.reporting.call import check_page, write_report
    from scbridge.reporting.outline import Outline
    from scbridge.reporting.provenance import flag_words, short_path

    check_page(output)
    loaded, read_warnings = _read(study, columns)
    execution = testing.arguments()
    alpha = execution.pop("alpha")
    outline = Outline.make(loaded, fitting.build(loaded), alpha, headline, skip or (), title)
    if dry_run:
        plan = {"fits": {"fit": 1} | outline.fits(), "headline": outline.headline}
        if json:
            print_json(plan)
        else:
            print_text(as_text(outline.notice().splitlines()))
        return
    described = asdict(columns)
    described |= described.pop("reading")
    fitter = {"fitter": fitting.fitter or loaded.fitter, "option": fitting.option}
    inputs = [short_path(study), *flag_words(described | fitter)]
    made = write_report(outline, output, execution, inputs, read_warnings)
    if json:
        print_json(made.to_dict())
    else:
        print_text(made.summary())


def _read(source: Path, columns: Columns) -> "tuple[Study, list[str]]":
    """Load the study, and keep for the page what its reader had to say."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            study = columns.study(source)
    finally:
        for one in caught:
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
    return study, [str(one.message) for one in caught if one.category is ScbridgeWarning]
