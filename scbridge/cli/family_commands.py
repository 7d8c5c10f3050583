"""The commands that judge several placebo tests together."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge._utils.limits import check_fits
from scbridge.cli.commands import app
from scbridge.cli.hypotheses import HypothesisOptions
from scbridge.cli.inference_commands import PlaceboOptions, StudyFiles, run_placebo, treated_periods
from scbridge.cli.inputs import StudyOptions
from scbridge.cli.options import TEST, FitterOptions
from scbridge.cli.output import OutputOptions
from scbridge.cli.workers import TestOptions

if TYPE_CHECKING:
    from scbridge.study import Study


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class FamilyOptions:
    """The placebo tests.

    Parameters
    ----------
    also_outcome
        With a data file: another outcome. Repeat for more.
    """

    also_outcome: list[str] | None = None

    def load(self, sources: list[Path], columns: StudyOptions) -> "list[Study]":
        """Build a study for each file and outcome."""
        if self.also_outcome and columns.outcome is None:
            raise sb.OptionError("--also-outcome goes with a data file. Give several study files.")
        variants = [columns, *(replace(columns, outcome=name) for name in self.also_outcome or ())]
        return [variant.study(source) for source in sources for variant in variants]


@app.command(sort_key=4.3)
def familywise(
    studies: StudyFiles,
    /,
    *,
    family: FamilyOptions = FamilyOptions(),
    rule: Annotated[
        Literal["westfall_young", "firpo_possebom"], Parameter(group=TEST)
    ] = "westfall_young",
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    hypothesis: HypothesisOptions = HypothesisOptions(),
    placebos: PlaceboOptions = PlaceboOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Test several outcomes, periods or treated units, with control of any false rejection.

    Parameters
    ----------
    rule
        Make the p-values monotone by a running maximum, or by the paper's running minimum.
    """
    from scbridge.inference.familywise.family import are_interventions, check_apart

    loaded = family.load(studies, columns)
    if len(loaded) == 1 and hypothesis.statistic not in (None, "rmspe_ratio"):
        raise sb.OptionError("Each period's statistic is its gap, so --statistic has no part here.")
    if are_interventions([one.treated for one in loaded]):
        check_apart((one.treated, one.panel.units) for one in loaded)
        output.expect(sb.InterventionTests, *loaded)
    else:
        _check_outcomes(loaded)
        output.expect(sb.FamilywiseResult, *loaded)
    tests = _run(loaded, fitting, testing, hypothesis, placebos, "The familywise test")
    output.show(sb.familywise_test(tests if len(tests) > 1 else tests[0], rule=rule))


@app.command(sort_key=4.35)
def summary_index(
    studies: StudyFiles,
    /,
    *,
    family: FamilyOptions = FamilyOptions(),
    index: Annotated[Literal["mean", "anderson", "rank"], Parameter(group=TEST)] = "mean",
    fitting: FitterOptions = FitterOptions(),
    testing: TestOptions = TestOptions(),
    hypothesis: HypothesisOptions = HypothesisOptions(),
    placebos: PlaceboOptions = PlaceboOptions(),
    output: OutputOptions = OutputOptions(),
    columns: StudyOptions = StudyOptions(),
) -> None:
    """Give one p-value for several outcomes, by ranking an index of their statistics.

    Parameters
    ----------
    index
        The mean of the standardised statistics, Anderson's weighting of them, or the mean rank.
    """
    if len(loaded := family.load(studies, columns)) < 2:
        raise sb.OptionError("Give two or more outcomes: several study files, or --also-outcome.")
    _check_outcomes(loaded)
    output.expect(sb.SummaryIndexResult, *loaded)
    tests = _run(loaded, fitting, testing, hypothesis, placebos, "The summary index test")
    output.show(sb.summary_index_test(tests, index=index))


def _check_outcomes(studies: "list[Study]") -> None:
    from scbridge.inference.familywise.family import check_same_units

    if len({one.outcome for one in studies}) < len(studies):
        raise sb.OptionError("Two of the studies have the same outcome.")
    check_same_units({one.outcome: (one.treated, one.panel.units) for one in studies})


def _run(
    studies: "list[Study]",
    fitting: FitterOptions,
    testing: TestOptions,
    hypothesis: HypothesisOptions,
    placebos: PlaceboOptions,
    method: str,
) -> "list[sb.PlaceboResult]":
    """Run the tests, after refusing what a later one would refuse only once fits were made."""
    from scbridge.inference.common.effects import effect_path
    from scbridge.inference.common.scoring import Statistic
    from scbridge.inference.placebo.call import check_placebo_size
    from scbridge.plugin_api.resolve import resolve_fitter

    pairs = [(study, fitting.build(study)) for study in studies]
    for study, fitter in pairs:
        check_placebo_size(study)
        Statistic.for_study(study, hypothesis.statistic, hypothesis.alternative).check(study)
        effect_path(hypothesis.arguments()["effect"], treated_periods(study))
        resolve_fitter(fitter, study)
    check_fits(sum(len(study.panel.units) for study in studies), method)
    return [run_placebo(*pair, testing, hypothesis, placebos) for pair in pairs]
