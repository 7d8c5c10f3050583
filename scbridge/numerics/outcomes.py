"""Batches of fits on outcomes alone: on the simplex, and in an l1 ball.

Fit i predicts column `targets[i]` of a (periods, units) matrix from the columns in `donors[i]`.
One compiled loop solves them all, and the few that may have several minimisers are solved again.
"""

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.numerics.kernels.batches import solve_batch
from scbridge.numerics.least_norm import row_basis
from scbridge.numerics.simplex import any_minimiser, range_on_simplex, shorten, shortest_minimiser
from scbridge.numerics.solution import Solution, Solutions


def fit_simplex(y: Floats, targets: Ints, donors: Bools) -> Solutions:
    """Minimise the squared gaps over weights that are not negative and sum to one."""
    weights, recheck = _first_pass(y, targets, donors)
    return Solutions.start(donors, weights).solve(
        recheck, lambda fit: shortest_minimiser(y[:, donors[fit]] - y[:, [targets[fit]]])
    )


def fit_l1_ball(y: Floats, targets: Ints, donors: Bools, bound: float) -> Solutions:
    """Minimise the squared gaps over weights whose absolute values sum to at most `bound`.

    The ball is the convex hull of the points +-bound e_j, so this is a problem on a simplex with
    two columns for each donor.
    """
    units = y.shape[1]
    mixtures, recheck = _first_pass(
        np.hstack([bound * y, -bound * y, y]),
        targets + 2 * units,
        np.hstack([donors, donors, np.zeros_like(donors)]),
    )
    return Solutions.start(donors, _unmix(mixtures[:, : 2 * units], bound)).solve(
        recheck, lambda fit: _shortest_in_ball(y[:, donors[fit]], y[:, targets[fit]], bound)
    )


def range_in_l1_ball(
    values: Floats, x: Floats, weights: Floats, bound: float
) -> tuple[float, float]:
    """Return the least and greatest `values @ w` in the ball where X w is that of `weights`."""
    sides = np.concatenate([np.maximum(weights, 0), np.maximum(-weights, 0)]) / bound
    mixture = sides + max(1 - sides.sum(), 0.0) / len(sides)
    return range_on_simplex(bound * np.hstack([values, -values]), np.hstack([x, -x]), mixture)


def _first_pass(y: Floats, targets: Ints, donors: Bools) -> tuple[Floats, list[int]]:
    """Return a minimiser for each fit, and the fits that cycled or may have other minimisers."""
    # Copy to one type and memory layout, so that Numba compiles only one version.
    weights, tied, solved = solve_batch(
        np.array(y, dtype=np.float64, order="C"),
        np.array(targets, dtype=np.int64),
        np.array(donors, dtype=np.bool_, order="C"),
    )
    return weights, np.flatnonzero(~solved | (tied & (weights == 0)).any(axis=1)).tolist()


def _shortest_in_ball(x: Floats, y: Floats, bound: float) -> Solution:
    corners = bound * np.hstack([x, -x]) - y[:, None]
    mixture, tied = any_minimiser(corners)
    # Inside the ball many mixtures give one w, so there ties must be judged on w itself.
    basis = row_basis(x)
    shortest = basis @ _unmix(mixture, bound) @ basis
    if len(basis) == x.shape[1]:
        return Solution(_unmix(mixture, bound), unique=True)
    if np.abs(shortest).sum() < bound * (1 - 1e-12):
        return Solution(shortest, unique=False)
    mixture, unique = shorten(corners, mixture, tied)
    return Solution(_unmix(mixture, bound), unique)


def _unmix(mixture: Floats, bound: float) -> Floats:
    positive, negative = np.split(mixture, 2, axis=-1)
    return bound * (positive - negative)
