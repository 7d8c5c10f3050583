"""The list of fits that a test needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from scbridge._utils.types import Bools, Ints
from scbridge.plugin_api import Batch
from scbridge.study import Panel


@dataclass(frozen=True)
class Plan:
    """Fit i predicts unit `targets[i]` from all the others, except those in `left_out[i]`.

    A row of `left_out` may hold the target itself. Donor masks are made one chunk at a time,
    since those of a whole tournament can be larger than all of its results.
    """

    targets: Ints
    left_out: Ints

    @classmethod
    def of(cls, targets: Iterable[int]) -> Self:
        """List a fit of each target from all the other units."""
        units = np.fromiter(targets, np.int64)
        return cls(units, np.empty((len(units), 0), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Plan":
        return Plan(self.targets[rows], self.left_out[rows])

    def batch(self, panel: Panel, rows: slice) -> Batch:
        """Return some of the fits as problems."""
        targets = self.targets[rows].copy()
        masks = np.ones((len(targets), len(panel.units)), dtype=np.bool_)
        np.put_along_axis(masks, np.column_stack([targets, self.left_out[rows]]), False, axis=1)
        return Batch(panel, targets, masks)
