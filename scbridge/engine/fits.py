"""Checked fits, as arrays with one row a fit."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.study import Panel

DETAILS = ("weights", "intercepts", "predictor_weights")


@dataclass
class Fits:
    """What the engine returns. The numbers of a failed fit are NaN, and it has an error.

    `details` holds those of `DETAILS` that the fitter gave and the caller asked for.
    `lower_bounds` is NaN where a fit makes no claim, and None if none does.
    """

    counterfactuals: Floats
    unique: Bools
    details: dict[str, Floats] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)
    lower_bounds: Floats | None = None

    @classmethod
    def blank(cls, count: int, panel: Panel) -> Self:
        """Make room for some fits."""
        return cls(np.full((count, len(panel.periods)), np.nan), np.ones(count, dtype=np.bool_))

    def __len__(self) -> int:
        return len(self.counterfactuals)

    def place(self, rows: Ints, part: "Fits") -> None:
        """Copy some fits into these rows."""
        self.counterfactuals[rows], self.unique[rows] = part.counterfactuals, part.unique
        for name, values in part.details.items():
            if name not in self.details:
                self.details[name] = np.full((len(self), *values.shape[1:]), np.nan)
            self.details[name][rows] = values
        if part.lower_bounds is not None:
            if self.lower_bounds is None:
                self.lower_bounds = np.full(len(self), np.nan)
            self.lower_bounds[rows] = part.lower_bounds
        self.errors |= {int(rows[row]): error for row, error in part.errors.items()}
        self.warnings |= {int(rows[row]): notes for row, notes in part.warnings.items()}

    def sort(self) -> None:
        """Order the mappings by row, so that they do not depend on which fit finished first."""
        self.details = {name: self.details[name] for name in DETAILS if name in self.details}
        self.errors = dict(sorted(self.errors.items()))
        self.warnings = dict(sorted(self.warnings.items()))
