"""The relaxation at a node: least squares without the banned parts, and a bound on its loss.

The parts of a fit are the donors' weights, and then each row of A's excess and shortfall: so
(Aw)_k is its excess less its shortfall. Banning a part forbids a donor, or a sign of (Aw)_k.

This is the least-squares problem of `simplex`, with a heavily weighted row for each such equation.
The bound comes from the dual, so it holds however well or badly the problem was solved.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, keep_small, routine, runtime
from scbridge.numerics.kernels.simplex import ActiveSet, orthogonalise, reoptimise, update_residual

BANNED, OPEN, REQUIRED = -1, 0, 1

# An equation's weight, relative to the gaps. Its error is about one over the square of this.
_PENALTY = 1e7
# A part that is smaller than this is not used, and an equation that is missed by less is met.
_ZERO = 1e-9
# The rounding error of a sum, relative to its terms and for each of them.
_ROUNDING = 1.2e-16


class Relaxation(NamedTuple):
    """A problem's last solution, and scratch space."""

    amounts: Floats
    """How much of each part it uses."""
    impact: Floats
    """Roughly how much the loss would rise without each part. Zero for a part that is not used."""
    row_weights: Floats
    errors: Floats
    tied: Ints
    """Whether other weights may do as well, as an array of one."""


@allocator
def new_relaxation(rows: int, amounts: Floats) -> Relaxation:
    """Allocate for systems of one shape."""
    impact, errors = np.empty(amounts.size), np.empty(amounts.size)
    return Relaxation(amounts, impact, np.empty(rows), errors, np.empty(1, np.int64))


@routine
def relax(
    system: Floats,
    sizes: Floats,
    periods: int,
    rules: Ints,
    start: Floats,
    scale: float,
    cutoff: float,
    qp: Relaxation,
    state: ActiveSet,
) -> float:
    """Minimise ||Z w||^2 without the banned parts, and return a lower bound on it.

    Parameters
    ----------
    system
        One column a part. Its rows are Z, then the equations, and then 1 for each donor.
    sizes
        The length of each part's column in Z, and its largest entry in the equations.
    start
        Above zero for the parts to begin with.
    scale
        The expected size of the gaps.
    cutoff
        It stops, with no solution, once the bound is above this.
    """
    keep_small()
    rows, parts = system.shape
    donors, scores = parts - 2 * (rows - 1 - periods), state.scores
    lift = state.lift[0] = qp.row_weights[rows - 1] = scale
    for i in range(rows - 1):
        excess = donors + 2 * (i - periods)
        if i < periods:
            qp.row_weights[i] = 1.0
        else:
            qp.row_weights[i] = _PENALTY * scale * (min(rules[excess], rules[excess + 1]) == BANNED)
    size, waiting, bound, square, moved = runtime(0), parts, 0.0, 0.0, True
    for _ in range(5 * (rows + parts)):
        warm = waiting > 0
        if warm:
            waiting -= 1
            entering = waiting
            if not (start[entering] > 0.0 and rules[entering] != BANNED and size < rows):
                continue
        else:
            if moved:
                size = reoptimise(state, size)
                square = update_residual(state, size)
                bound = max(bound, _bound(system, sizes, periods, rules, qp, state))
                for k in range(size):
                    scores[state.support[k]] = -math.inf
            entering, best = -1, 0.0
            for j in range(parts):
                gain = scores[j] - 2.0 * qp.errors[j] - 1e-12 * square
                if gain > best * (lift + sizes[0, j]):
                    entering, best = j, gain / (lift + sizes[0, j])
            if entering < 0 or size == rows or square < 1e-28 * lift * lift or bound > cutoff:
                break
        whole = 0.0
        for i in range(rows):
            state.column[i] = qp.row_weights[i] * system[i, entering]
            whole += state.column[i] * state.column[i]
        added = whole > 0.0 and orthogonalise(entering, whole, 1e-15, state, size)
        # The sign of the new row's last entry is that of the amount that the part would get.
        moved = warm or (added and state.q[size, rows - 1] > 0.0)
        if added and moved:
            state.x[size] = 1.0 * warm
            size += 1
        else:
            scores[entering] = 0.0
    state.size[0], qp.tied[0] = size, 0
    for j in range(parts):
        idle = j >= donors and qp.row_weights[periods + (j - donors) // 2] == 0.0
        if scores[j] > -1e-8 * square - 1e-13 * lift * (lift + sizes[0, j]) and not idle:
            qp.tied[0] = 1
    return bound


@routine
def _bound(
    system: Floats, sizes: Floats, periods: int, rules: Ints, qp: Relaxation, state: ActiveSet
) -> float:
    """Score each part that is not banned, bound each score's error, and return the bound.

    Let (-y, -m, l) be the weighted residual. Where w is allowed and m has the right signs,
    y'Zw >= y'Zw + m'Aw >= the least such sum for one donor. Cauchy-Schwarz then bounds ||Z w||.
    """
    rows, parts = system.shape
    donors, scores = parts - 2 * (rows - 1 - periods), state.scores
    gaps = multipliers = violation = 0.0
    for j in range(parts):
        scores[j] = 0.0
    for i in range(rows):
        along = qp.row_weights[i] * state.residual[i]
        if along != 0.0:
            for j in range(parts):
                scores[j] += along * system[i, j]
        if i < periods:
            gaps += along * along
        else:
            multipliers += abs(along)
    for j in range(donors, parts):
        if rules[j] != BANNED:
            violation += max(scores[j], 0.0)
    level, rounding, most = along, _ROUNDING * rows, -math.inf
    of_gaps, of_equations = rounding * math.sqrt(gaps), rounding * multipliers
    for j in range(parts):
        qp.errors[j] = of_gaps * sizes[0, j] + of_equations * sizes[1, j]
        scores[j] = -math.inf if rules[j] == BANNED else scores[j]
    for j in range(donors):
        most = max(most, scores[j] + qp.errors[j] + violation * sizes[1, j])
    least = level - most
    return least * least / gaps if least > 0.0 else 0.0


@routine
def extract(
    system: Floats, sizes: Floats, periods: int, rules: Ints, qp: Relaxation, state: ActiveSet
) -> bool:
    """Fill in the amounts and their impact, and say whether the equations are met."""
    keep_small()
    rows, parts = system.shape
    donors, size, total = parts - 2 * (rows - 1 - periods), state.size[0], 0.0
    for j in range(parts):
        qp.amounts[j] = qp.impact[j] = 0.0
    for k in range(size):
        total += state.x[k] * (state.support[k] < donors)
    for k in range(size):
        j, weight = state.support[k], state.x[k] / total
        if j < donors and weight * max(sizes[0, j] / state.lift[0], sizes[1, j]) > 0.01 * _ZERO:
            qp.amounts[j] = weight
    met = total > 0.0
    for i in range(periods, rows - 1):
        imbalance = 0.0
        for k in range(size):
            if state.support[k] < donors:
                imbalance += qp.amounts[state.support[k]] * system[i, state.support[k]]
        j = donors + 2 * (i - periods) + (imbalance < 0.0)
        if abs(imbalance) > _ZERO:
            qp.amounts[j] = abs(imbalance)
            met &= rules[j] != BANNED

    # Forcing f'x to zero raises the squared residual by (f'x)^2 / ||R^-T f||^2.
    for j in range(parts):
        if qp.amounts[j] > 0.0 and rules[j] != BANNED:
            qp.impact[j] = 1e-30
        if qp.amounts[j] > 0.0 and rules[j] == OPEN:
            leverage = 1e-300
            for k in range(size):
                one = state.support[k]
                if j < donors:
                    value = 1.0 * (one == j)
                else:
                    value = system[periods + (j - donors) // 2, one] * (one < donors)
                for i in range(k):
                    value -= state.r[i, k] * state.trial[i]
                state.trial[k] = value / state.r[k, k]
                leverage += state.trial[k] * state.trial[k]
            qp.impact[j] += qp.amounts[j] * qp.amounts[j] / leverage
    return met
