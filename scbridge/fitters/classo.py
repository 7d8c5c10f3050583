"""The constrained lasso."""

from dataclasses import dataclass
from typing import ClassVar

from scbridge.fitters.native import NativeFitter, weighted_fits
from scbridge.fitters.options import positive_number
from scbridge.fitting import Batch, BatchFit


@dataclass(frozen=True, kw_only=True)
class ConstrainedLasso(NativeFitter):
    """Least squares with an intercept, and a bound on the weights' absolute sum.

    Equation (6) of Chernozhukov, Wüthrich and Zhu (2021), over the fit periods. Where several
    weights fit equally well it takes those of least norm, and flags the fit.

    Parameters
    ----------
    bound
        The most that the weights' absolute values may sum to. At 1, the paper's choice, the model
        contains both the synthetic control and difference-in-differences.
    """

    name: ClassVar[str] = "classo"
    treats_periods_alike: ClassVar[bool] = True
    fixed_weights: ClassVar[bool] = True

    bound: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", positive_number(self.bound, "bound"))

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Solve each problem of a batch on its own."""
        from scbridge.solvers.outcomes import fit_l1_ball

        outcomes = batch.panel.outcomes[batch.panel.fit_mask]
        # Subtracting the first period first makes a constant unit exactly zero.
        changes = outcomes - outcomes[0]
        centred = changes - changes.mean(axis=0)
        solutions = fit_l1_ball(centred, batch.targets, batch.donor_masks, self.bound)
        return weighted_fits(batch, solutions, intercept=True)
