"""Checked fits, as arrays with one row a fit."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from scbridge._types import Bools, Floats
from scbridge.study import Panel

DETAILS = ("weights", "intercepts", "predictor_weights")


@dataclass
class Fits:
    """What the engine returns. The numbers of a failed fit are NaN, and it has an error.

    `details` holds those of `DETAILS` that the fitter gave and the caller asked for.
    """

    counterfactuals: Floats
    unique: Bools
    details: dict[str, Floats] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def blank(cls, count: int, panel: Panel) -> Self:
        """Make room for some fits."""
        return cls(np.full((count, len(panel.periods)), np.nan), np.ones(count, dtype=np.bool_))

    def __len__(self) -> int:
        return len(self.counterfactuals)

    def place(self, first: int, part: "Fits") -> None:
        """Copy some fits in, from row `first` on."""
        rows = slice(first, first + len(part))
        self.counterfactuals[rows], self.unique[rows] = part.counterfactuals, part.unique
        for name, values in part.details.items():
            if name not in self.details:
                self.details[name] = np.full((len(self), *values.shape[1:]), np.nan)
            self.details[name][rows] = values
        self.errors |= {first + row: error for row, error in part.errors.items()}
        self.warnings |= {first + row: notes for row, notes in part.warnings.items()}
