"""The commands of the design-based tests."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.hypotheses import FROM_THE_FITS, Hypothesis, Readings, show_with
from scbridge.cli.inputs import Columns, Source
from scbridge.cli.options import TEST, Fitting, parse_periods
from scbridge.cli.output import Output
from scbridge.cli.workers import Testing

if TYPE_CHECKING:
    from scbridge.study import Study

Sources = Annotated[list[Path], Parameter(help="One or more study files, or a data file.")]


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Placebos:
    """Which placebos to compare with.

    Parameters
    ----------
    max_mspe_ratio
        Leave out placebos that fit over so many times worse before the start. Not exact.
    drop_treated
        Keep the treated unit out of the placebos' donors. The test is then no longer exact.
    """

    max_mspe_ratio: float | None = None
    drop_treated: bool = False


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Matches:
    """How much of a tournament to play, and how long to prove its sensitivity.

    Parameters
    ----------
    matches
        Play only so many matches, drawn at random. The p-value is then an estimate.
    seed
        The seed of that draw. The default is 0.
    time_limit
        The seconds that --sensitivity may take. The default is 60.
    """

    matches: int | None = None
    seed: int | None = None
    time_limit: Annotated[float | None, Parameter(group=FROM_THE_FITS)] = None

    def check(self, r: int, readings: Readings) -> None:
        """Refuse, before any fit, what this tournament will not be able to give."""
        if self.seed is not None and self.matches is None:
            raise sb.OptionError("--seed goes with --matches.")
        if self.time_limit is not None and not readings.sensitivity:
            raise sb.OptionError("--time-limit goes with --sensitivity.")
        if readings.phi is not None:
            raise sb.OptionError("--phi is for the placebo test. A tournament has --sensitivity.")
        if (readings.sensitivity or readings.probabilities) and (r != 2 or self.matches):
            raise sb.OptionError("--sensitivity and --probabilities need r = 2, and every match.")


@app.command(sort_key=3)
def placebo(
    study: Source,
    /,
    *,
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    hypothesis: Hypothesis = Hypothesis(),
    placebos: Placebos = Placebos(),
    seed: Annotated[int | None, Parameter(group=TEST)] = None,
    readings: Readings = Readings(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Rank the treated unit among placebos: each donor fitted as if it were treated.

    Parameters
    ----------
    seed
        Also draw the randomised p-value, with this seed.
    """
    loaded = columns.study(study)
    calls = readings.prepare(loaded)
    show_with(_placebo(loaded, fitting, testing, hypothesis, placebos, seed), calls, output)


def _placebo(
    study: "Study",
    fitting: Fitting,
    testing: Testing,
    hypothesis: Hypothesis,
    placebos: Placebos,
    seed: int | None = None,
) -> "sb.PlaceboResult":
    return sb.placebo_test(
        study,
        fitting.build(study),
        max_mspe_ratio=placebos.max_mspe_ratio,
        include_treated=not placebos.drop_treated,
        seed=seed,
        **hypothesis.arguments() | testing.arguments(),
    )


@app.command(sort_key=4)
def lto(
    study: Source,
    /,
    *,
    r: Annotated[int, Parameter(group=TEST, name=["--r", "-r"])] = 2,
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    hypothesis: Hypothesis = Hypothesis(),
    play: Matches = Matches(),
    readings: Readings = Readings(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Run the leave-two-out test, or with --r leave-r-out: the treated unit against sets of donors.

    Parameters
    ----------
    r
        The number of opponents in a match.
    """
    play.check(r, readings)
    loaded = columns.study(study)
    limit = {} if play.time_limit is None else {"time_limit": play.time_limit}
    calls = readings.prepare(loaded, **limit)
    result = sb.lro_test(
        loaded,
        fitting.build(loaded),
        r=r,
        n_matches=play.matches,
        seed=play.seed or 0,
        **hypothesis.arguments() | testing.arguments(),
    )
    show_with(result, calls, output)


@app.command(sort_key=4.1)
def backdate(
    study: Source,
    /,
    *,
    to: Annotated[str, Parameter(group=TEST)],
    fitting: Fitting = Fitting(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Fit as if the treatment had begun earlier, and see whether the fit holds until it did.

    Parameters
    ----------
    to
        The false start.
    """
    loaded = columns.study(study)
    output.show(sb.backdate(loaded, to, fitting.build(loaded)))


@app.command(sort_key=4.2)
def in_time(
    study: Source,
    /,
    *,
    dates: Annotated[str, Parameter(group=TEST)],
    test: Annotated[Literal["placebo", "lto"], Parameter(group=TEST)] = "placebo",
    horizon: Annotated[int | None, Parameter(group=TEST)] = None,
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    hypothesis: Hypothesis = Hypothesis(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Compare the real start with other dates on which the treatment might have begun.

    Parameters
    ----------
    dates
        The dates, the real start among them, as 1982..1991 or 1985,1987,1989.
    test
        Rank the real start among them, or play it against every pair.
    horizon
        Judge each date by so many periods from it on, instead of by all.
    """
    loaded, keywords = columns.study(study), hypothesis.arguments() | testing.arguments()
    window, fitter = parse_periods(dates), fitting.build(loaded)
    output.show(sb.in_time_test(loaded, window, fitter, test=test, horizon=horizon, **keywords))


@app.command(sort_key=4.3)
def familywise(
    studies: Sources,
    /,
    *,
    also_outcome: Annotated[list[str] | None, Parameter(group=TEST)] = None,
    rule: Annotated[
        Literal["westfall_young", "firpo_possebom"], Parameter(group=TEST)
    ] = "westfall_young",
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    hypothesis: Hypothesis = Hypothesis(),
    placebos: Placebos = Placebos(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Test several outcomes, or each period of one, with control of any false rejection.

    Parameters
    ----------
    also_outcome
        With a data file: another outcome. Repeat for more.
    rule
        Make the p-values monotone by a running maximum, or by the paper's running minimum.
    """
    if also_outcome and columns.outcome is None:
        raise sb.OptionError("--also-outcome goes with a data file. Give several study files.")
    variants = [columns, *(replace(columns, outcome=name) for name in also_outcome or ())]
    loaded = [variant.study(source) for source in studies for variant in variants]
    if len(loaded) == 1 and hypothesis.statistic != Hypothesis().statistic:
        raise sb.OptionError("Each period's statistic is its gap, so --statistic has no part here.")
    if len({one.outcome for one in loaded}) < len(loaded):
        raise sb.OptionError("Two of the studies have the same outcome.")
    tests = [_placebo(one, fitting, testing, hypothesis, placebos) for one in loaded]
    output.show(sb.familywise_test(tests if len(tests) > 1 else tests[0], rule=rule))


@app.command(sort_key=4.4)
def pooled(
    studies: Sources,
    /,
    *,
    also_treated: Annotated[list[str] | None, Parameter(group=TEST)] = None,
    assignments: Annotated[int, Parameter(group=TEST)] = 100_000,
    seed: Annotated[int, Parameter(group=TEST)] = 0,
    fitting: Fitting = Fitting(),
    testing: Testing = Testing(),
    hypothesis: Hypothesis = Hypothesis(),
    readings: Readings = Readings(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Test the mean effect on several treated units, with the same start or different ones.

    Parameters
    ----------
    also_treated
        With one study: another treated unit, as UNIT or UNIT@START. Repeat for more.
    assignments
        Enumerate up to so many placebo assignments. Past that, draw so many.
    seed
        The seed of that draw.
    """
    loaded, calls = [columns.study(source) for source in studies], readings.prepare(None)
    starts = {}
    for text in also_treated or ():
        unit, _, start = text.rpartition("@")
        whole = not unit or text in map(str, loaded[0].donors)
        starts[text if whole else unit] = loaded[0].start if whole else start
    result = sb.pooled_test(
        loaded if len(loaded) > 1 else loaded[0],
        fitting.build(loaded[0]),
        also_treated=starts or None,
        n_assignments=assignments,
        seed=seed,
        **hypothesis.arguments() | testing.arguments(),
    )
    show_with(result, calls, output)
