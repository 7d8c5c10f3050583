"""The result of the sensitivity analysis of a leave-two-out test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.inference.gamma_sensitivity.formulas import (
    GAMMA_TOLERANCE,
    PVALUE_TOLERANCE,
    bound_at_gamma,
)
from scbridge.render.document import Block, Facts, Table
from scbridge.results.base import Result
from scbridge.results.records import stored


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

    _title = "Sensitivity to unequal chances of treatment"
    _plot_kinds = ("sensitivity",)

    @property
    def certified(self) -> bool:
        """Whether the bounds on Γ have met, to within 1e-4."""
        low, high = self.gamma_bounds or (1.0, 1.0)
        return low == high or high - low <= 1.001 * GAMMA_TOLERANCE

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
        return self.curve.assign(certified=gap <= 1.001 * PVALUE_TOLERANCE)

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
        facts = [(f"Γ at the {percent(self.alpha)} level", self._gamma_text())]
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
