"""The command that shows scbridge at work on a bundled panel."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge._utils.phrases import counted, listing, percent
from scbridge.cli.commands import app
from scbridge.cli.inputs import StudyOptions
from scbridge.cli.options import FitterOptions
from scbridge.cli.output import OUTPUT, OutputOptions
from scbridge.cli.report_commands import read_for_report
from scbridge.cli.workers import TestOptions
from scbridge.render.document import Facts, as_text, number, share
from scbridge.render.files import check_page

_STORIES = {
    "texas": (
        "Texas expanded its prisons from 1993 on (data: Cunningham and Kang 2019).\n"
        "Did that put more Black men in prison than there would have been without it?"
    ),
    "california": (
        "California raised its tobacco tax from 1989 on (data: Abadie et al. 2010).\n"
        "Did people buy fewer packs of cigarettes a head than they would have without it?"
    ),
}
_YOUR_FILE = (
    "For your own file, with its columns, treated unit and first treated period:\n"
    "scbridge report my.dta --unit id --time t --outcome y --treated CA --start 1989"
)
_PAGE = Path("demo.html")


@app.command(sort_key=6)
def demo(
    dataset: Literal["texas", "california"] = "texas",
    /,
    *,
    verbose: Annotated[bool, Parameter(group=OUTPUT)] = False,
    page: Annotated[Path | None, Parameter(name=["--output", "-o"], group=OUTPUT)] = None,
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Analyze a real panel that ships with scbridge, and write its report.

    Parameters
    ----------
    dataset
        Texas's prison expansion, or California's tobacco tax.
    verbose
        Print the data's source, every table and every warning. So does --full.
    page
        The report to write. The default is demo.html, or none with --json.
    """
    output.expect(sb.Analysis)
    # A report that was not asked for by name replaces no other file, and cannot fail the command.
    is_named = page is not None
    overwrite = is_named and output.overwrite
    if page is not None:
        check_page(page, overwrite)
    elif not output.json:
        page = _default_page()
    panel = getattr(sb.datasets, dataset)()
    brief = not (verbose or output.full or output.json)
    about = as_text([Facts([("Data", panel.description), ("Source", panel.source)])])
    stream = sys.stderr if output.json else sys.stdout
    print(_STORIES[dataset] if brief else about, end="\n\n", file=stream, flush=True)

    study = read_for_report(panel.study_file, StudyOptions(), fitting)
    fitter, arguments = fitting.build(study), testing.arguments()
    if brief and not testing.quiet:
        # A terminal gets bars that vanish. Lines of progress would fill the screen.
        arguments["progress"] = None
    with tempfile.TemporaryDirectory() as folder, _held_back() as in_report:
        if page is not None:
            # The report takes the fits of its tests from there.
            arguments["cache"] = testing.cache or Path(folder, "fits.db")
        result = sb.analyze(study, fitter, **arguments)
        if not brief:
            output.show(result)
        if page is None:
            return
        # Only a fitter of the user's choice can make the rest of the report take long.
        arguments["progress"] = fitting.fitter is not None and arguments["progress"]
        try:
            made = sb.report(study, page, fitter=fitter, overwrite=overwrite, **arguments)
        except sb.ScbridgeError as error:
            if brief:
                output.show(result)
            if is_named:
                raise
            warnings.warn(f"There is no report. {error}", sb.ScbridgeWarning, stacklevel=1)
            return
        in_report.update(made.warnings if brief else set(made.warnings) - set(result.warnings))
    if brief:
        output.show(result, _one_screen(result, made))
    else:
        print(f"\nThe report is in {made.path}", file=stream)


def _default_page() -> Path:
    """Return demo.html, in a temporary folder if it cannot be saved in this one."""
    try:
        return check_page(_PAGE, overwrite=False)
    except sb.OptionError:
        notice = f"{_PAGE} cannot be saved or replaced here, so it goes to a temporary folder."
        warnings.warn(notice, sb.ScbridgeWarning, stacklevel=1)
        return Path(tempfile.mkdtemp(prefix="scbridge-"), _PAGE)


@contextmanager
def _held_back() -> Iterator[set[str]]:
    """Show each warning once, at the end, unless its text has been put in the set by then."""
    known: set[str] = set()
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield known
    finally:
        for one in caught:
            if str(one.message) not in known:
                known.add(str(one.message))
                warnings.showwarning(one.message, one.category, one.filename, one.lineno)


def _one_screen(result: "sb.Analysis", made: "sb.Report") -> str:
    fit = made.results["fit"]
    effect = f"{'+' * (fit.average_effect > 0)}{number(fit.average_effect)}"
    if fit.relative_effect is not None:
        effect += f" ({fit.relative_effect:+.1%})"
    effect += f" on average, against a synthetic {fit.treated}"
    if fit.weights is not None:
        used = fit.weights[fit.weights.abs() >= 0.0005].abs().sort_values(ascending=False)
        effect += f" that is made of {listing(used.index, limit=3)}" * bool(len(used))
    rows = [("Effect", effect)]
    for name, test in (("Placebo test", result.placebo), ("Leave-two-out", result.lto)):
        line = f"p = {share(test.count, test.total)}, {test.verdict} at {percent(test.alpha)}"
        if test.can_reject is False:
            line += (
                f": on these data, no constant effect would bring p below {test._smallest.number}"
            )
        rows.append((name, line))
    rows += result._proof.facts()
    if failed := len(result.placebo.failures) + len(result.lto.failures):
        rows.append(("Failed fits", f"{failed:,}, which count against rejection"))
    also = f", with {counted(len(made.warnings), 'warning')}" if made.warnings else ""
    # A path is never wrapped, so that it can be copied.
    report = f"The report is in {made.path}{also}. For more here, add --verbose."
    tests = f"Each test ranks {fit.treated} among the states, by how much its gap grew."
    return "\n\n".join([as_text([Facts(rows), tests]), report, _YOUR_FILE])
