"""The weights of least norm, or shortest weights, that give the same fit as some known ones."""

import math

import numpy as np

from scbridge._utils.types import Floats
from scbridge.numerics.solution import NoConvergence

# A singular value that is relatively smaller than this is rounding error.
_RANK_TOLERANCE = 1e-12


def row_basis(a: Floats) -> Floats:
    """Return orthonormal rows that span those of A."""
    _, values, rows = np.linalg.svd(a, full_matrices=False)
    basis: Floats = rows[values > _RANK_TOLERANCE * values.max(initial=0.0)]
    return basis


def simplex_equations(a: Floats) -> Floats:
    """Return orthonormal rows B such that B w fixes both A w and sum(w)."""
    return row_basis(np.vstack([a, np.full(a.shape[1], np.abs(a).max(initial=0.0) or 1.0)]))


def shortest_weights(a: Floats, weights: Floats) -> Floats:
    """Return the shortest point of the simplex with the same A w as the given one.

    The solution of min ||w|| subject to B w = c and w >= 0 is w = max(0, B'y), where y minimises
    ||max(0, B'y)||^2 / 2 - c'y. Newton's method on y takes time linear in the donors, where an
    active set would be cubic: the shortest weights are spread over many of them.
    """
    equations = simplex_equations(a)
    goal = equations @ weights
    unclipped = goal @ equations
    best, least_error = weights, math.inf
    for _ in range(200):
        clipped = np.maximum(unclipped, 0.0)
        shortfall = goal - equations @ clipped
        error = float(np.linalg.norm(shortfall))
        stalled = least_error < 1e-13 and error > least_error / 2
        if error < least_error:
            best, least_error = clipped, error
        if error <= 1e-15 or stalled:
            break
        active = equations[:, unclipped > 0]
        hessian = active @ active.T + max(1e-4 * error, 1e-14) * np.eye(len(goal))
        step = np.linalg.solve(hessian, shortfall)
        direction = step @ equations
        unclipped += _step_length(unclipped, direction, float(shortfall @ step)) * direction
    if least_error > 1e-9:
        raise NoConvergence("the shortest of the equally good weights was not found")
    best = np.where(best > 1e-14, best, 0.0)
    return best / math.fsum(best)


def _step_length(start: Floats, direction: Floats, descent: float) -> float:
    """Minimise the dual along a line. Its slope is piecewise linear, and starts at -descent."""
    moving = np.flatnonzero(start * direction < 0)
    kinks = -start[moving] / direction[moving]
    order = np.argsort(kinks)
    kinks, crossing = np.append(0.0, kinks[order]), direction[moving[order]]
    positive = (start > 0) | ((start == 0) & (direction > 0))
    curvatures = np.cumsum(np.append(np.sum(direction[positive] ** 2), crossing * abs(crossing)))
    slopes = np.cumsum(np.append(-descent, curvatures[:-1] * np.diff(kinks)))
    last = max(int(np.count_nonzero(slopes < 0)) - 1, 0)
    if curvatures[last] <= 0:
        return 1.0
    # A longer step than Newton's would only follow rounding error along a flat direction.
    return float(min(kinks[last] - slopes[last] / curvatures[last], 1.0))
