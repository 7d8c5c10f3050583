"""The weights of the best V, with a bound that proves them optimal.

Some positive V, or a limit of such V, chooses weights just when they are efficient. So the fit is
the least-squares problem of `efficient`, and V is recovered afterwards.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scbridge._types import Floats, Ints
from scbridge.solvers.efficient import Minimum, Point, minimise, sum_of_squares, sunny_donors
from scbridge.solvers.predictors import scaled_differences, search_v, typical_differences, weigh
from scbridge.solvers.simplex import best_minimiser, range_on_simplex

NODES = 50_000
"""The budget of a fit at an effort of 1."""
_SOLVES_A_PREDICTOR = 400
# The budget for improving some weights among those that share prices with them.
_NODES_NEARBY = 200
# A bound within this share of the loss leaves nothing to look for.
_CLOSED = 1e-7
# The V that stands for a limit leaves this imbalance, in typical differences, where it should be 0.
_LIMIT = 1e-11


class NestedSolution(NamedTuple):
    """The best weights known.

    Attributes
    ----------
    v
        A V, summing to one, that gives these weights. None if they match every predictor.
    bound
        No V has a smaller sum of squared gaps.
    """

    weights: Floats
    unique: bool
    v: Floats | None
    bound: float


class _Search(NamedTuple):
    weights: Floats
    unique: bool
    v: Floats
    loss: float


class NestedProblem:
    """One target and its donors, put in an order and in units that depend on the data alone.

    So the order of the donors and of the predictors cannot change even the last bit of a proof.

    Parameters
    ----------
    donors, target
        The predictors, (predictors, donors) and (predictors,).
    z
        The outcomes, as donors minus target, (periods, donors).
    """

    def __init__(self, donors: Floats, target: Floats, z: Floats, effort: float) -> None:
        self._given, self._effort = (donors, target, z), effort
        self._budget = math.ceil(min(effort * NODES, 2.0**62))
        a = typical_differences(donors, target)
        sizes, count = np.abs(a), a.shape[1]
        columns = np.lexsort([sizes.max(axis=0), np.square(z, order="C").sum(axis=0)])
        keys = (sizes.take(columns, 1) / np.arange(1, count + 1)).sum(axis=1)
        # Constant predictors sort first, and are left out.
        self._rows = keys.argsort(kind="stable")[len(keys) - np.count_nonzero(keys) :]
        self._all = a = a.take(self._rows, 0).take(columns, 1)
        sunny = sunny_donors(a)
        self._matched = sunny is None
        self._columns: Ints = columns if sunny is None else columns[sunny]
        self._a, self._z = a if sunny is None else a.take(sunny, 1), z.take(self._columns, 1)

    def solve(self, seed: int) -> NestedSolution:
        """Find the optimum. If the budget runs out, return the best weights known."""
        if self._matched:
            return self._best_match()
        minimum = minimise(self._z, self._a, self._budget)
        points, bound = minimum.points, minimum.bound
        if not _is_closed(minimum):
            searched = sorted(self._searches(seed), key=lambda search: search.loss)
            starts = [point.weights for point in points[:1]]
            starts += [search.weights[self._columns] for search in searched]
            points = [*points, *(point for start in starts for point in self._descend(start))]
            points = sorted(points, key=lambda point: point.loss)[:1]
            best = searched[0]
            if not points or best.loss < points[0].loss * (1 - 1e-12):
                # It can fall below the bound only where rounding decides which weights it gets.
                bound *= best.loss >= bound * (1 - _CLOSED)
                return NestedSolution(best.weights, best.unique, best.v, bound)
        point, unique = self._shortest(points)
        return NestedSolution(self._spread(point.weights), unique, self._v(point), bound)

    def range_of(self, values: Floats) -> tuple[float, float] | None:
        """Return the least and greatest `values @ w` of the optimal w, if the budget allows."""
        if self._matched:
            rows = np.concatenate([scaled_differences(*self._given[:2]), self._given[2]])
            return range_on_simplex(values, rows, self._best_match().weights)
        minimum = minimise(self._z, self._a, self._budget)
        if not (minimum.finished and _is_closed(minimum)):
            return None
        values = values[self._columns]
        ends = [end for one in self._distinct(minimum.points) for end in self._ends(values, one)]
        if not all(end.finished and end.points for end in ends):
            return None
        reached = [math.fsum(values * end.points[0].weights) for end in ends]
        return min(reached), max(reached)

    def _best_match(self) -> NestedSolution:
        """Among the weights that match every predictor, take those that best fit the outcome."""
        minimum = minimise(self._z, self._a[:0], 10, equations=self._a)
        if minimum.points and minimum.points[0].alone:
            weights, unique = minimum.points[0].weights, True
        else:
            weights, unique = best_minimiser(self._a, self._z)
        bound = minimum.bound if minimum.points else 0.0
        return NestedSolution(self._spread(weights), unique, None, bound)

    def _searches(self, seed: int) -> Iterator[_Search]:
        """Search over V itself, which proves nothing. A low effort also gets the usual search."""
        donors, target, z = self._given
        a = scaled_differences(donors, target)
        for effort in sorted({self._effort, max(self._effort, 1.0)}):
            v = search_v(a, z, math.ceil(effort * _SOLVES_A_PREDICTOR), seed)
            weights, unique = best_minimiser(weigh(a, v), z)
            yield _Search(weights, unique, v, sum_of_squares(z, weights))

    def _descend(self, weights: Floats) -> Iterator[Point]:
        """Move to the best efficient weights nearby, for as long as that lowers the loss."""
        loss = math.inf
        for _ in range(20):
            points = minimise(self._z, self._a, _NODES_NEARBY, around=weights).points
            yield from points[:1]
            if not points or points[0].loss > loss * (1 - 1e-9):
                return
            weights, loss = points[0].weights, points[0].loss

    def _shortest(self, points: list[Point]) -> tuple[Point, bool]:
        """Return the optimum of least norm, and whether it is the only one."""
        best = points[0]
        if all(one.alone and np.abs(one.weights - best.weights).max() < 1e-5 for one in points):
            return best, True
        donors, distinct = len(best.weights), self._distinct(points)
        # No two vertices tie on such irregular values, so they tell one point from several.
        ends = self._ends(np.sqrt(np.arange(2.5, donors + 2)) % 1, best)
        if len(distinct) == 1 and all(_is_at(end, best) for end in ends):
            return best, True
        shortest = [self._among_equals(np.eye(donors), one).points[:1] for one in distinct]
        candidates = [*points, *(one for found in shortest for one in found)]
        return min(candidates, key=lambda one: round(math.fsum(one.weights**2), 12)), False

    def _distinct(self, points: list[Point]) -> list[Point]:
        """Keep one point for each path of gaps. Paths with the same loss can differ by symmetry."""
        kept: list[Point] = []
        for one in points:
            distances = (sum_of_squares(self._z, one.weights - other.weights) for other in kept)
            if all(distance > 1e-10 * one.loss for distance in distances):
                kept.append(one)
        return kept

    def _ends(self, values: Floats, point: Point) -> Iterator[Minimum]:
        """Minimise, and then maximise, `values @ w` over the efficient w with a point's gaps."""
        shares = (values - values.min()) / (np.ptp(values) or 1.0)
        return (self._among_equals(row[None], point) for row in (1 + shares, 2 - shares))

    def _among_equals(self, objective: Floats, point: Point) -> Minimum:
        """Minimise ||objective @ w|| over the efficient w that have the same gaps as a point."""
        gaps = (self._z * point.weights).sum(axis=1, keepdims=True)
        scale = float(np.median(np.abs(self._z[self._z != 0]))) if self._z.any() else 1.0
        return minimise(objective, self._a, self._budget, equations=(self._z - gaps) / scale)

    def _v(self, point: Point) -> Floats:
        """Return a V at which the gradient of the inner problem, V A w, is the point's prices.

        A predictor that is matched exactly would need an infinite entry, and gets a huge one.
        """
        prices, imbalances, a = np.abs(point.prices), np.abs(point.imbalances), self._all
        entries = np.full(len(a), prices.max() / _LIMIT)
        np.divide(prices, imbalances, out=entries, where=imbalances > 0)
        # V is stated for predictors that are divided by their standard deviation.
        entries *= np.square(a).sum(axis=1) - np.square(a.sum(axis=1)) / (a.shape[1] + 1)
        v = np.zeros(len(self._given[1]))
        v[self._rows] = entries / math.fsum(entries)
        return v

    def _spread(self, weights: Floats) -> Floats:
        """Return weights in the order of the donors as they were given."""
        spread = np.zeros(self._given[2].shape[1])
        spread[self._columns] = weights
        return spread


def _is_closed(minimum: Minimum) -> bool:
    best = minimum.points[:1]
    return any(one.is_exact or one.loss - minimum.bound <= _CLOSED * one.loss for one in best)


def _is_at(end: Minimum, point: Point) -> bool:
    near = (np.abs(one.weights - point.weights).max() < 1e-7 for one in end.points)
    return end.finished and all(near)
