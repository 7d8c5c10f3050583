"""Difference-in-differences."""

from dataclasses import dataclass
from typing import ClassVar

from scbridge.fitters.native import NativeFitter, weighted_fits
from scbridge.numerics.solution import Solutions
from scbridge.plugin_api import Batch, BatchFit


@dataclass(frozen=True)
class DifferenceInDifferences(NativeFitter):
    """Equal weights and an intercept.

    Section 2.3.1 of Chernozhukov, Wüthrich and Zhu (2021), over the fit periods.
    """

    name: ClassVar[str] = "did"
    treats_periods_alike: ClassVar[bool] = True
    fixed_weights: ClassVar[bool] = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Solve each problem of a batch on its own."""
        donors = batch.donor_masks
        solutions = Solutions.start(donors, donors / donors.sum(axis=1, keepdims=True))
        return weighted_fits(batch, solutions, intercept=True)
