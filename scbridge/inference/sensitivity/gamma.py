"""The sensitivity of the leave-two-out test to unequal chances: Lei and Sudijono (2024), 3.2."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from time import monotonic
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._records import stored
from scbridge._types import Floats
from scbridge.display.document import Block, Facts, Table
from scbridge.errors import OptionError
from scbridge.inference.bounds import bound_at_gamma
from scbridge.inference.result import Plots, Result
from scbridge.inference.sensitivity import worst_case


def gamma_fields(
    lost: Floats,
    units: "pd.Index[Any]",
    alpha: float,
    rejected: bool,
    gammas: Iterable[float] | None,
    time_limit: float,
) -> dict[str, Any]:
    """Find Γ and then the curve, within a time limit. `units` are the donors, then the treated."""
    if not isinstance(time_limit, Real) or not float(time_limit) >= 0:
        raise OptionError(f"time_limit must be a number of seconds, not {time_limit!r}.")
    grid = None if gammas is None else _check_gammas(gammas, len(units))
    deadline = monotonic() + time_limit
    least = worst_case.least_gamma(lost, alpha, deadline) if rejected else None
    overturned = least is not None and math.isfinite(least.upper)
    if grid is None:
        last = max(2, math.ceil(least.upper)) if least and overturned else 2
        grid = np.linspace(1, last, 11)
    rows = []
    for done, gamma in enumerate(grid.tolist()):
        share = monotonic() + (deadline - monotonic()) / (len(grid) - done)
        worst = worst_case.worst_pvalue(lost, gamma, share)
        rows.append((worst.lower, worst.upper))
    chances = None
    if least and overturned:
        chances = pd.Series(least.x / len(units), units, name="probability")
    return {
        "alpha": alpha,
        "gamma_bounds": None if least is None else (float(least.lower), float(least.upper)),
        "probabilities": chances,
        "curve": pd.DataFrame(rows, pd.Index(grid, name="gamma"), ["lower", "upper"]),
    }


def _check_gammas(gammas: Any, units: int) -> Floats:
    try:
        grid = np.unique(np.array(list(gammas), dtype=np.float64))
    except (TypeError, ValueError):
        grid = np.array([math.nan])
    if not ((grid >= 1) & (grid <= units)).all():
        raise OptionError(f"gammas must be a list of numbers from 1 to {units}, not {gammas!r}.")
    return grid


@stored("gamma_sensitivity", "alpha gamma_bounds probabilities curve")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GammaSensitivity(Result):
    """How unequal the chances of treatment must be to overturn a test. Its plot is "sensitivity".

    At Γ, each of the N units' chances lies between 1 / (Γ N) and Γ / N.

    Attributes
    ----------
    alpha
        The level.
    gamma_bounds
        No Γ below the first overturns the rejection, and the second does. None if the test does
        not reject. They are infinite if no Γ up to N can overturn it.
    probabilities
        Chances at the second bound whose weighted p-value is above `alpha`, if there are any.
    curve
        By Γ, a weighted p-value that is attained (`lower`), and a proved bound on all (`upper`).
    """

    alpha: float
    gamma_bounds: tuple[float, float] | None
    probabilities: "pd.Series[float] | None"
    curve: pd.DataFrame

    _title: ClassVar[str] = "Sensitivity to unequal chances of treatment"

    @property
    def certified(self) -> bool:
        """Whether the bounds on Γ have met, to within 1e-4."""
        low, high = self.gamma_bounds or (1.0, 1.0)
        return low == high or high - low <= 1.001 * worst_case.GAMMA_TOLERANCE

    @property
    def fits_certified(self) -> bool | None:
        """The test's own `certified`: whether every fit is proved optimal."""
        return self._proof.certified

    @property
    def gamma(self) -> float | None:
        """The least Γ that overturns the rejection.

        None if the test does not reject, and NaN if time ran out: see `gamma_bounds` then.
        """
        if self.gamma_bounds is None:
            return None
        return self.gamma_bounds[1] if self.certified else math.nan

    @property
    def type1_bound(self) -> float | None:
        """Theorem 3.2's bound on the weighted test's size at `gamma`, where it applies."""
        if self.gamma is None or not self.certified:
            return None
        return bound_at_gamma(len(self.settings["donors"]) + 1, self.alpha, self.gamma)

    def to_frame(self) -> pd.DataFrame:
        """Return `curve`, and whether its two bounds have met, in the column `certified`."""
        gap = self.curve["upper"] - self.curve["lower"]
        return self.curve.assign(certified=gap <= 1.001 * worst_case.PVALUE_TOLERANCE)

    def _entries(self) -> dict[str, Any]:
        names = ("alpha", "gamma", "gamma_bounds", "type1_bound", "probabilities")
        return {name: getattr(self, name) for name in (*names, "fits_certified")} | {
            "curve": self.to_frame().reset_index()
        }

    def _gamma_text(self) -> str:
        if self.gamma_bounds is None:
            return "none: the test does not reject"
        low, high = self.gamma_bounds
        if not self.certified:
            return f"between {low:.3f} and {high:.3f}: time ran out before the proof"
        return f"{high:.3f}, certified" if math.isfinite(high) else "none overturns the rejection"

    def _findings(self, limit: int | None) -> Iterator[Block]:
        facts = [(f"Γ at the {100 * self.alpha:.4g}% level", self._gamma_text())]
        if self.type1_bound is not None:
            facts.append(("Type-I error bound there", f"{self.type1_bound:.4f}"))
        yield Facts(facts)
        yield (
            "At Γ, each unit's chance of treatment may be up to Γ times above or below an equal "
            "share. The least Γ at which the weighted p-value can exceed the level says how far "
            "from random the treatment must have been to overturn the rejection "
            "(Lei and Sudijono 2024, section 3.2)."
        )
        rows = [
            [f"{gamma:.4g}", f"{low:.4f}" if met else f"{low:.4f} to {high:.4f}"]
            for gamma, low, high, met in self.to_frame().itertuples()
        ]
        if rows:
            yield Table(["Γ", "Worst p-value"], rows)

    def _plots(self, lead: str = "") -> Plots:
        from scbridge.display import design_based

        return {
            "sensitivity": partial(
                design_based.sensitivity,
                lower=self.curve["lower"],
                upper=self.curve["upper"],
                alpha=self.alpha,
                crossing=self.gamma,
                title=f"{lead}Γ: {self._gamma_text()}",
                x="Γ: the most by which a chance differs from 1/N, as a factor",
                y="Worst weighted p-value",
            )
        }
