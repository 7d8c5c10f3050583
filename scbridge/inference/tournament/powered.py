"""The powered leave-two-out test of Lei and Sudijono (2024), section 2.2."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.render.document import Block, Facts, share
from scbridge.results.base import LevelResult
from scbridge.results.records import stored


@stored("powered_test", "count total type1_bound _threshold")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PoweredResult(LevelResult):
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

    _title = "Powered test"

    @property
    def threshold(self) -> float:
        """The p-value must be strictly below this."""
        return float(self._threshold)

    @property
    def correction(self) -> float:
        """The paper's c(N, alpha): `threshold` minus `alpha`."""
        return float(self._threshold - self._level)

    @property
    def reject(self) -> bool:
        """The decision. The strict comparison of fractions is the limit of the paper's small δ."""
        return Fraction(self.count, self.total) < self._threshold

    def to_frame(self) -> pd.DataFrame:
        """Return the decision as one row."""
        return pd.DataFrame([self._entries()])

    def _entries(self) -> dict[str, Any]:
        names = ("reject", "alpha", "correction", "threshold", "count", "total", "type1_bound")
        return self._attributes(*names)

    @property
    def _decision(self) -> str:
        return f"{'' if self.reject else 'not '}rejected (it needs p below {self.threshold:.4f})"

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(
            [
                ("p-value of the tournament", share(self.count, self.total)),
                (f"At the {percent(self.alpha)} level", self._decision),
                ("Type-I error bound", f"{self.type1_bound:.4f}"),
            ]
        )
        yield (
            "This is a decision at one level, not a p-value. Its bound assumes that each unit was "
            "equally likely to be treated (Lei and Sudijono 2024, Theorem 2.2)."
        )
