"""The commands that start from a saved design: its power, and the analysis afterwards."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.design_commands import SEARCH, ThreadOptions
from scbridge.cli.hypotheses import Signed, parse_family, show_with
from scbridge.cli.inputs import FileOptions
from scbridge.cli.options import TEST, parse_numbers
from scbridge.cli.output import OutputOptions


@Parameter(name="*", group=SEARCH)
@dataclass(frozen=True, kw_only=True)
class RedesignOptions(ThreadOptions):
    """How to make a design again.

    Parameters
    ----------
    rank
        Which of the listed designs to use. The default is the one that was saved.
    time_limit
        Seconds for each repeat of the search.
    total_time_limit
        Seconds for the whole command. One of the two is needed if the design's own search did not
        finish.
    """

    rank: int | None = None
    time_limit: float | None = None
    total_time_limit: float | None = None

    def load(self, path: Path) -> "sb.DesignResult":
        """Read a saved design."""
        design = sb.load(path)
        if not isinstance(design, sb.DesignResult):
            raise sb.OptionError(f"{path} is not a design. Make one with `scbridge design --save`.")
        return design if self.rank is None else design.alternative(self.rank)

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        limits = {"time_limit": self.time_limit, "total_time_limit": self.total_time_limit}
        return limits | super().arguments()


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class PowerOptions:
    """The experiment whose power is wanted.

    Parameters
    ----------
    horizon
        How many periods it will last.
    alpha
        The level of the test.
    power
        The power at which an effect counts as detectable.
    permutations
        The test's permutations: cyclic shifts of the periods, or shuffles.
    refit
        What the test fits again under each permutation.
    permutation_draws
        The most iid permutations that the test uses, its --draws.
    simulations
        How many experiments to simulate. The default is 400, or as few as 100 for a large design.
    draws
        How many random sets of units to try in each held-out block.
    seed
        The seed of the simulation, of those sets and of the test's permutations.
    """

    horizon: int
    alpha: float = 0.05
    power: float = 0.8
    permutations: Literal["moving_block", "iid"] = "moving_block"
    refit: Literal["design", "weights"] = "design"
    permutation_draws: int | None = None
    simulations: int | None = None
    draws: int = 20
    seed: int = 0


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class ExperimentOptions:
    """The experiment and its test.

    Parameters
    ----------
    start
        The first treated period. The default is the first after the design's.
    end
        The last treated period. The default is the data's last.
    effect
        The effect under the null, on each treated unit: one number, or one a period, as 1,2,3.
    permutations
        Cyclic shifts of the periods, or shuffles.
    refit
        design chooses the units again under each permutation. weights keeps them, and can reject
        too often.
    alpha
        The level of the test.
    draws
        The most iid permutations to use.
    seed
        The seed of their sample. The default is 0.
    """

    start: str | None = None
    end: str | None = None
    effect: Signed = None
    permutations: Literal["moving_block", "iid"] = "moving_block"
    refit: Literal["design", "weights"] = "design"
    alpha: float = 0.05
    draws: int | None = None
    seed: int | None = None


@app.command(sort_key=5.61)
def design_power(
    design: Path,
    /,
    *,
    options: PowerOptions,
    repeats: RedesignOptions = RedesignOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Estimate a saved design's power and detectable effect, beside those of random designs.

    Parameters
    ----------
    design
        A file from `scbridge design --save`.
    """
    output.expect(sb.DesignPowerResult)
    output.show(sb.design_power(repeats.load(design), **asdict(options), **repeats.arguments()))


@app.command(sort_key=5.62)
def analyze_experiment(
    design: Path,
    data: Path,
    /,
    *,
    test: ExperimentOptions = ExperimentOptions(),
    confidence_set: Annotated[str | None, Parameter(group=TEST, allow_leading_hyphen=True)] = None,
    repeats: RedesignOptions = RedesignOptions(),
    reading: FileOptions = FileOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Estimate and test the effects of an experiment that followed a saved design.

    Parameters
    ----------
    design
        A file from `scbridge design --save`.
    data
        A data file with the design's columns, and the new periods.
    confidence_set
        Invert the test: constant, linear, or a path that the effect is a multiple of, as 1,2,2.
    """
    output.expect(sb.ExperimentResult, data)
    chosen, table = repeats.load(design), reading.table(data)
    options, calls = asdict(test) | repeats.arguments(), {}
    options["effect"] = 0.0 if test.effect is None else parse_numbers(test.effect, "--effect")
    if confidence_set is not None:
        family = parse_family(confidence_set)
        calls["confidence_set"] = {"family": family} | {
            key: options[key] for key in ("n_jobs", "progress")
        }
    show_with(sb.analyze_experiment(chosen, table, **options), calls, output)
