"""The commands of the design-based tests."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import scbridge as sb
from scbridge._utils.checks import whole_number
from scbridge.cli.commands import app
from scbridge.cli.hypotheses import FROM_THE_FITS, FollowUpOptions, HypothesisOptions, show_with
from scbridge.cli.inputs import StudyFile, StudyOptions
from scbridge.cli.options import TEST, FitterOptions
from scbridge.cli.output import OutputOptions
from scbridge.cli.workers import TestOptions

if TYPE_CHECKING:
    import pandas as pd

    from scbridge.plugin_api import Fitter
    from scbridge.study import Study

StudyFiles = Annotated[list[Path], Parameter(help="One or more study files, or a data file.")]


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class PlaceboOptions:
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
class MatchOptions:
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

    def check(self, r: int, follow_up: FollowUpOptions) -> None:
        """Refuse, before any fit, what this tournament will not be able to give."""
        from scbridge.inference.common.scip import require_scip
        from scbridge.inference.gamma_sensitivity.call import check_sensitivity

        whole_number(r, "r", 1)
        if self.seed is not None and self.matches is None:
            raise sb.OptionError("--seed goes with --matches.")
        if self.time_limit is not None and not follow_up.sensitivity:
            raise sb.OptionError("--time-limit goes with --sensitivity.")
        if follow_up.phi is not None:
            raise sb.OptionError("--phi is for the placebo test. A tournament has --sensitivity.")
        if (follow_up.sensitivity or follow_up.probabilities) and (r != 2 or self.matches):
            raise sb.OptionError("--sensitivity and --probabilities need r = 2, and every match.")
        if follow_up.sensitivity:
            check_sensitivity(self.time_limit)
        if follow_up.probabilities:
            require_scip("--probabilities")


@app.command(sort_key=3)
def placebo(
    study: StudyFile,
    /,
    *,
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    hypothesis: HypothesisOptions = HypothesisOptions(),
    placebos: PlaceboOptions = PlaceboOptions(),
    seed: Annotated[int | None, Parameter(group=TEST)] = None,
    by_period: Annotated[bool, Parameter(group=FROM_THE_FITS)] = False,
    period_intervals: Annotated[bool, Parameter(group=FROM_THE_FITS)] = False,
    follow_up: FollowUpOptions = FollowUpOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Rank the treated unit among placebos: each donor fitted as if it were treated.

    Parameters
    ----------
    seed
        Also draw the randomised p-value, with this seed.
    by_period
        Also show a p-value for each treated period, beside those of Stata's synth_runner.
    period_intervals
        Also show a confidence set for each treated period.
    """
    from scbridge.inference.common.null_fits import null_needs_fits
    from scbridge.inference.period_intervals.call import NEEDS_FIXED_WEIGHTS
    from scbridge.plugin_api.resolve import resolve_fitter

    loaded = columns.study(study)
    output.expect(sb.PlaceboResult, loaded)
    calls = follow_up.prepare(loaded, treated_periods(loaded))
    fitter, units = fitting.build(loaded), len(loaded.panel.units)
    follow_up.check_refits(
        fitter, [(loaded, units, units)], treated_is_donor=not placebos.drop_treated
    )
    if period_intervals:
        if null_needs_fits(loaded, resolve_fitter(fitter, loaded), not placebos.drop_treated):
            raise sb.OptionError(NEEDS_FIXED_WEIGHTS)
        calls["period_intervals"] = {}
    result = run_placebo(loaded, fitter, testing, hypothesis, placebos, seed)
    if by_period:
        result = replace(result, _addenda={"by_period": result.by_period})
    show_with(result, calls, output)


def treated_periods(study: "Study") -> "pd.Index[Any]":
    """Return the periods from the start on."""
    return study.periods[study.panel.n_pre :]


def run_placebo(
    study: "Study",
    fitter: "str | Fitter | None",
    testing: TestOptions,
    hypothesis: HypothesisOptions,
    placebos: PlaceboOptions,
    seed: int | None = None,
) -> "sb.PlaceboResult":
    """Run the placebo test with a command's options."""
    return sb.placebo_test(
        study,
        fitter,
        max_mspe_ratio=placebos.max_mspe_ratio,
        include_treated=not placebos.drop_treated,
        seed=seed,
        **hypothesis.arguments() | testing.arguments(),
    )


@app.command(sort_key=4)
def lto(
    study: StudyFile,
    /,
    *,
    r: Annotated[int, Parameter(group=TEST, name=["--r", "-r"])] = 2,
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    hypothesis: HypothesisOptions = HypothesisOptions(),
    sampling: MatchOptions = MatchOptions(),
    follow_up: FollowUpOptions = FollowUpOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Run the leave-two-out test, or with --r leave-r-out: the treated unit against sets of donors.

    Parameters
    ----------
    r
        The number of opponents in a match.
    """
    from scbridge.inference.common.probabilities import check_pair_chances
    from scbridge.inference.tournament.formulas import count_matches
    from scbridge.study.derived import treated_index

    sampling.check(r, follow_up)
    loaded = columns.study(study)
    limit = {} if sampling.time_limit is None else {"time_limit": sampling.time_limit}
    calls = follow_up.prepare(loaded, treated_periods(loaded), **limit)
    if "weighted" in calls:
        check_pair_chances(calls["weighted"]["probabilities"], treated_index(loaded))
    fitter, matches = (
        fitting.build(loaded),
        count_matches(len(loaded.panel.units), r, sampling.matches),
    )
    follow_up.check_refits(fitter, [(loaded, (r + 1) * matches, matches)], treated_is_donor=False)
    output.expect(sb.TournamentResult, loaded)
    result = sb.lro_test(
        loaded,
        fitter,
        r=r,
        n_matches=sampling.matches,
        seed=sampling.seed or 0,
        **hypothesis.arguments() | testing.arguments(),
    )
    show_with(result, calls, output)


@app.command(sort_key=4.4)
def pooled(
    studies: StudyFiles,
    /,
    *,
    also_treated: Annotated[list[str] | None, Parameter(group=TEST)] = None,
    assignments: Annotated[int, Parameter(group=TEST)] = 100_000,
    seed: Annotated[int, Parameter(group=TEST)] = 0,
    familywise: Annotated[bool, Parameter(group=FROM_THE_FITS)] = False,
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    hypothesis: HypothesisOptions = HypothesisOptions(),
    follow_up: FollowUpOptions = FollowUpOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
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
    familywise
        Also test each treated unit alone, with control of any false rejection.
    """
    from scbridge.inference.pooled.call import common_periods, interventions

    loaded = [columns.study(source) for source in studies]
    starts = {}
    for text in also_treated or ():
        unit, _, start = text.rpartition("@")
        whole = not unit or text in map(str, loaded[0].donors)
        starts[text if whole else unit] = loaded[0].start if whole else start
    given, fitter = loaded if len(loaded) > 1 else loaded[0], fitting.build(loaded[0])
    each = interventions(given, starts or None)
    calls = follow_up.prepare(None, (steps := common_periods(each))[steps > 0])
    calls |= {"familywise": {}} if familywise else {}
    sizes = [(one, len(one.panel.units), len(one.panel.units)) for one in each]
    follow_up.check_refits(fitter, sizes, treated_is_donor=True)
    output.expect(sb.PooledResult, *each)
    result = sb.pooled_test(
        given,
        fitter,
        also_treated=starts or None,
        n_assignments=assignments,
        seed=seed,
        **hypothesis.arguments() | testing.arguments(),
    )
    show_with(result, calls, output)
