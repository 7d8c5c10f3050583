"""The synthetic control on outcomes alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scbridge.fitters.native import NativeFitter, weighted_fits
from scbridge.fitters.simplex import donor_effects
from scbridge.plugin_api import Batch, BatchFit, Problem


@dataclass(frozen=True)
class SyntheticControl(NativeFitter):
    """Least squares on the simplex, with outcomes only.

    Equation (4) of Chernozhukov, Wüthrich and Zhu (2021), over the fit periods. Where several
    weights fit equally well it takes those of least norm, and flags the fit.
    """

    name: ClassVar[str] = "sc"
    treats_periods_alike: ClassVar[bool] = True
    fixed_weights: ClassVar[bool] = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Solve each problem of a batch on its own."""
        from scbridge.numerics.outcomes import fit_simplex

        outcomes = batch.panel.outcomes[batch.panel.fit_mask]
        solutions = fit_simplex(outcomes, batch.targets, batch.donor_masks)
        return weighted_fits(batch, solutions, intercept=False)

    def effect_range(self, problem: Problem) -> tuple[float, float]:
        """Return the least and greatest average effect of the equally good weights."""
        from scbridge.numerics.simplex import range_on_simplex

        z = (problem.donor_outcomes - problem.target_outcomes[:, None])[problem.fit_mask]
        return range_on_simplex(donor_effects(problem), z, np.asarray(self.fit(problem).weights))
