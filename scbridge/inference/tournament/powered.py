"""The powered leave-two-out test of Lei and Sudijono (2024), section 2.2."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.render.document import Block, Facts, probability, share
from scbridge.results.base import LevelResult
from scbridge.results.floor import Floor, ThreeOutcomes
from scbridge.results.records import stored


@stored("powered_test", "count total type1_bound _threshold _floor")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoweredResult(LevelResult, ThreeOutcomes):
    """A decision at one level, with more power than the p-value's and the same bound.

    The bound on the size is a step function of the level. So the test may reject at any p-value
    below the next step, `threshold`, and keep the bound.

    Attributes
    ----------
    count, total
        The tournament's own p-value.
    type1_bound
        The bound on the chance of rejecting a true null.
    """

    count: int
    total: int
    type1_bound: float
    _threshold: Fraction
    _floor: Floor | None

    _title = "Powered test"

    @property
    def threshold(self) -> float:
        """The p-value must be strictly below this."""
        return float(self._threshold)

    @property
    def correction(self) -> float:
        """The paper's c(N, alpha): `threshold` minus `alpha`."""
        return float(self._threshold - self._level)

    def to_frame(self) -> pd.DataFrame:
        """Return the decision as one row."""
        return pd.DataFrame([self._entries()])

    @property
    def _exact_pvalue(self) -> Fraction:
        return Fraction(self.count, self.total)

    @property
    def _smallest(self) -> Floor:
        return self._floor or Floor(0, self.total, "", reached=False)

    def _rejects_at(self, pvalue: Fraction) -> bool:
        # The strict comparison of fractions is the limit of the paper's small δ.
        return pvalue < self._threshold

    def _entries(self) -> dict[str, Any]:
        names = ("reject", "alpha", "correction", "threshold", "count", "total", "type1_bound")
        return self._attributes(*names) | self._outcome_entries()

    @property
    def _decision(self) -> str:
        return f"{self.verdict} (it needs p below {probability(self.threshold)})"

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(
            [
                ("p-value of the tournament", share(self.count, self.total)),
                (f"At the {percent(self.alpha)} level", self._decision),
                ("Type-I error bound", f"{self.type1_bound:.4f}"),
                *self._floor_facts(),
            ]
        )
        yield (
            "This is a decision at one level, not a p-value. Its bound assumes that each unit was "
            "equally likely to be treated (Lei and Sudijono 2024, Theorem 2.2)."
        )
