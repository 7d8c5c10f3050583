"""The p-values that the proved fits leave open.

The optimum behind an unproved fit could have any statistic. So the least p-value gives the treated
unit the largest statistic wherever its fit is unproved, and its rivals the smallest; the greatest
does the reverse. A failed fit counts against rejection in both.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.statistics import beats
from scbridge.render.document import share


@dataclass(frozen=True)
class PvalueRange:
    """The least and the greatest p-value, each as its count and its total."""

    least: tuple[int, int]
    greatest: tuple[int, int]

    @classmethod
    def of_ranks(
        cls,
        values: Floats,
        proved: Bools,
        treated: int,
        kept: Bools | None = None,
        may_move: Bools | None = None,
    ) -> Self:
        """Bound the share of units that the treated one does not beat, itself included.

        Under a filter the share is of those `kept`, and any that `may_move` could be in or out.
        """
        is_treated = np.arange(len(values)) == treated
        kept = np.ones_like(is_treated) if kept is None else kept
        may_move = np.zeros_like(is_treated) if may_move is None else may_move & ~is_treated
        ends = []
        for sign in (1, -1):
            extreme = _extreme(values, proved, is_treated, sign)
            counted = ~beats(extreme[treated], extreme)
            inside = np.where(may_move, counted == (sign < 0), kept)
            ends.append((int((counted & inside).sum()), int(inside.sum())))
        return cls(*ends)

    @classmethod
    def of_matches(cls, values: Floats, proved: Bools) -> Self:
        """Bound the share of rows whose first statistic does not beat all the others."""
        is_treated, ends = np.arange(values.shape[1]) == 0, []
        for sign in (1, -1):
            extreme = _extreme(values, proved, is_treated, sign)
            won = beats(extreme[:, :1], extreme[:, 1:]).all(axis=1)
            ends.append((int((~won).sum()), len(values)))
        return cls(*ends)

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        """The two p-values."""
        return Fraction(*self.least), Fraction(*self.greatest)

    def settles(self, level: Fraction) -> bool:
        """Say whether every p-value of the range has the same verdict."""
        least, greatest = self.ends
        return (least <= level) == (greatest <= level)

    def __str__(self) -> str:
        if len(set(self.ends)) == 1:
            return share(*self.greatest)
        return f"between {share(*self.least)} and {share(*self.greatest)}"


def _extreme(values: Floats, proved: Bools, is_treated: Bools, sign: int) -> Floats:
    """Move each unproved statistic to its limit: for rejection with sign 1, and against with -1."""
    return np.where(proved | np.isnan(values), values, sign * np.where(is_treated, np.inf, -np.inf))
