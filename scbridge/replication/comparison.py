"""Computed figures beside the published ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from scbridge.render.document import Block, Table, share


@dataclass(frozen=True)
class _Published:
    paper: str
    study: str
    quantity: str
    published: str


@dataclass(frozen=True, kw_only=True)
class ShareComparison(_Published):
    """A share, such as a p-value, and what a paper printed for it."""

    count: int
    total: int
    reason: str | None
    """Why they differ. None if they agree to the published digits."""

    @property
    def shown(self) -> str:
        """The share as text."""
        return share(self.count, self.total)


@dataclass(frozen=True, kw_only=True)
class ValueComparison(_Published):
    """Any other number, such as a sensitivity parameter, and what a paper gave for it."""

    value: float | None
    reason: str | None
    """Why they differ. None if they agree as closely as the paper's own method allows."""

    @property
    def shown(self) -> str:
        """The value as text."""
        return "none" if self.value is None else f"{self.value:.4f}"


Comparison: TypeAlias = ShareComparison | ValueComparison


def compare_share(
    paper: str, study: str, quantity: str, published: str, count: int, total: int, reason: str
) -> ShareComparison:
    """Compare a share with a published one, and keep the `reason` only if they differ.

    A published fraction must have the same count and total. A decimal must agree to its digits.
    """
    if "/" in published:
        agrees = published == f"{count}/{total}"
    else:
        half_digit = Fraction(10) ** int(Decimal(published).as_tuple().exponent) / 2
        agrees = abs(Fraction(count, total) - Fraction(published)) <= half_digit
    why = None if agrees else reason
    return ShareComparison(paper, study, quantity, published, count=count, total=total, reason=why)


def comparison_blocks(figures: Sequence[Comparison]) -> list[Block]:
    """Set the figures beside the published ones, with a note for each kind of difference."""
    reasons = list(dict.fromkeys(figure.reason for figure in figures if figure.reason))
    rows = [
        [
            figure.study,
            figure.quantity,
            figure.published,
            figure.shown,
            f"no ({reasons.index(figure.reason) + 1})" if figure.reason else "yes",
        ]
        for figure in figures
    ]
    table = Table(["Study", "Figure", "Published", "Here", "Agrees"], rows, labels=2)
    return [table, *(f"({number}) {reason}" for number, reason in enumerate(reasons, start=1))]
