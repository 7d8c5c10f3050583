"""Difference-in-differences."""

from dataclasses import dataclass
from typing import ClassVar

from scbridge._utils.docstrings import documented
from scbridge.fitters.native import NativeFitter, weighted_fits
from scbridge.numerics.solution import Solutions
from scbridge.plugin_api import Batch, BatchFit


@documented()
@dataclass(frozen=True)
class DifferenceInDifferences(NativeFitter):
    """Equal weights and an intercept.

    Notes
    -----
    The counterfactual is the donors' mean outcome plus a constant: the average, over the fit
    periods, of the target's outcome less that mean. It assumes parallel trends.

    References
    ----------
    {chernozhukov}, section 2.3.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.DifferenceInDifferences()).average_effect, 1)
    -27.3
    """

    name: ClassVar[str] = "did"
    treats_periods_alike: ClassVar[bool] = True
    fixed_weights: ClassVar[bool] = True

    def fit_batch(self, batch: Batch) -> BatchFit:
        """Solve each problem of a batch on its own."""
        donors = batch.donor_masks
        solutions = Solutions.start(donors, donors / donors.sum(axis=1, keepdims=True))
        return weighted_fits(batch, solutions, intercept=True)
