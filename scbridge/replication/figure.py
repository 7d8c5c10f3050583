"""A computed figure beside the published one."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction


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


def rounds_to(count: int, total: int, published: str) -> bool:
    """Say whether a share equals a published decimal, to the digits that it has."""
    half_digit = Fraction(10) ** int(Decimal(published).as_tuple().exponent) / 2
    return abs(Fraction(count, total) - Fraction(published)) <= half_digit
