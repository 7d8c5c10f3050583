"""A confidence set for one number."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scbridge._utils.checks import check_number
from scbridge.render.document import number
from scbridge.results.records import stored


@stored("ConfidenceSet", "intervals level")
@dataclass(frozen=True)
class ConfidenceSet:
    """The values that a test does not reject. It may be unbounded, split or empty.

    Attributes
    ----------
    intervals
        Its closed intervals, in order. An end may be infinite.
    level
        The confidence level, 1 - alpha.
    """

    intervals: tuple[tuple[float, float], ...]
    level: float

    @property
    def lower(self) -> float:
        """The least value in the set, or NaN if it is empty."""
        return self.intervals[0][0] if self.intervals else math.nan

    @property
    def upper(self) -> float:
        """The greatest value in the set, or NaN if it is empty."""
        return self.intervals[-1][1] if self.intervals else math.nan

    @property
    def _is_everything(self) -> bool:
        return self.intervals == ((-math.inf, math.inf),)

    def __contains__(self, value: float) -> bool:
        value = check_number(value, "An effect", "a number", lambda _: True)
        return any(low <= value <= high for low, high in self.intervals)

    def __str__(self) -> str:
        pieces = " and ".join(f"{number(low)} to {number(high)}" for low, high in self.intervals)
        if self._is_everything:
            return "unbounded: no value can be rejected"
        return f"split: {pieces}" if len(self.intervals) > 1 else pieces or "empty"


def join_intervals(
    pieces: Iterable[tuple[float, float]], *, level: float, gap: float
) -> ConfidenceSet:
    """Make a set of ordered intervals, joining those that only rounding keeps apart."""
    joined: list[tuple[float, float]] = []
    for low, high in pieces:
        if joined and low - joined[-1][1] <= gap:
            low = joined.pop()[0]
        joined.append((float(low), float(high)))
    return ConfidenceSet(tuple(joined), level)
