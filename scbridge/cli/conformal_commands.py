"""The command for conformal inference."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

import scbridge as sb
from scbridge._utils.checks import LARGEST
from scbridge.cli.commands import app
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import TEST, FitterOptions, flags, parse_numbers, parse_periods
from scbridge.cli.output import OutputOptions
from scbridge.cli.workers import WorkerOptions

if TYPE_CHECKING:
    from scbridge._utils.types import Floats

_INTERVALS, _CHECKS = Group("Intervals", sort_key=2.1), Group("Checks", sort_key=2.2)
# The options that only some of the three calls take.
_TAKEN_BY = {
    "effect": ("the test", "--checks"),
    "kind": ("the test", "--intervals"),
    "periods": ("--intervals",),
    "grid": ("--intervals",),
    "tolerance": ("--intervals",),
    "placebo_periods": ("--checks",),
    "leave_out": ("--checks",),
}


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class ConformalOptions:
    """The options of the three calls. One that is not given keeps the call's default.

    Parameters
    ----------
    alpha
        The level of the test, or one minus that of the intervals.
    effect
        The effect under the null: one number, or one a treated period, as 1,2,3. The default is 0.
    kind
        For the test, a sharp null (the default) or one on the average effect. For --intervals,
        pointwise (the default), or one for a constant or for the average effect.
    also_treated
        Another treated unit. The test is then on their mean. Repeat for more.
    statistic
        norm, of the treated periods' residuals, or average, or another that scbridge statistics
        lists. The default is the study's, or else norm.
    q
        The power of the norm, or inf. The default is 1.
    permutations
        The default, moving_block, allows errors that are dependent over time.
    block_size
        The length of an iid_block. The default is the number of treated periods.
    max_permutations
        Enumerate up to this many permutations, and draw a sample past it. The default is 2000000.
    draws
        The size of that sample. The default is 99999.
    seed
        The seed of that sample. The default is 0.
    periods
        The treated periods that get a pointwise interval, as 1990..1995 or 1990,1995.
    grid
        Try only these effects, as LOW:HIGH:STEP, instead of searching.
    tolerance
        How near the search brings each end, in the outcome's units.
    placebo_periods
        Test the last 1, 2 and so on up to this many periods before the start. The default is 3.
    leave_out
        A donor to test without. The default is each that has weight. Repeat for more.
    """

    alpha: float = 0.1
    effect: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    kind: Literal["sharp", "pointwise", "constant", "average"] | None = None
    also_treated: list[str] | None = None
    statistic: str | None = None
    q: Annotated[float | None, Parameter(name="--q")] = None
    permutations: Literal["moving_block", "iid", "iid_block"] | None = None
    block_size: int | None = None
    max_permutations: int | None = None
    draws: int | None = None
    seed: int | None = None
    periods: Annotated[str | None, Parameter(group=_INTERVALS)] = None
    grid: Annotated[str | None, Parameter(group=_INTERVALS, allow_leading_hyphen=True)] = None
    tolerance: Annotated[float | None, Parameter(group=_INTERVALS)] = None
    placebo_periods: Annotated[int | None, Parameter(group=_CHECKS)] = None
    leave_out: Annotated[list[str] | None, Parameter(group=_CHECKS)] = None

    def arguments(self, call: str) -> dict[str, Any]:
        """Return the keywords of one of the calls, and refuse any that it does not take."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        for name, calls in _TAKEN_BY.items():
            if name in given and call not in calls:
                raise sb.OptionError(f"{flags([name])} goes only with {' or '.join(calls)}.")
        if self.kind in ("pointwise", "constant") and call != "--intervals":
            raise sb.OptionError(f"--kind {self.kind} goes only with --intervals.")
        parsers: dict[str, Callable[[str], Any]] = {
            "effect": partial(parse_numbers, flag="--effect"),
            "periods": parse_periods,
            "grid": _parse_grid,
        }
        return given | {name: parsers[name](given[name]) for name in parsers.keys() & given}


@app.command(sort_key=4.5)
def conformal(
    study: StudyFile,
    /,
    *,
    intervals: Annotated[bool, Parameter(group=_INTERVALS)] = False,
    checks: Annotated[bool, Parameter(group=_CHECKS)] = False,
    fitting: FitterOptions = FitterOptions(),
    options: ConformalOptions = ConformalOptions(),
    workers: WorkerOptions = WorkerOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Run the conformal test, which permutes over time instead of over units.

    Parameters
    ----------
    intervals
        Give confidence intervals for the effect instead.
    checks
        Add placebo tests before the start, and the test without each donor in turn.
    """
    if intervals and checks:
        raise sb.OptionError("Give --intervals or --checks, not both.")
    call = "--intervals" if intervals else "--checks" if checks else "the test"
    arguments, loaded = options.arguments(call) | workers.arguments(), columns.study(study)
    name = "intervals" if intervals else "checks" if checks else "test"
    run = getattr(sb, f"conformal_{name}")
    output.expect(signature(run).return_annotation, loaded)
    output.show(run(loaded, fitting.build(loaded), **arguments))


def _parse_grid(text: str) -> "Floats":
    """Read LOW:HIGH:STEP in exact decimals, so that a step of 0.1 lands on zero and on HIGH."""
    from fractions import Fraction

    import numpy as np

    from scbridge._utils.limits import check_fits

    try:
        low, high, step = map(Fraction, text.split(":"))
    except (ValueError, ZeroDivisionError):
        raise sb.OptionError(f"--grid takes LOW:HIGH:STEP, as -2:2:0.01, not {text!r}.") from None
    if not 0 < step <= high - low:
        raise sb.OptionError(f"--grid must rise from LOW to HIGH by at least one STEP: {text!r}.")
    if max(abs(low), abs(high)) > LARGEST:
        raise sb.OptionError(f"--grid must be within {LARGEST:g} of zero, not {text!r}.")
    count = (high - low) // step + 1
    check_fits(count, "This grid")
    return np.array([float(low + at * step) for at in range(count)])
