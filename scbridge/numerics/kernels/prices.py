"""Prices of the predictors that make some donors the cheapest, or a proof that there are none.

Column j of A is donor j minus the target. At prices u it costs a_j'u. Weights w are efficient just
when some prices have the sign of every imbalance (Aw)_k that is not zero, and give the donors of w
the least cost c, with c > 0.

The variables are each donor's cost above c, then u, and then c. All are linear in (u, c), so any
K + 1 independent ones fix the rest. Scale is free, so "above zero" is written "at least 1". Bounds
on them are met by the simplex method of Dutertre and de Moura (2006), which has no objective and
so can start from wherever the last question left it.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, entry, keep_small, kernel, routine, varying

FEASIBLE, CONFLICT, UNDECIDED = 0, 1, 2

# A coefficient that is relatively smaller than this is rounding error.
_ZERO = 1e-11
# A bound may be missed by this much.
_SLACK = 1e-9
# The equations of a proof must hold to within this share of its terms.
_CHECKED = 1e-10


class Tableau(NamedTuple):
    """Every variable as a linear function of K + 1 of them, which are held at 0, 1 or -1."""

    table: Floats
    """One row for each held variable, and a column for each variable."""
    held: Ints
    values: Floats
    lower: Floats
    upper: Floats
    pivot_row: Floats
    culprits: Ints
    factors: Floats
    """The last conflict: the culprits times these sum to zero, which their bounds rule out. A
    positive factor uses the lower bound, and a negative one the upper."""


@allocator
def new_tableau(costs: Floats) -> Tableau:
    """Start from u = 0 and c = 0, asking only that no donor cost less than c, and that c > 0.

    Column i of `costs` gives variable i in terms of (u, c).
    """
    keep_small()
    rows, variables = costs.shape
    table, held = np.empty((rows, variables)), np.empty(rows, np.int64)
    values, lower, upper = np.empty(variables), np.empty(variables), np.empty(variables)
    for i in range(variables):
        values[i], lower[i], upper[i] = 0.0, 0.0 if i < variables - rows else -math.inf, math.inf
        for row in range(rows):
            table[row, i], held[row] = costs[row, i], variables - rows + row
    lower[variables - 1] = 1.0
    culprits, factors = np.empty(rows + 1, np.int64), np.empty(rows + 1)
    return Tableau(table, held, values, lower, upper, np.empty(variables), culprits, factors)


@routine
def restart(costs: Floats, lp: Tableau, care: int) -> None:
    """Compute the table afresh, which rids it of its rounding error, with every variable at zero.

    At a `care` of 1 it holds u and c. Above that it holds the variables that are held now.
    """
    keep_small()
    table, held, wanted = lp.table, lp.held, lp.culprits
    rows, variables = costs.shape
    for row in range(rows):
        wanted[row], held[row] = held[row], variables - rows + row
        for i in range(variables):
            table[row, i], lp.values[i] = costs[row, i], 0.0
    for place in range(rows if care > 1 else 0):
        pivot, best = varying(-1), 0.0
        for row in range(rows):
            size = abs(table[row, wanted[place]])
            for other in range(rows):
                size *= held[row] != wanted[other]
            if size > best:
                pivot, best = row, size
        if pivot >= 0:
            _exchange(pivot, wanted[place], table, held, lp.pivot_row)


@routine
def find_prices(costs: Floats, lp: Tableau, care: int) -> int:
    """Pivot until every bound is met, or a row shows that they cannot all be.

    At a `care` above 0 each row that it reads is first corrected against the data, which nearly
    collinear predictors need.
    """
    keep_small()
    table, held, values, lower, upper, pivot_row, culprits, factors = lp
    rows, variables = table.shape
    for row in range(rows):
        one = held[row]
        move = min(max(values[one], lower[one]), upper[one]) - values[one]
        if move != 0.0:
            for i in range(variables):
                values[i] += move * table[row, i]

    for step in range(50 * variables):
        # Bland's rule is slow, but cannot cycle.
        bland = step > 5 * rows
        missed, worst = varying(-1), _SLACK
        for i in range(variables):
            distance = max(lower[i] - values[i], values[i] - upper[i])
            if distance > worst:
                missed, worst = i, distance
                if bland:
                    break
        if missed < 0:
            return FEASIBLE

        for k in range(rows if care > 0 else 0):
            error = costs[k, missed]
            for row in range(rows):
                error -= table[row, missed] * costs[k, held[row]]
            pivot_row[k] = error
        for k in range(rows if care > 0 else 0):
            for row in range(rows):
                table[row, missed] += pivot_row[k] * table[row, variables - rows + k]
        largest, value = 1.0, 0.0
        for row in range(rows):
            largest = max(largest, abs(table[row, missed]))
        for row in range(rows):
            if abs(table[row, missed]) < _ZERO * largest:
                table[row, missed] = 0.0
            value += table[row, missed] * values[held[row]]
        values[missed] = value
        goal = min(max(value, lower[missed]), upper[missed])
        if abs(goal - value) <= _SLACK:
            continue

        sign, pivot, best = math.copysign(1.0, goal - value), varying(-1), 0.0
        for row in range(rows):
            one, slope = held[row], sign * table[row, missed]
            rises, falls = values[one] < upper[one], values[one] > lower[one]
            if (slope > 0.0 and rises) or (slope < 0.0 and falls):
                merit = float(variables - one) if bland else abs(slope) * (1 + 9 * (rises & falls))
                if merit > best:
                    pivot, best = row, merit
        if pivot < 0:
            culprits[rows], factors[rows] = missed, sign / largest
            for row in range(rows):
                culprits[row], factors[row] = held[row], -sign * table[row, missed] / largest
            return CONFLICT

        _exchange(pivot, missed, table, held, pivot_row)
        for i in range(variables):
            values[i] += (goal - value) * pivot_row[i]
        values[missed] = goal
    return UNDECIDED


@routine
def _exchange(pivot: int, variable: int, table: Floats, held: Ints, pivot_row: Floats) -> None:
    """Hold a variable in place of the one that a row holds."""
    shrink = 1.0 / table[pivot, variable]
    for i in range(pivot_row.size):
        pivot_row[i], table[pivot, i] = shrink * table[pivot, i], 0.0
    pivot_row[variable], held[pivot] = 1.0, variable
    for row in range(held.size):
        factor = -1.0 if row == pivot else table[row, variable]
        for i in range(pivot_row.size):
            table[row, i] -= factor * pivot_row[i]


@kernel
def conflict_holds(costs: Floats, lp: Tableau) -> bool:
    """Check the last conflict against the data and the present bounds, trusting no pivot."""
    keep_small()
    margin = error = 0.0
    for place in range(lp.factors.size):
        one, factor = lp.culprits[place], lp.factors[place]
        if factor != 0.0:
            margin += factor * (lp.lower[one] if factor > 0.0 else lp.upper[one])
    for row in range(costs.shape[0]):
        total = 0.0
        for place in range(lp.factors.size):
            total += lp.factors[place] * costs[row, lp.culprits[place]]
        error = max(error, abs(total))
    return error <= _CHECKED and error < 1e-4 * margin


@kernel
def prices_hold(costs: Floats, lp: Tableau) -> bool:
    """Check the last prices against the data and the present bounds, trusting no pivot."""
    keep_small()
    rows, variables = costs.shape
    size = error = 0.0
    for i in range(variables):
        value = 0.0
        for row in range(rows):
            value += costs[row, i] * lp.values[variables - rows + row]
        size, error = max(size, abs(value)), max(error, lp.lower[i] - value, value - lp.upper[i])
    return error <= min(2 * _SLACK + _CHECKED * size, 1e-5)


@entry
def find_shaded(costs: Floats, first: int, shaded: Ints) -> float:
    """Mark each donor, from `first` on, that no prices make the cheapest.

    These are the shaded donors of Becker and Klößner (2018). Returns the largest of some prices
    that make c = 1. It is huge, or infinite, if some weights nearly match every predictor.
    """
    keep_small()
    rows, variables = costs.shape
    lp, care = new_tableau(costs), varying(0)
    if find_prices(costs, lp, care) != FEASIBLE:
        return math.inf
    dearest = 0.0
    for row in range(rows):
        dearest = max(dearest, abs(lp.values[variables - rows + row]))
    for j in range(first, variables - rows):
        if shaded[j] < 0:
            continue
        lp.upper[j] = 0.0
        answer = find_prices(costs, lp, care)
        if answer == FEASIBLE:
            for row in range(rows):
                if lp.values[lp.held[row]] == 0.0:
                    shaded[lp.held[row]] = -1
        elif answer == CONFLICT and conflict_holds(costs, lp):
            shaded[j] = 1
        lp.upper[j] = math.inf
    return dearest
