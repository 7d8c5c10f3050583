"""The solver behind `sc`, for fitters that build on it."""

import numpy as np
from numpy.typing import ArrayLike

from scbridge._utils.types import Floats
from scbridge.errors import FitError, OptionError
from scbridge.numerics.solution import NoConvergence
from scbridge.plugin_api import Problem


def simplex_weights(donors: ArrayLike, target: ArrayLike) -> tuple[Floats, bool]:
    """Minimise ||target - donors @ w|| over weights that are not negative and sum to one.

    Returns the minimiser of least norm, and whether it is the only one.

    Examples
    --------
    >>> weights, unique = simplex_weights([[0, 4], [1, 1]], [1, 2])
    >>> weights.round(6).tolist(), unique
    ([0.75, 0.25], True)
    """
    from scbridge.numerics.simplex import shortest_minimiser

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
