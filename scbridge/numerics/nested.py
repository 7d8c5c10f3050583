"""The weights of the best V, with a bound that proves them optimal.

Weights are chosen by a positive V, or by a limit of such V, if and only if they are efficient. So
the fit is the least-squares problem of `efficient`, and V is recovered afterwards.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.efficient import (
    Minimum,
    Point,
    best_match,
    match_equations,
    minimise,
    sum_of_squares,
    sunny_donors,
)
from scbridge.numerics.predictors import scaled_differences, search_v, typical_differences, weigh
from scbridge.numerics.simplex import best_minimiser, range_on_simplex

NODES = 50_000
"""The budget of a fit at an effort of 1."""
_SOLVES_PER_PREDICTOR = 400
# The budget for improving some weights among those that share prices with them.
_NODES_NEARBY = 200
# The optimality gap is closed if the bound is within this share of the loss.
_CLOSED_GAP = 1e-7
# A fit that needed the search reports at least this gap, so that no proof depends on the seed.
_UNPROVED_GAP = 1e-5
# A finite V approximates a limit by leaving this imbalance, in typical differences, in place of 0.
_LIMIT_IMBALANCE = 1e-11


class NestedSolution(NamedTuple):
    """The best weights known.

    Attributes
    ----------
    v
        A V, summing to one, that gives these weights. None if they match every predictor.
    bound
        No V has a smaller sum of squared gaps.
    resolved
        False if the budget ran out before the shortest of the equally good weights was certain.
    """

    weights: Floats
    unique: bool
    v: Floats | None
    bound: float
    resolved: bool = True


class _SearchResult(NamedTuple):
    weights: Floats
    unique: bool
    v: Floats
    loss: float


class NestedProblem:
    """One target and its donors, put in an order and in units that depend on the data alone.

    A proved fit is then the same to the last bit in any order of the donors and the predictors.

    Parameters
    ----------
    donors, target
        The predictors, (predictors, donors) and (predictors,).
    z
        The outcomes, as donors minus target, (periods, donors).
    effort
        Multiplies the budget of nodes.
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
            return self._matching()
        minimum = minimise(self._z, self._a, self._budget)
        if _is_closed(minimum):
            return self._break_ties(minimum.points, minimum.bound)
        return self._best_known(minimum, seed)

    def range_of(self, values: Floats) -> tuple[float, float] | None:
        """Return the least and greatest `values @ w` of the optimal w, if the budget allows."""
        values = values[self._columns]
        if self._matched:
            rows = np.concatenate([match_equations(self._a), self._z])
            return range_on_simplex(values, rows, self._matching().weights[self._columns])
        minimum = minimise(self._z, self._a, self._budget)
        if not (minimum.finished and _is_closed(minimum)):
            return None
        ends = [end for one in self._distinct(minimum.points) for end in self._ends(values, one)]
        if not all(end.finished and end.points for end in ends):
            return None
        reached = [math.fsum(values * end.points[0].weights) for end in ends]
        return min(reached), max(reached)

    def _matching(self) -> NestedSolution:
        """Among the weights that match every predictor, take those that best fit the outcome."""
        minimum = best_match(self._z, self._a)
        if minimum.points and minimum.points[0].isolated:
            weights, unique = minimum.points[0].weights, True
        else:
            weights, unique = best_minimiser(match_equations(self._a), self._z)
        bound = minimum.bound if minimum.points else 0.0
        return NestedSolution(self._unsort(weights), unique, None, bound)

    def _best_known(self, minimum: Minimum, seed: int) -> NestedSolution:
        """Improve on the tree's best weights and on those of a search, and take the better."""
        searches = sorted(self._searches(seed), key=lambda search: search.loss)
        starts = [point.weights for point in minimum.points[:1]]
        starts += [search.weights[self._columns] for search in searches]
        points = [*minimum.points, *(point for start in starts for point in self._descend(start))]
        point, search = min(points, key=lambda point: point.loss, default=None), searches[0]
        if point is not None and point.loss <= search.loss * (1 + 1e-12):
            return self._break_ties([point], min(minimum.bound, point.loss * (1 - _UNPROVED_GAP)))
        # The search's loss is below the bound only if rounding decides which weights a V gives.
        bound = minimum.bound if search.loss >= minimum.bound * (1 - _CLOSED_GAP) else 0.0
        bound = min(bound, search.loss * (1 - _UNPROVED_GAP))
        return NestedSolution(search.weights, search.unique, search.v, bound)

    def _searches(self, seed: int) -> Iterator[_SearchResult]:
        """Search over V heuristically at the given effort and, if that is below 1, at 1 too."""
        donors, target, z = self._given
        a = scaled_differences(donors, target)
        for effort in sorted({self._effort, max(self._effort, 1.0)}):
            v = search_v(a, z, math.ceil(effort * _SOLVES_PER_PREDICTOR), seed)
            weights, unique = best_minimiser(weigh(a, v), z)
            yield _SearchResult(weights, unique, v, sum_of_squares(z, weights))

    def _descend(self, weights: Floats) -> Iterator[Point]:
        """Move to the best efficient weights nearby, for as long as that lowers the loss."""
        loss = math.inf
        for _ in range(20):
            points = minimise(self._z, self._a, _NODES_NEARBY, around=weights).points
            yield from points[:1]
            if not points or points[0].loss > loss * (1 - 1e-9):
                return
            weights, loss = points[0].weights, points[0].loss

    def _break_ties(self, points: list[Point], bound: float) -> NestedSolution:
        """Take the optimum of least norm, and find whether it is the only one."""
        best, unique, resolved = points[0], True, True
        if not all(one.isolated and _is_near(one, best) for one in points):
            # The norm prunes far fewer nodes than the loss does, so this has a smaller budget.
            identity, budget = np.eye(len(best.weights)), max(self._budget // 50, _NODES_NEARBY)
            minima = [self._among_equals(identity, one, budget) for one in self._distinct(points)]
            points = [*points, *(one for minimum in minima for one in minimum.points[:1])]
            # No two vertices tie on these irregular values: equal extremes mean a single optimum.
            ends = self._ends(np.sqrt(np.arange(2.5, len(identity) + 2)) % 1, best)
            others = chain(points, (one for end in ends for one in end.points))
            unique = all(_is_near(one, best) for one in others)
            if not unique:
                best = min(points, key=lambda one: round(math.fsum(one.weights**2), 12))
                resolved = all(minimum.finished for minimum in minima)
        return NestedSolution(self._unsort(best.weights), unique, self._v(best), bound, resolved)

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
        return (
            self._among_equals(row[None], point, self._budget) for row in (1 + shares, 2 - shares)
        )

    def _among_equals(self, objective: Floats, point: Point, budget: int) -> Minimum:
        """Minimise ||objective @ w|| over the efficient w that have the same gaps as a point."""
        gaps = (self._z * point.weights).sum(axis=1, keepdims=True)
        scale = float(np.median(np.abs(self._z[self._z != 0]))) if self._z.any() else 1.0
        return minimise(objective, self._a, budget, equations=(self._z - gaps) / scale)

    def _v(self, point: Point) -> Floats:
        """Return a V at which the gradient of the inner problem, V A w, is the point's prices.

        A predictor that is matched exactly would need an infinite entry, and gets a huge one.
        """
        prices, imbalances, a = np.abs(point.prices), np.abs(point.imbalances), self._all
        entries = np.full(len(a), prices.max() / _LIMIT_IMBALANCE)
        np.divide(prices, imbalances, out=entries, where=imbalances > 0)
        # V is stated for predictors that are divided by their standard deviation.
        entries *= np.square(a).sum(axis=1) - np.square(a.sum(axis=1)) / (a.shape[1] + 1)
        v = np.zeros(len(self._given[1]))
        v[self._rows] = entries / math.fsum(entries)
        return v

    def _unsort(self, weights: Floats) -> Floats:
        """Return weights in the order of the donors as they were given."""
        ordered = np.zeros(self._given[2].shape[1])
        ordered[self._columns] = weights
        return ordered


def _is_closed(minimum: Minimum) -> bool:
    best = minimum.points[:1]
    return any(one.is_exact or one.loss - minimum.bound <= _CLOSED_GAP * one.loss for one in best)


def _is_near(one: Point, other: Point) -> bool:
    """Say whether two points are the same, to the precision that a tie in the loss allows."""
    return one is other or bool(np.abs(one.weights - other.weights).max() < 1e-5)
