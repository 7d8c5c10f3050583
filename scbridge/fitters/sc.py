"""The synthetic control on outcomes alone, and its solver for fitters that build on it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.docstrings import documented
from scbridge._utils.labels import in_order_of
from scbridge._utils.types import Floats
from scbridge.errors import FitError, OptionError
from scbridge.fitters.native import NativeFitter, weighted_fits
from scbridge.numerics.solution import NoConvergence
from scbridge.plugin_api import Batch, BatchFit, Problem


@documented()
@dataclass(frozen=True)
class SyntheticControl(NativeFitter):
    """Least squares on the simplex, with outcomes only.

    Notes
    -----
    With y_t the target's outcome and x_t the donors', the weights minimise the sum over the fit
    periods of (y_t - x_t'w)^2, subject to w >= 0 and sum(w) = 1. The counterfactual is x_t'w. If
    several weights fit equally well, the fit takes those of least norm and sets `unique` to False.

    References
    ----------
    {chernozhukov}, equation (4).

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.SyntheticControl()).average_effect, 1)
    -19.5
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


@documented()
def simplex_weights(donors: ArrayLike, target: ArrayLike) -> tuple[Floats, bool]:
    """Minimise ||target - donors @ w|| over weights that are not negative and sum to one.

    Parameters
    ----------
    donors
        A matrix, (rows, donors). A row may be a period or a predictor.
    target
        A vector, (rows,). A Series with the labels of a frame's rows is paired by label.

    Returns
    -------
    weights
        The minimiser of least norm, (donors,).
    unique
        Whether it is the only minimiser.

    Raises
    ------
    OptionError
        If the shapes do not agree, or a value is not finite.
    FitError
        If the solver does not converge.

    Notes
    -----
    This is the solver of the `sc` fitter. It is an active-set method, so the solution is exact up
    to rounding. The rows are not rescaled, and there is no intercept.

    References
    ----------
    {chernozhukov}, equation (4).

    Examples
    --------
    >>> import scbridge as sb
    >>> weights, unique = sb.simplex_weights([[0, 4], [1, 1]], [1, 2])
    >>> weights.round(6).tolist(), unique
    ([0.75, 0.25], True)
    """
    from scbridge.numerics.simplex import shortest_minimiser

    if isinstance(donors, pd.DataFrame):
        target = in_order_of(target, donors.index)
    x, y = np.asarray(donors, dtype=np.float64), np.asarray(target, dtype=np.float64)
    if x.ndim != 2 or y.shape != x.shape[:1] or not x.size:
        raise OptionError(
            f"donors must be (rows, donors) and target (rows,), not {x.shape} and {y.shape}."
        )
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise OptionError("donors and target must be finite.")
    try:
        weights, unique = shortest_minimiser(x - y[:, None])
    except NoConvergence as error:
        raise FitError(f"The solver did not converge: {error}") from None
    return weights, unique


def donor_effects(problem: Problem) -> Floats:
    """Return the average effect that each donor would give, were it the whole synthetic control."""
    gaps = problem.target_outcomes[:, None] - problem.donor_outcomes
    effects: Floats = gaps[problem.panel.n_pre :].mean(axis=0)
    return effects
