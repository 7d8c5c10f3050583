"""Least squares on the simplex, and the choice among its minimisers.

The problem is to minimise ||A w||, where column j of A is donor j minus the target. All minimisers
share A w, so they are the points of the simplex that satisfy some linear equations.
"""

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.numerics.kernels.batches import solve_batch
from scbridge.numerics.least_norm import shortest_weights, simplex_equations
from scbridge.numerics.solution import NoConvergence, Solution

# Relative differences below this do not tell two solutions apart.
_SAME = 1e-11
# The weight on the equations in the method of multipliers. It is raised where a round gains little.
_PENALTY, _MAX_PENALTY = 1e4, 1e8


def any_minimiser(a: Floats) -> tuple[Floats, Bools]:
    """Return one minimiser, and the columns that might carry weight in another."""
    rows, columns = a.shape
    with_target = np.zeros((rows, columns + 1))
    with_target[:, :columns] = a
    donors = np.arange(columns + 1)[None] < columns
    weights, tied, solved = solve_batch(with_target, np.array([columns], dtype=np.int64), donors)
    if not solved[0]:
        raise NoConvergence("the active-set method cycled")
    return weights[0, :columns], tied[0, :columns]


def shortest_minimiser(a: Floats) -> Solution:
    """Return the minimiser of least norm."""
    return shorten(a, *any_minimiser(a))


def shorten(a: Floats, weights: Floats, tied: Bools) -> Solution:
    """Return the minimiser of least norm, given the output of `any_minimiser`."""
    if _is_unique(a[:, tied], weights[tied]):
        return Solution(weights, unique=True)
    shortest = np.zeros_like(weights)
    shortest[tied] = shortest_weights(a[:, tied], weights[tied])
    return Solution(shortest, unique=False)


def best_minimiser(a: Floats, z: Floats) -> Solution:
    """Among the minimisers of ||A w||, take those with the least ||Z w||, and then the shortest."""
    weights, tied = any_minimiser(a)
    if _is_unique(a[:, tied], weights[tied]):
        return Solution(weights, unique=True)

    # The method of multipliers makes each round one more problem on the simplex.
    equations = simplex_equations(a[:, tied])
    goal = equations @ weights[tied]
    scaled = z[:, tied] / (np.abs(z[:, tied]).max() or 1.0)
    aim, penalty, error = goal, _PENALTY, np.inf
    for _ in range(100):
        stacked = np.vstack([penalty * (equations - aim[:, None]), scaled])
        chosen, chosen_tied = any_minimiser(stacked)
        excess = equations @ chosen - goal
        previous, error = error, np.abs(excess).max()
        if error <= 1e-14:
            break
        aim = aim - excess
        if error > previous / 4 and penalty < _MAX_PENALTY:
            aim, penalty = goal + (aim - goal) / 100, 10 * penalty
    if error > 1e-7:
        raise NoConvergence("the best of the equally good weights was not found")
    weights[tied], unique = shorten(stacked, chosen, chosen_tied)
    return Solution(weights, unique)


def range_on_simplex(values: Floats, a: Floats, weights: Floats) -> tuple[float, float]:
    """Return the least and greatest `values @ w` on the simplex where A w is that of `weights`."""
    from scipy.optimize import linprog

    lengths = np.abs(a).max(axis=1, keepdims=True)
    equations = simplex_equations(a / np.where(lengths > 0, lengths, 1.0))
    centred = (values - values @ weights) / (np.ptp(values) or 1.0)
    ends = [linprog(side * centred, A_eq=equations, b_eq=equations @ weights) for side in (1, -1)]
    if not all(end.success for end in ends):
        raise NoConvergence("the range of the equally good weights was not found")
    reached = [float(values @ point) for point in (weights, *(end.x for end in ends))]
    return min(reached), max(reached)


def _is_unique(a: Floats, weights: Floats) -> bool:
    """Say whether no other point of the simplex has the same A w.

    With a constant row added to A, the columns that carry weight are independent. So another point
    exists if and only if a mixture of the other columns lies in their span.
    """
    unused = weights == 0
    if not unused.any():
        return True
    lengths = np.linalg.norm(a, axis=0)
    lift = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    lifted = np.vstack([a, np.full(len(weights), lift)])
    lifted /= np.linalg.norm(lifted, axis=0)
    span = np.linalg.qr(lifted[:, ~unused]).Q
    outside = lifted[:, unused] - span @ (span.T @ lifted[:, unused])
    return bool(np.linalg.norm(outside @ any_minimiser(outside)[0]) > _SAME)
