"""Least squares over the efficient weights: those that no others dominate on the predictors.

Each column of `a` (predictors) and of `z` (outcomes) is a donor minus the target. The entries of
`a` should be about 1 in size. The method is in `kernels.branching`.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.branching import (
    FINISHED,
    FOUND_WITH_TIES,
    PAUSED,
    UNSOLVED,
    NodeQueue,
    explore,
)
from scbridge.numerics.kernels.prices import find_shaded
from scbridge.numerics.kernels.relaxation import BANNED, REQUIRED

# Losses that differ by relatively less than this are equal.
_TIE = 1e-11
# Gaps that are relatively smaller than this are zero.
_EXACT = 1e-12
# For an exact match, predictors that are this nearly collinear are collinear.
_COLLINEAR = 1e-6
_DONORS_PER_BLOCK = 64
# Python regains control this often, so that Ctrl-C can interrupt the search.
_NODES_PER_CALL = 2000


class Point(NamedTuple):
    """Efficient weights.

    Attributes
    ----------
    imbalances
        A w, with an exact zero for each predictor that is matched.
    prices
        Prices of the predictors at which the weights are the cheapest.
    loss
        The sum of squared gaps.
    is_exact
        Whether the gaps are zero up to rounding.
    isolated
        True if no weights nearby do as well. False if some may.
    """

    weights: Floats
    imbalances: Floats
    prices: Floats
    loss: float
    is_exact: bool
    isolated: bool


class Minimum(NamedTuple):
    """The best points found, a bound on the least loss, and whether the budget was enough."""

    points: list[Point]
    bound: float
    finished: bool


def sum_of_squares(z: Floats, weights: Floats) -> float:
    """Return ||Z w||^2 without BLAS, whose rounding differs between machines."""
    return float(np.square(np.multiply(z, weights, order="C").sum(axis=1)).sum())


def sunny_donors(a: Floats) -> Ints | None:
    """Return the donors that efficient weights may use, or None if some weights match exactly.

    A large pool is screened in blocks, the nearest donors first, against the donors kept so far.
    Those suffice to rule out most others, so the time is about linear in the number of donors.
    """
    count = a.shape[1]
    blocks, kept = [np.arange(count)], np.arange(0)
    if count > 2 * _DONORS_PER_BLOCK:
        order = np.argsort(np.square(a).sum(axis=0), kind="stable")
        blocks = [*np.array_split(order, count // _DONORS_PER_BLOCK), kept]
    for block in blocks:
        pool = np.concatenate([kept, block])
        shaded = np.zeros(len(pool) + len(a) + 1, dtype=np.int64)
        max_price = find_shaded(_costs(a[:, pool]), len(kept) if len(block) else 0, shaded)
        if max_price > 0.1 / _COLLINEAR and best_match(np.ones((1, count)), a).points:
            return None
        kept = pool[shaded[: len(pool)] <= 0]
    return np.sort(kept)


def match_equations(a: Floats) -> Floats:
    """Return the equations of an exact match, without directions that are only rounding error.

    Shares that sum to one in single precision would otherwise have their error matched too.
    """
    directions, values, _ = np.linalg.svd(a / np.sqrt(1 + np.square(a).sum(0)), full_matrices=False)
    real = values > _COLLINEAR * values.max(initial=0.0)
    return a if real.all() else directions[:, real].T @ a


def best_match(z: Floats, a: Floats) -> Minimum:
    """Minimise ||Z w||^2 over the weights that match every predictor."""
    return minimise(z, a[:0], 10, equations=match_equations(a))


def minimise(
    z: Floats,
    a: Floats,
    budget: int,
    *,
    equations: Floats | None = None,
    around: Floats | None = None,
) -> Minimum:
    """Minimise ||Z w||^2 over the efficient weights, visiting at most `budget` nodes.

    With no rows in `a`, all weights count as efficient.

    Parameters
    ----------
    equations
        Rows E, with entries about 1 in size, for which E w must be zero.
    around
        Efficient weights. Only those that share some prices with them are then considered.
    """
    (periods, donors), predictors = z.shape, len(a)
    rows = a if equations is None else np.concatenate([a, equations])
    lengths = np.sqrt(np.square(z).sum(axis=0))
    longest = float(lengths.max()) or 1.0
    # Scaling by a power of two is exact, and keeps the tree's single-precision numbers in range.
    unit = 2.0 ** math.frexp(float(lengths.min(where=lengths > 1e-9 * longest, initial=longest)))[1]
    system, sizes = _system(z / unit, rows, lengths / unit)
    costs, tree = _costs(a), _root(system.shape[1])
    tree.rules[0, donors + 2 * predictors :] = BANNED
    if around is not None:
        _require(around, a, tree.rules[0])

    points: list[Point] = []
    cutoff = 2 * (longest / unit) ** 2
    event, last_fifth = PAUSED, budget - budget // 5
    while event != FINISHED and (visited := int(tree.counts[1])) < budget:
        # Best-first search finds no weights before the optimum, so the last fifth is depth-first.
        dive = visited >= last_fifth
        pause = min(visited + _NODES_PER_CALL, budget if dive else last_fifth)
        amounts, prices = np.empty(system.shape[1]), np.empty(predictors)
        event = explore(system, sizes, costs, periods, tree, cutoff, pause, dive, amounts, prices)
        if event == PAUSED:
            tree = _grow(tree, predictors)
        elif event != FINISHED:
            weights = amounts[:donors] / math.fsum(amounts[:donors])
            loss = sum_of_squares(z, weights)
            signed = amounts[donors : donors + 2 * predictors]
            exact = loss <= (_EXACT * longest) ** 2
            isolated = event != FOUND_WITH_TIES and not exact
            points.append(Point(weights, signed[::2] - signed[1::2], prices, loss, exact, isolated))
            # Weighted equations hold only approximately, so the loss can be just below its bound.
            cutoff = min(cutoff, max(loss / unit**2, tree.closed[0]) * (1 + _TIE))
            event = FINISHED if exact else event
    best = sorted((p for p in points if p.loss <= cutoff * unit**2), key=lambda p: p.loss)
    waiting = tree.bounds[tree.heap[: tree.counts[0]]]
    bound = max(float(waiting.min(initial=min(tree.closed[0], cutoff))), 0.0) * unit**2
    return Minimum(best, min([bound, *(p.loss for p in best)]), event == FINISHED)


def _system(z: Floats, rows: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """Lay out the arguments `system` and `sizes` of `kernels.relaxation.relax`."""
    (periods, donors), count = z.shape, len(rows)
    system = np.zeros((periods + count + 1, donors + 2 * count))
    system[:periods, :donors], system[periods:-1, :donors], system[-1, :donors] = z, rows, 1.0
    width = system.shape[1]
    cells = system[periods:-1].reshape(-1)
    cells[donors :: width + 2], cells[donors + 1 :: width + 2] = -1.0, 1.0
    sizes = np.zeros((2, width))
    sizes[0, :donors], sizes[1] = lengths, np.abs(system[periods:]).max(axis=0)
    return system, sizes


def _costs(a: Floats) -> Floats:
    """Give each variable of `kernels.prices` in terms of (u, c), as a column of length 1."""
    predictors, donors = a.shape
    costs = np.eye(predictors + 1, donors + predictors + 1, donors)
    costs[:-1, :donors], costs[-1, :donors] = a, -1.0
    costs /= np.sqrt(np.square(costs).sum(axis=0))
    return costs


def _root(parts: int) -> NodeQueue:
    rows = 128
    bounds = np.full(rows, UNSOLVED)
    return NodeQueue(
        rules=np.zeros((rows, parts), dtype=np.int8),
        impact=np.zeros((rows, parts), dtype=np.float32),
        bounds=bounds,
        keys=bounds.copy(),
        heap=np.arange(rows, dtype=np.int64),
        counts=np.array([1, 0], dtype=np.int64),
        closed=np.array([math.inf]),
    )


def _grow(tree: NodeQueue, predictors: int) -> NodeQueue:
    rows = len(tree.heap)
    if tree.counts[0] + predictors + 2 <= rows:
        return tree
    doubled = {name: np.concatenate([getattr(tree, name)] * 2) for name in NodeQueue._fields[:4]}
    return tree._replace(**doubled, heap=np.concatenate([tree.heap, np.arange(rows, 2 * rows)]))


def _require(weights: Floats, a: Floats, rules: Ints) -> None:
    """Require the parts that some weights clearly use."""
    donors, imbalances = len(weights), (a * weights).sum(axis=1)
    rules[:donors][weights > 1e-6] = REQUIRED
    signs = np.sign(imbalances) * (np.abs(imbalances) > 1e-4)
    rules[donors : donors + 2 * len(a)] = np.column_stack([signs, -signs]).ravel()
