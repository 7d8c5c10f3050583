"""The result of `weighted()` of a placebo or leave-two-out test."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.render.document import Block, Facts
from scbridge.results.base import Result
from scbridge.results.records import stored


@stored("weighted_test", "pvalue alpha type1_bound guarantee probabilities")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightedResult(Result):
    """A weighted p-value, and what it guarantees.

    Attributes
    ----------
    pvalue, alpha
        The weighted p-value, and the level of the verdict.
    type1_bound
        A bound on the chance of rejecting a true null, or None if none is known.
    guarantee
        The same in words.
    probabilities
        Each unit's chance of treatment.
    """

    pvalue: float
    alpha: float
    type1_bound: float | None
    guarantee: str
    probabilities: "pd.Series[float]"

    _title = "With unequal chances of treatment"

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `alpha`, up to the rounding of the probabilities."""
        return self.pvalue <= self.alpha * (1 + 1e-13)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit, with its `probability`."""
        return self.probabilities.to_frame("probability")

    def _entries(self) -> dict[str, Any]:
        names = ("pvalue", "alpha", "reject", "type1_bound", "guarantee", "probabilities")
        return self._attributes(*names)

    def _findings(self, limit: int | None) -> Iterator[Block]:
        chances, bound = self.probabilities, self.type1_bound
        yield Facts(
            [
                ("Weighted p-value", f"{self.pvalue:.4f}"),
                (
                    f"At the {percent(self.alpha)} level",
                    "rejected" if self.reject else "not rejected",
                ),
                ("Type-I error bound", "none is known" if bound is None else f"{bound:.4f}"),
                ("Chances", f"{chances.min():.4g} to {chances.max():.4g}"),
            ]
        )
        yield self.guarantee
