"""Set a simulation beside a paper's: its cells with their errors, its claims and its curves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scbridge._utils.types import Floats
from scbridge.inference.phi_benchmark.formulas import mean_and_error
from scbridge.inference.power.formulas import simulation_error
from scbridge.render.document import Block, Table
from scbridge.replication.comparison import Answer, Published, half_digit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With dozens of cells, a limit of 2 would flag some by chance alone.
MOST_ERRORS = 3
# With fewer draws, little can be judged.
ENOUGH = 10
FAR = (
    f"* Beyond the paper's rounding and {MOST_ERRORS} standard errors of the difference. The "
    "paper's figure is a simulation too, and is given our variance for each of its draws."
)


class Cell(NamedTuple):
    """A mean over simulations, its standard error, and whether a paper's figure is within reach."""

    value: float
    error: float
    agrees: Answer

    @classmethod
    def of(cls, draws: Floats, published: str, papers_draws: float) -> Self:
        """Average the finite draws. Those that are all 0 or 1 make a rate."""
        (value, error), theirs = mean_and_error(draws), float(published)
        scale = 1 + len(draws) / papers_draws
        both = error * math.sqrt(scale)
        if np.isin(draws, (0, 1)).all() and 0 <= theirs <= 1:
            # A few draws that are all alike do not show that the rate has no error.
            both = max(both, math.sqrt(theirs * (1 - theirs) * scale / len(draws)))
        is_near = abs(value - theirs) <= float(half_digit(published)) + MOST_ERRORS * both
        # Few draws, or draws that are all alike, give no error to judge a mean by.
        is_known = np.isfinite(draws).sum() >= ENOUGH and both > 0
        return cls(value, error, "yes" if is_near else "no" if is_known else "unclear")

    def text(self, published: str) -> str:
        """Write it with one more digit than the paper's, up to four, and its error in brackets."""
        digits = min(4, 1 - int(Decimal(published).as_tuple().exponent))
        if math.isnan(self.error):
            return "too few draws"
        mark = "*" if self.agrees == "no" else " "
        return f"{self.value:.{digits}f} ({self.error:.{digits}f}){mark}"


@dataclass(frozen=True, kw_only=True)
class SimulatedComparison(Published):
    """A cell of a paper's simulation, and ours."""

    here: Cell
    """The study as the paper describes it."""
    variant: Cell | None = None
    """The same with one change, which the `reason` describes."""

    @property
    def shown(self) -> str:
        """The mean as text, with its error."""
        return self.here.text(self.published)

    @property
    def agrees(self) -> Answer:
        """Whether the two are within the simulation error of both."""
        return self.here.agrees


@dataclass(frozen=True, kw_only=True)
class Claim(Published):
    """What a paper says of a figure that prints no number, and whether it holds here."""

    holds: Answer
    found: str = ""

    @property
    def shown(self) -> str:
        """What the answer rests on."""
        return self.found

    @property
    def agrees(self) -> Answer:
        """The same as `holds`."""
        return self.holds


def holds(margins: Floats, possible: float = math.inf) -> Answer:
    """Say whether each column's mean is positive, from a row for each of some `possible` draws.

    A margin is a difference within one draw, which is far more precise than that of two means. It
    is unclear within two simulation errors, which Student's t widens for few draws.
    """
    draws = len(margins)
    margins = margins.reshape(draws, -1)
    reach = simulation_error(margins, possible)
    if draws < possible:
        reach = reach * special.stdtrit(max(draws - 1, 1), special.ndtr(2))
        # A few draws that are all alike do not show that there is no error.
        reach[(reach == 0) & (draws < ENOUGH)] = math.inf
    mean = margins.mean(axis=0).round(12)
    return "yes" if (mean > reach).all() else "no" if (mean <= -reach).any() else "unclear"


def claim(paper: str, where: str, words: str, margins: Floats, reason: str | None = None) -> Claim:
    """Judge a claim that one margin for each draw is positive on average."""
    mean, error = mean_and_error(margins)
    answer, shown = holds(margins), f"by {mean:.3f} ({error:.3f})"
    why = reason if answer == "no" else None
    return Claim(paper, where, words, "so stated", holds=answer, found=shown, reason=why)


def claim_blocks(claims: Sequence[Claim]) -> list[Block]:
    """List a paper's claims, with the reason for any that fails."""
    rows = [[one.study, one.quantity, one.shown, one.holds] for one in claims]
    note = "In brackets is the simulation error. A margin within about two errors is unclear."
    reasons = dict.fromkeys(one.reason for one in claims if one.reason)
    return [Table(["Where", "The paper says", "Margin", "Holds"], rows, 2, note), *reasons]


def tally(estimates: Sequence[Cell]) -> str:
    """Count the cells that agree with the paper."""
    answers = [one.agrees for one in estimates]
    unclear = f", and {answers.count('unclear')} have too few draws" * ("unclear" in answers)
    return f"{answers.count('yes')} of {len(answers)} cells agree{unclear}"


def largest_error(draws: int) -> str:
    """Bound the simulation error of a rate."""
    return f"No simulation error is above {0.5 / math.sqrt(draws - 1):.3f}."


def mean_rates(panels: Mapping[str, Mapping[str, Floats]]) -> dict[str, dict[str, Floats]]:
    """Average each test's verdicts over the draws, in each panel of a figure."""
    return {
        panel: {test: verdicts.mean(axis=0) for test, verdicts in tests.items()}
        for panel, tests in panels.items()
    }


def draw_rates(
    ax: "Axes",
    x: ArrayLike,
    rejections: Mapping[str, Floats],
    *,
    level: float,
    title: str,
    label: str,
) -> None:
    """Draw each test's rate of rejection, in a band of two errors, from (draws, x) verdicts."""
    from scbridge.render.axes import FAILED, OTHER, TREATED, finish, level_line

    styles: list[dict[str, Any]] = [
        {"color": TREATED, "marker": "o"},
        {"color": FAILED, "marker": "s"},
        {"color": OTHER, "marker": "^"},
        {"color": "#2a8f7a", "marker": "v", "linestyle": "--"},
        {"color": "black", "marker": "x", "linestyle": ":"},
        {"color": "#a0405f", "marker": "+", "linestyle": "-."},
    ]
    for (name, draws), style in zip(rejections.items(), styles, strict=False):
        if np.isnan(draws).all():
            continue
        rate, reach = draws.mean(axis=0), 2 * draws.std(axis=0, ddof=1) / math.sqrt(len(draws))
        ax.plot(x, rate, label=name, markersize=3.5, linewidth=1.4, **style)
        ax.fill_between(x, rate - reach, rate + reach, color=style["color"], alpha=0.1, linewidth=0)
    level_line(ax, level)
    ax.set_ylim(-0.01, min(1.03, 1.1 * ax.get_ylim()[1]))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    finish(ax, title, x=label, y="Rejection rate")
