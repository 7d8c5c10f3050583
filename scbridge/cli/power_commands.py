"""The command that measures the tests' size and power."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.inputs import Columns, Source
from scbridge.cli.options import TEST, Fitting
from scbridge.cli.output import Output
from scbridge.cli.workers import Testing


@Parameter(name="*", group=Group("Simulation", sort_key=0.5))
@dataclass(frozen=True, kw_only=True)
class Simulating:
    """The studies to simulate.

    Parameters
    ----------
    effects
        The effects to add, as -10,-20,-30. The default is from 0.01 to 10 standard deviations.
    in_sd
        The effects are in standard deviations of the donors' outcomes just before the start.
    subsample_size
        The units in a subsample. The default is four fifths of the donors, and at most 30.
    subsamples
        How many subsamples of the donors to draw.
    seed
        The seed of the subsamples.
    power
        The power at which an effect counts as detectable.
    """

    effects: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    in_sd: bool = False
    subsample_size: int | None = None
    subsamples: int = 20
    seed: int = 0
    power: float = 0.8

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        if self.effects is None:
            return asdict(self)
        try:
            return asdict(self) | {"effects": [float(one) for one in self.effects.split(",")]}
        except ValueError:
            raise sb.OptionError(
                f"--effects takes numbers with commas between them, not {self.effects!r}."
            ) from None


@app.command(sort_key=5.7)
def power(
    study: Source,
    /,
    *,
    simulating: Simulating = Simulating(),
    fitting: Fitting = Fitting(),
    statistic: Annotated[str, Parameter(group=TEST)] = "rmspe_ratio",
    alternative: Annotated[
        Literal["two-sided", "greater", "less"], Parameter(group=TEST)
    ] = "two-sided",
    testing: Testing = Testing(),
    output: Output = Output(),
    columns: Columns = Columns(),
) -> None:
    """Measure the size and power of the placebo and leave-two-out tests on the study's donors.

    Parameters
    ----------
    statistic
        What to compare, as in `scbridge placebo`.
    alternative
        Look for any effect, or only for a positive or a negative one.
    """
    loaded, arguments = columns.study(study), simulating.arguments() | testing.arguments()
    arguments |= {"statistic": statistic, "alternative": alternative}
    output.show(sb.power_analysis(loaded, fitting.build(loaded), **arguments))
