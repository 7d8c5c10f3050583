"""A computed figure beside the published one."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from scbridge.render.document import share


@dataclass(frozen=True, kw_only=True)
class Figure:
    """A share, such as a p-value, and what a paper printed for it."""

    paper: str
    study: str
    quantity: str
    published: str
    count: int
    total: int
    reason: str | None
    """Why they differ. None if they agree to the published digits."""

    @property
    def value(self) -> float:
        """The share."""
        return self.count / self.total

    @property
    def shown(self) -> str:
        """The share as text."""
        return share(self.count, self.total)


def rounds_to(count: int, total: int, published: str) -> bool:
    """Say whether a share equals a published decimal, to the digits that it has."""
    half_digit = Fraction(10) ** int(Decimal(published).as_tuple().exponent) / 2
    return abs(Fraction(count, total) - Fraction(published)) <= half_digit


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A number that is no share, such as a sensitivity parameter, and what a paper gave for it."""

    paper: str
    study: str
    quantity: str
    published: str
    value: float | None
    reason: str | None
    """Why they differ. None if they agree as closely as the paper's own method allows."""

    @property
    def shown(self) -> str:
        """The value as text."""
        return "none" if self.value is None else f"{self.value:.4f}"
