"""Least squares on the simplex: minimise ||A w|| over w >= 0 with sum(w) = 1.

Column j of A is donor j minus the target. For any lift c > 0, the non-negative least-squares
solution x of [A; c 1'] x = c e_last is a multiple of w. It is found by the active-set method of
Lawson and Hanson (1974, chapter 23), on a thin QR factorisation that is updated as columns enter
and leave the support.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.numerics.kernels.compile import allocator, keep_small, kernel, runtime
from scbridge.numerics.kernels.dense import project_off

# A column whose part outside the support's span is relatively smaller than this is dependent.
_DEPENDENT = 1e-13
# A cosine or a relative residual below this is rounding error.
_ROUNDING = 2e-15
# A column's share of the solution is rounding error if it is smaller than this.
_NEGLIGIBLE = 1e-12
# A column whose relative slope is smaller than this may be part of another solution.
_TIED = 1e-11


class ActiveSet(NamedTuple):
    """The solver's state. It is kept between solves, so that each starts from the last support."""

    size: Ints
    """The number of columns in the support, as an array of one so that it can change."""
    lift: Floats
    """The lift c, likewise. It is zero, and there are no factors, if a donor equals the target."""
    support: Ints
    x: Floats
    q: Floats
    """One orthonormal row for each column of the support."""
    r: Floats
    residual: Floats
    column: Floats
    trial: Floats
    scores: Floats
    squares: Floats
    """The squared length of each lifted column."""


@allocator
def new_active_set(rows: int, columns: int) -> ActiveSet:
    """Allocate the state for matrices of one shape."""
    most = min(rows + 1, columns) + 1
    return ActiveSet(
        np.zeros(1, np.int64),
        np.zeros(1),
        np.zeros(most, np.int64),
        np.zeros(most),
        np.zeros((most, rows + 1)),
        np.zeros((most, most)),
        np.zeros(rows + 1),
        np.zeros(rows + 1),
        np.zeros(most),
        np.zeros(columns),
        np.zeros(columns),
    )


@kernel
def solve(a: Floats, state: ActiveSet) -> bool:
    """Leave the solution in `state`, starting from the support it holds. False if it cycles."""
    rows, columns = a.shape
    nearest = _measure_columns(a, state.squares)
    # With the nearest donor's distance as the lift, sum(x) lies in [1/2, 1] at any scale of data.
    lift = state.lift[0] = math.sqrt(state.squares[nearest])
    for j in range(columns):
        state.squares[j] += lift * lift
    if state.size[0] == 0 or lift == 0.0:
        state.size[0], state.support[0], state.x[0] = 1, nearest, 1.0
    if lift == 0.0:
        for i in range(rows + 1):
            state.residual[i] = 0.0
        return True

    size, previous = state.size, state.size[0]
    size[0] = 0
    for old in range(previous):
        if _factor_in(a, state.support[old], state, size[0]):
            state.x[size[0]] = state.x[old]
            size[0] += 1
    for _ in range(10 * (rows + columns) + 50):
        size[0] = reoptimise(state, size[0])
        if not _enter(a, state, size[0]):
            return True
        size[0] += 1
    return False


@kernel
def total_weight(state: ActiveSet) -> float:
    """Return sum(x), by which x is divided to give the weights."""
    total = 0.0
    for k in range(state.size[0]):
        total += state.x[k]
    return total


@kernel
def prune(state: ActiveSet) -> None:
    """Drop the columns whose share of the solution is rounding error."""
    size = state.size[0]
    floor = _NEGLIGIBLE * _NEGLIGIBLE * _magnitude(state, size)
    for k in range(size - 1, -1, -1):
        if state.x[k] * state.x[k] * state.squares[state.support[k]] < floor:
            _factor_out(k, state, size)
            size -= 1
    if size < state.size[0]:
        state.size[0] = reoptimise(state, size)
        update_residual(state, state.size[0])


@kernel
def mark_tied(a: Floats, state: ActiveSet, tied: Bools) -> None:
    """Mark the columns with a zero gradient, which may carry weight in another minimiser."""
    columns = a.shape[1]
    _project_columns(a, state)
    slack = _TIED * _TIED * _magnitude(state, state.size[0])
    for j in range(columns):
        tied[j] = state.scores[j] * abs(state.scores[j]) >= -slack * state.squares[j]
    for k in range(state.size[0]):
        tied[state.support[k]] = True


@kernel
def _magnitude(state: ActiveSet, size: int) -> float:
    """Return the squared size of the terms that cancel in the residual, which sets its error."""
    total = 0.0
    for k in range(size):
        total += state.x[k] * state.x[k] * state.squares[state.support[k]]
    return total


@kernel
def _measure_columns(a: Floats, squares: Floats) -> int:
    """Fill in the squared lengths, and return the shortest column."""
    rows, columns = a.shape
    for j in range(columns):
        squares[j] = 0.0
    for i in range(rows):
        for j in range(columns):
            squares[j] += a[i, j] * a[i, j]
    nearest, least = 0, squares[0]
    for j in range(1, columns):
        if squares[j] < least:
            nearest, least = j, squares[j]
    return nearest


@kernel
def _factor_in(a: Floats, column: int, state: ActiveSet, size: int) -> bool:
    """Extend the QR factors by a lifted column. False if it is dependent."""
    rows = a.shape[0]
    for i in range(rows):
        state.column[i] = a[i, column]
    state.column[rows] = state.lift[0]
    return orthogonalise(column, state.squares[column], _DEPENDENT, state, size)


@kernel
def orthogonalise(index: int, whole: float, dependent: float, state: ActiveSet, size: int) -> bool:
    """Extend the QR factors by `state.column`, of squared length `whole`, by Gram-Schmidt.

    False if its part outside the support's span is relatively no longer than `dependent`.
    """
    keep_small()
    q, r, column, overlaps = state.q, state.r, state.column, state.trial
    for k in range(size):
        r[k, size] = 0.0
    left = whole
    for _ in range(2):
        before, left = left, project_off(q, size, column, overlaps)
        for k in range(size):
            r[k, size] += overlaps[k]
        # A second pass is needed only where the first cancelled most of the column.
        if left > 0.1 * before:
            break
    if left <= dependent * dependent * whole:
        return False
    r[size, size] = math.sqrt(left)
    shrink = 1.0 / r[size, size]
    for i in range(column.size):
        q[size, i] = shrink * column[i]
    state.support[size] = index
    return True


@kernel
def _factor_out(position: int, state: ActiveSet, size: int) -> None:
    """Drop a column of the support, and make R triangular again by Givens rotations."""
    keep_small()
    q, r = state.q, state.r
    for k in range(position, size - 1):
        state.support[k], state.x[k] = state.support[k + 1], state.x[k + 1]
        for i in range(k + 2):
            r[i, k] = r[i, k + 1]
    for k in range(position, size - 1):
        length = math.sqrt(r[k, k] * r[k, k] + r[k + 1, k] * r[k + 1, k])
        cos, sin = r[k, k] / length, r[k + 1, k] / length
        for j in range(k, size - 1):
            r[k, j], r[k + 1, j] = (
                cos * r[k, j] + sin * r[k + 1, j],
                cos * r[k + 1, j] - sin * r[k, j],
            )
        for i in range(q.shape[1]):
            q[k, i], q[k + 1, i] = (
                cos * q[k, i] + sin * q[k + 1, i],
                cos * q[k + 1, i] - sin * q[k, i],
            )


@kernel
def reoptimise(state: ActiveSet, size: int) -> int:
    """Move x to the optimum on its support, dropping columns that reach zero. Return the size."""
    keep_small()
    q, r, x, trial = state.q, state.r, state.x, state.trial
    lift, last = state.lift[0], q.shape[1] - 1
    while True:
        step, blocking = 2.0, runtime(-1)
        for k in range(size - 1, -1, -1):
            value = lift * q[k, last]
            for j in range(k + 1, size):
                value -= r[k, j] * trial[j]
            trial[k] = value / r[k, k]
            if trial[k] <= 0.0:
                reach = x[k] / (x[k] - trial[k]) if x[k] > 0.0 else 0.0
                if reach < step:
                    step, blocking = reach, k
        if blocking < 0:
            for k in range(size):
                x[k] = trial[k]
            return size
        for k in range(size):
            x[k] += step * (trial[k] - x[k])
        _factor_out(blocking, state, size)
        size -= 1


@kernel
def update_residual(state: ActiveSet, size: int) -> float:
    """Project c e_last off the support's span, and return the squared length of what is left.

    Projecting twice keeps even a tiny residual orthogonal to the support, so that the scores
    still tell a useful column from rounding error when V spans eight decades.
    """
    keep_small()
    q, residual = state.q, state.residual
    lift, last = state.lift[0], residual.size - 1
    for i in range(last):
        residual[i] = 0.0
    residual[last] = lift
    for k in range(size):
        overlap = lift * q[k, last]
        for i in range(last + 1):
            residual[i] -= overlap * q[k, i]
    return project_off(q, size, residual, state.trial)


@kernel
def _project_columns(a: Floats, state: ActiveSet) -> None:
    """Set each score to the product of the lifted column and the residual."""
    rows, columns = a.shape
    for j in range(columns):
        state.scores[j] = state.lift[0] * state.residual[rows]
    for i in range(rows):
        along = state.residual[i]
        for j in range(columns):
            state.scores[j] += along * a[i, j]


@kernel
def _enter(a: Floats, state: ActiveSet, size: int) -> bool:
    """Add the column that points most nearly along the residual. False if none would help."""
    rows, columns = a.shape
    scores = state.scores
    square = update_residual(state, size)
    if size > rows or square <= _ROUNDING * _ROUNDING * _magnitude(state, size):
        return False

    _project_columns(a, state)
    for j in range(columns):
        scores[j] *= abs(scores[j]) / state.squares[j]
    for k in range(size):
        scores[state.support[k]] = 0.0

    while True:
        best, best_score = -1, _ROUNDING * _ROUNDING * square
        for j in range(columns):
            if scores[j] > best_score:
                best, best_score = j, scores[j]
        if best < 0:
            return False
        # The sign of the new row's last entry is the sign of the weight that the column would get.
        if _factor_in(a, best, state, size) and state.q[size, rows] > _ROUNDING:
            state.x[size] = 0.0
            return True
        scores[best] = 0.0
