"""The list of fits that a test needs."""

from dataclasses import dataclass

import numpy as np

from scbridge._records import stored
from scbridge._types import Ints
from scbridge.fitting import Batch
from scbridge.study import Panel


@stored("Plan", "targets left_out")
@dataclass(frozen=True)
class Plan:
    """Fit i predicts unit `targets[i]` from all the others, except those in `left_out[i]`.

    A row of `left_out` may hold the target itself. Donor masks are made one chunk at a time,
    since those of a whole tournament can be larger than all of its results.
    """

    targets: Ints
    left_out: Ints

    def __len__(self) -> int:
        return len(self.targets)

    def batch(self, panel: Panel, rows: slice) -> Batch:
        """Return some of the fits as problems."""
        targets = self.targets[rows].copy()
        masks = np.ones((len(targets), len(panel.units)), dtype=np.bool_)
        np.put_along_axis(masks, np.column_stack([targets, self.left_out[rows]]), False, axis=1)
        return Batch(panel, targets, masks)
