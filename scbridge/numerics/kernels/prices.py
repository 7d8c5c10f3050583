"""Prices of the predictors that make some donors the cheapest, or a proof that there are none.

Column j of A is donor j minus the target. At prices u it costs a_j'u. Weights w are efficient if
and only if some prices have the sign of every nonzero imbalance (Aw)_k, and give the donors of w
the least cost c, with c > 0.

The variables are each donor's cost above c, then u, and then c. All are linear in (u, c), so any
K + 1 independent ones fix the rest. Scale is free, so "above zero" is written "at least 1". Bounds
on them are met by the simplex method of Dutertre and de Moura (2006), which has no objective and
so can start from the previous problem's basis.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, entry, keep_small, kernel, routine, runtime

FEASIBLE, CONFLICT, UNDECIDED = 0, 1, 2

# A coefficient that is relatively smaller than this is rounding error.
_ZERO = 1e-11
# A bound may be missed by this much.
_SLACK = 1e-9
# The equations of a proof must hold to within this share of its terms.
_PROOF_TOLERANCE = 1e-10


class Tableau(NamedTuple):
    """Every variable as a linear function of K + 1 nonbasic ones, which are at 0, 1 or -1."""

    table: Floats
    """One row for each nonbasic variable, and a column for each variable."""
    nonbasic: Ints
    values: Floats
    lower: Floats
    upper: Floats
    pivot_row: Floats
    conflict: Ints
    factors: Floats
    """The last conflict: this combination of the variables in `conflict` is identically zero, but
    their bounds make it positive. A positive factor uses the lower bound, a negative the upper."""


@allocator
def new_tableau(costs: Floats) -> Tableau:
    """Start from u = 0 and c = 0, asking only that no donor cost less than c, and that c > 0.

    Column i of `costs` gives variable i in terms of (u, c).
    """
    keep_small()
    rows, variables = costs.shape
    table, nonbasic = np.empty((rows, variables)), np.empty(rows, np.int64)
    values, lower, upper = np.empty(variables), np.empty(variables), np.empty(variables)
    for i in range(variables):
        values[i], lower[i], upper[i] = 0.0, 0.0 if i < variables - rows else -math.inf, math.inf
        for row in range(rows):
            table[row, i], nonbasic[row] = costs[row, i], variables - rows + row
    lower[variables - 1] = 1.0
    conflict, factors = np.empty(rows + 1, np.int64), np.empty(rows + 1)
    return Tableau(table, nonbasic, values, lower, upper, np.empty(variables), conflict, factors)


@routine
def restart(costs: Floats, lp: Tableau, refine: int) -> None:
    """Recompute the table to remove accumulated rounding error, and set every variable to zero.

    If `refine` is 1, u and c become the nonbasic variables. Above 1, the present ones are kept.
    """
    keep_small()
    table, nonbasic, wanted = lp.table, lp.nonbasic, lp.conflict
    rows, variables = costs.shape
    for row in range(rows):
        wanted[row], nonbasic[row] = nonbasic[row], variables - rows + row
        for i in range(variables):
            table[row, i], lp.values[i] = costs[row, i], 0.0
    for place in range(rows if refine > 1 else 0):
        pivot, best = runtime(-1), 0.0
        for row in range(rows):
            size = abs(table[row, wanted[place]])
            for other in range(rows):
                size *= nonbasic[row] != wanted[other]
            if size > best:
                pivot, best = row, size
        if pivot >= 0:
            _exchange(pivot, wanted[place], table, nonbasic, lp.pivot_row)


@routine
def find_prices(costs: Floats, lp: Tableau, refine: int) -> int:
    """Pivot until every bound is met, or a row shows that they cannot all be.

    If `refine` is above 0, a variable's coefficients get a step of iterative refinement before
    they are used. Nearly collinear predictors need that.
    """
    keep_small()
    table, nonbasic, values, lower, upper, pivot_row, conflict, factors = lp
    rows, variables = table.shape
    for row in range(rows):
        one = nonbasic[row]
        move = min(max(values[one], lower[one]), upper[one]) - values[one]
        if move != 0.0:
            for i in range(variables):
                values[i] += move * table[row, i]

    for step in range(50 * variables):
        # Bland's rule is slow, but cannot cycle.
        bland = step > 5 * rows
        missed, worst = runtime(-1), _SLACK
        for i in range(variables):
            distance = max(lower[i] - values[i], values[i] - upper[i])
            if distance > worst:
                missed, worst = i, distance
                if bland:
                    break
        if missed < 0:
            return FEASIBLE

        for k in range(rows if refine > 0 else 0):
            error = costs[k, missed]
            for row in range(rows):
                error -= table[row, missed] * costs[k, nonbasic[row]]
            pivot_row[k] = error
        for k in range(rows if refine > 0 else 0):
            for row in range(rows):
                table[row, missed] += pivot_row[k] * table[row, variables - rows + k]
        largest, value = 1.0, 0.0
        for row in range(rows):
            largest = max(largest, abs(table[row, missed]))
        for row in range(rows):
            if abs(table[row, missed]) < _ZERO * largest:
                table[row, missed] = 0.0
            value += table[row, missed] * values[nonbasic[row]]
        values[missed] = value
        goal = min(max(value, lower[missed]), upper[missed])
        if abs(goal - value) <= _SLACK:
            continue

        sign, pivot, best = math.copysign(1.0, goal - value), runtime(-1), 0.0
        for row in range(rows):
            one, slope = nonbasic[row], sign * table[row, missed]
            rises, falls = values[one] < upper[one], values[one] > lower[one]
            if (slope > 0.0 and rises) or (slope < 0.0 and falls):
                merit = float(variables - one) if bland else abs(slope) * (1 + 9 * (rises & falls))
                if merit > best:
                    pivot, best = row, merit
        if pivot < 0:
            conflict[rows], factors[rows] = missed, sign / largest
            for row in range(rows):
                conflict[row], factors[row] = nonbasic[row], -sign * table[row, missed] / largest
            return CONFLICT

        _exchange(pivot, missed, table, nonbasic, pivot_row)
        for i in range(variables):
            values[i] += (goal - value) * pivot_row[i]
        values[missed] = goal
    return UNDECIDED


@routine
def _exchange(pivot: int, variable: int, table: Floats, nonbasic: Ints, pivot_row: Floats) -> None:
    """Pivot: make `variable` nonbasic in place of the variable of row `pivot`."""
    shrink = 1.0 / table[pivot, variable]
    for i in range(pivot_row.size):
        pivot_row[i], table[pivot, i] = shrink * table[pivot, i], 0.0
    pivot_row[variable], nonbasic[pivot] = 1.0, variable
    for row in range(nonbasic.size):
        factor = -1.0 if row == pivot else table[row, variable]
        for i in range(pivot_row.size):
            table[row, i] -= factor * pivot_row[i]


@kernel
def conflict_holds(costs: Floats, lp: Tableau) -> bool:
    """Verify the last conflict from the data and the present bounds, without the table."""
    keep_small()
    margin = error = 0.0
    for place in range(lp.factors.size):
        one, factor = lp.conflict[place], lp.factors[place]
        if factor != 0.0:
            margin += factor * (lp.lower[one] if factor > 0.0 else lp.upper[one])
    for row in range(costs.shape[0]):
        total = 0.0
        for place in range(lp.factors.size):
            total += lp.factors[place] * costs[row, lp.conflict[place]]
        error = max(error, abs(total))
    return error <= _PROOF_TOLERANCE and error < 1e-4 * margin


@kernel
def prices_hold(costs: Floats, lp: Tableau) -> bool:
    """Verify the last prices from the data and the present bounds, without the table."""
    keep_small()
    rows, variables = costs.shape
    size = error = 0.0
    for i in range(variables):
        value = 0.0
        for row in range(rows):
            value += costs[row, i] * lp.values[variables - rows + row]
        size, error = max(size, abs(value)), max(error, lp.lower[i] - value, value - lp.upper[i])
    return error <= min(2 * _SLACK + _PROOF_TOLERANCE * size, 1e-5)


@entry
def find_shaded(costs: Floats, first: int, shaded: Ints) -> float:
    """Mark each donor, from `first` on, that no prices make the cheapest.

    These are the shaded donors of Becker and Klößner (2018). Returns the largest entry of a
    feasible (u, c) with c = 1. It is huge, or infinite, if weights can nearly match all predictors.
    """
    keep_small()
    rows, variables = costs.shape
    lp, refine = new_tableau(costs), runtime(0)
    if find_prices(costs, lp, refine) != FEASIBLE:
        return math.inf
    max_price = 0.0
    for row in range(rows):
        max_price = max(max_price, abs(lp.values[variables - rows + row]))
    for j in range(first, variables - rows):
        if shaded[j] < 0:
            continue
        lp.upper[j] = 0.0
        status = find_prices(costs, lp, refine)
        if status == FEASIBLE:
            for row in range(rows):
                if lp.values[lp.nonbasic[row]] == 0.0:
                    shaded[lp.nonbasic[row]] = -1
        elif status == CONFLICT and conflict_holds(costs, lp):
            shaded[j] = 1
        lp.upper[j] = math.inf
    return max_price
