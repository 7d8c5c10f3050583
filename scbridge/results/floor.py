"""The smallest p-value that some data allow, and the three outcomes of a test."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from scbridge._utils.phrases import percent
from scbridge.render.document import probability, share
from scbridge.results.records import stored

Verdict: TypeAlias = Literal["rejected", "not rejected", "cannot reject"]


@stored("Floor", "count total cause reached")
@dataclass(frozen=True)
class Floor:
    """A p-value below which no constant effect, added to these data, would bring a test.

    Attributes
    ----------
    count, total
        Its numerator and denominator. A weighted test has a chance over a total of 1.
    cause
        Why it is no lower, in whole sentences. It may be empty if the floor is zero.
    reached
        Whether some constant effect is known to give it. If not, it is only a lower bound.
    """

    count: float
    total: int
    cause: str
    reached: bool = True

    @property
    def value(self) -> Fraction:
        """The p-value."""
        return Fraction(self.count) / self.total

    @property
    def number(self) -> str:
        """The p-value as a summary writes it."""
        if isinstance(self.count, float):
            return probability(self.count / self.total)
        return share(self.count, self.total)

    def __str__(self) -> str:
        return self.number if self.reached else f"{self.number} or more"

    def warning(self, test: str, level: Fraction | float) -> str:
        """Say that a test cannot reject at a level, and why."""
        return (
            f"The {test} cannot reject at {percent(level)}: no constant effect would bring its "
            f"p-value below {self.number}. {self.cause}"
        ).strip()


def verdict_of(reject: bool, can_reject: bool | None) -> Verdict:
    """Name a test's outcome."""
    return "rejected" if reject else "cannot reject" if can_reject is False else "not rejected"


class ThreeOutcomes:
    """A decision: it rejects, it does not, or no constant effect would have made it reject."""

    @property
    def reject(self) -> bool:
        """Whether the test rejects."""
        return self._rejects_at(self._exact_pvalue)

    @property
    def attainable_pvalue(self) -> float:
        """No constant effect, added to these data, gives a smaller p-value than this."""
        return float(self._smallest.value)

    @property
    def attainable_cause(self) -> str:
        """Why `attainable_pvalue` is no smaller, in words."""
        return self._smallest.cause

    @property
    def can_reject(self) -> bool | None:
        """Whether some constant effect, added to these data, would make the test reject.

        None if that is not known, because it would take new fits to find out.
        """
        if self.reject:
            return True
        if not self._rejects_at(self._smallest.value):
            return False
        return self._smallest.reached or None

    @property
    def verdict(self) -> Verdict:
        """The outcome: "rejected", "not rejected", or "cannot reject" whatever the effect."""
        return verdict_of(self.reject, self.can_reject)

    @property
    def _exact_pvalue(self) -> Fraction:
        raise NotImplementedError

    @property
    def _smallest(self) -> Floor:
        raise NotImplementedError

    def _rejects_at(self, pvalue: Fraction) -> bool:
        raise NotImplementedError

    def _outcome_entries(self) -> dict[str, Any]:
        names = ("reject", "verdict", "can_reject", "attainable_pvalue", "attainable_cause")
        return {name: getattr(self, name) for name in names}

    def _floor_facts(self) -> Iterator[tuple[str, str]]:
        floor = self._smallest
        yield "Smallest attainable p", f"{floor}. {floor.cause}" if floor.cause else str(floor)
