"""Computed figures beside the published ones."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal, TypeAlias

from scbridge.render.document import Block, Table, share

Answer: TypeAlias = Literal["yes", "no", "unclear"]


@dataclass(frozen=True)
class Published:
    """Something that a paper printed. Each kind adds what was found here."""

    paper: str
    study: str
    quantity: str
    published: str
    _: KW_ONLY
    reason: str | None = None
    """Why the two differ, if they do."""

    @property
    def shown(self) -> str:
        """What was found, as text."""
        raise NotImplementedError

    @property
    def agrees(self) -> Answer:
        """Whether that is what the paper printed."""
        return "no" if self.reason else "yes"


@dataclass(frozen=True, kw_only=True)
class ShareComparison(Published):
    """A share, such as a p-value, and what a paper printed for it."""

    count: int
    total: int

    @property
    def shown(self) -> str:
        """The share as text."""
        return share(self.count, self.total)


@dataclass(frozen=True, kw_only=True)
class ValueComparison(Published):
    """Any other number, such as a sensitivity parameter, and what a paper gave for it."""

    value: float | None

    @property
    def shown(self) -> str:
        """The value as text."""
        return "none" if self.value is None else f"{self.value:.4f}"


def half_digit(published: str) -> Fraction:
    """Return how far a value can be from a decimal that it rounds to."""
    return Fraction(10) ** int(Decimal(published).as_tuple().exponent) / 2


def compare_value(
    paper: str, study: str, quantity: str, published: str, value: float, reason: str
) -> ValueComparison:
    """Compare a number with a published decimal, and keep the `reason` only if they differ."""
    why = None if abs(Fraction(value) - Fraction(published)) <= half_digit(published) else reason
    return ValueComparison(paper, study, quantity, published, value=value, reason=why)


def compare_share(
    paper: str, study: str, quantity: str, published: str, count: int, total: int, reason: str
) -> ShareComparison:
    """Compare a share with a published one, and keep the `reason` only if they differ.

    A published fraction must have the same count and total. A decimal must agree to its digits.
    """
    if "/" in published:
        agrees = published == f"{count}/{total}"
    else:
        agrees = abs(Fraction(count, total) - Fraction(published)) <= half_digit(published)
    why = None if agrees else reason
    return ShareComparison(paper, study, quantity, published, count=count, total=total, reason=why)


def comparison_blocks(figures: Sequence[Published]) -> list[Block]:
    """Set the figures beside the published ones, with a note for each kind of difference."""
    reasons = list(dict.fromkeys(figure.reason for figure in figures if figure.reason))
    rows = [
        [
            figure.study,
            figure.quantity,
            figure.published,
            figure.shown,
            f"no ({reasons.index(figure.reason) + 1})" if figure.reason else figure.agrees,
        ]
        for figure in figures
    ]
    table = Table(["Study", "Figure", "Published", "Here", "Agrees"], rows, labels=2)
    return [table, *(f"({number}) {reason}" for number, reason in enumerate(reasons, start=1))]
