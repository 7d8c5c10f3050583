"""The result of `weighted()` of a placebo or leave-two-out test."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.render.document import Block, Facts, probability
from scbridge.results.base import Result
from scbridge.results.floor import Floor, ThreeOutcomes
from scbridge.results.records import stored


@stored("weighted_test", "pvalue alpha type1_bound guarantee probabilities _floor")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightedResult(Result, ThreeOutcomes):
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
    _floor: Floor | None

    _title = "With unequal chances of treatment"

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit, with its `probability`."""
        return self.probabilities.to_frame("probability")

    @property
    def _exact_pvalue(self) -> Fraction:
        return Fraction(self.pvalue)

    @property
    def _smallest(self) -> Floor:
        return self._floor or Floor(0.0, 1, "", reached=False)

    def _rejects_at(self, pvalue: Fraction) -> bool:
        # The chances are floats, so their sum can pass the level by rounding alone.
        return pvalue <= self.alpha * (1 + 1e-13)

    def _entries(self) -> dict[str, Any]:
        names = ("pvalue", "alpha", "reject", "type1_bound", "guarantee", "probabilities")
        return self._attributes(*names) | self._outcome_entries()

    def _findings(self, limit: int | None) -> Iterator[Block]:
        chances, bound = self.probabilities, self.type1_bound
        yield Facts(
            [
                ("Weighted p-value", probability(self.pvalue)),
                (f"At the {percent(self.alpha)} level", self.verdict),
                ("Type-I error bound", "none is known" if bound is None else f"{bound:.4f}"),
                *self._floor_facts(),
                ("Chances", f"{chances.min():.4g} to {chances.max():.4g}"),
            ]
        )
        yield self.guarantee
