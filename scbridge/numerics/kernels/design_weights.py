"""The best weights for a given treated set, in the objectives of Doudchenko et al. (2021).

Each objective is a mean of terms c'Qc. A contrast c sums to zero, is positive on treated units and
negative on controls. Let M be the inverse of Q on such vectors, with Q scaled to a norm of 1.
Without sign constraints, the best contrast comes from a Cholesky factor of a few rows of M. Each
weight of the wrong sign is then pinned at zero by one more row. That is the active-set method of
Lawson and Hanson (1974, chapter 23) on the dual, so every step gives a lower bound, and a poor set
is dropped long before its weights are known.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, entry, kernel
from scbridge.numerics.kernels.dense import add, assign, fill

TWO_WAY, ONE_WAY, PER_UNIT = 0, 1, 2
_ROUNDING = 1e-13
# At this scale of Q, a row that is independent of the others has a pivot of at least 1/2.
_LEAST_PIVOT = 0.25


class DualArrays(NamedTuple):
    """The solver's arrays. Row r of the factor belongs to the unit `pinned[r]`."""

    factor: Floats
    pinned: Ints
    steps: Floats
    """The contrast's coefficients on the factor's rows. Its value is their sum of squares."""
    multipliers: Floats
    trial: Floats
    signs: Floats
    """The sign that each unit's weight must have, or 0 where it is fixed."""
    relaxed: Floats
    contrasts: Floats
    effort: Ints
    """The arithmetic done so far, roughly, as an array of one so that it can change."""


@allocator
def new_dual_arrays(units: int, treated: int) -> DualArrays:
    """Allocate the arrays for sets of one size."""
    return DualArrays(
        np.zeros((units + 1, units)),
        np.zeros(units + 1, np.int64),
        np.zeros(units + 1),
        np.zeros(units + 1),
        np.zeros(units + 1),
        np.zeros(units),
        np.zeros(treated),
        np.zeros((treated, units)),
        np.zeros(1, np.int64),
    )


@entry
def best_contrasts(inverse: Floats, kind: int, treated: Ints) -> Floats:
    """Return the best contrast of a global objective, or each treated unit's, one to a row."""
    work = new_dual_arrays(len(inverse), treated.size)
    set_value(inverse, kind, treated, math.inf, work)
    return work.contrasts[: treated.size if kind == PER_UNIT else 1]


@allocator
def set_value(inverse: Floats, kind: int, treated: Ints, cutoff: float, work: DualArrays) -> float:
    """Return the sum of c'Qc over a set's contrasts, or a lower bound on it above `cutoff`."""
    size, factor, steps = treated.size, work.factor, work.steps
    fill(work.signs, -1.0)
    if kind == TWO_WAY:
        fixed = 1
        fill(factor[0], 0.0)
        for unit in treated:
            add(factor[0], 1.0, inverse[unit])
            work.signs[unit] = 1.0
        pivot = 0.0
        for unit in treated:
            pivot += factor[0, unit]
        steps[0] = 1.0 / math.sqrt(pivot)
        assign(factor[0], steps[0], factor[0])
        work.effort[0] += size * len(inverse)
    else:
        fixed = size
        for row in range(size):
            _extend(inverse, row, treated[row], work)
            work.signs[treated[row]] = 0.0

    total, terms = 0.0, size if kind == PER_UNIT else 1
    for term in range(terms):
        work.relaxed[term] = _relax(kind, fixed, term, work)
        total += work.relaxed[term]
    for term in range(terms):
        if total > cutoff:
            break
        _relax(kind, fixed, term, work)
        contrast = work.contrasts[term]
        fill(contrast, 0.0)
        for row in range(term, fixed):
            add(contrast, steps[row], factor[row])
        total += _enforce_signs(inverse, fixed, contrast, cutoff - total, work)
    return total


@kernel
def _relax(kind: int, fixed: int, term: int, work: DualArrays) -> float:
    """Set the steps that fix the treated units' weights. Return the value with signs left free."""
    factor, steps = work.factor, work.steps
    value = 0.0
    for row in range(term, fixed):
        if kind != TWO_WAY:
            unit = work.pinned[row]
            weight = 1.0 / fixed if kind == ONE_WAY else 1.0 if row == term else 0.0
            for earlier in range(term, row):
                weight -= steps[earlier] * factor[earlier, unit]
            steps[row] = weight / factor[row, unit]
        value += steps[row] * steps[row]
    return value


@kernel
def _extend(inverse: Floats, row: int, unit: int, work: DualArrays) -> bool:
    """Make a unit's row of the Cholesky factor. False if it depends on the rows before it."""
    factor = work.factor
    new = factor[row]
    assign(new, 1.0, inverse[unit])
    for earlier in range(row):
        add(new, -factor[earlier, unit], factor[earlier])
    work.pinned[row] = unit
    work.effort[0] += (row + 4) * new.size
    if new[unit] < _LEAST_PIVOT:
        return False
    shrink = 1.0 / math.sqrt(new[unit])
    for other in range(new.size):
        new[other] *= shrink
    return True


@kernel
def _enforce_signs(
    inverse: Floats, fixed: int, contrast: Floats, cutoff: float, work: DualArrays
) -> float:
    """Impose the sign constraints, and return the value that adds. Stop once past `cutoff`."""
    factor, pinned, steps = work.factor, work.pinned, work.steps
    made, rows, added = fixed, fixed, 0.0
    for _ in range(10 * contrast.size):
        if made == rows:
            for row in range(fixed, rows):
                contrast[pinned[row]] = 0.0
            worst, excess = -1, _ROUNDING
            for unit in range(contrast.size):
                if -work.signs[unit] * contrast[unit] > excess:
                    worst, excess = unit, -work.signs[unit] * contrast[unit]
            if worst < 0 or added > cutoff:
                break
            pinned[rows], work.multipliers[rows] = worst, 0.0
            rows += 1
        for row in range(made, rows):
            if not _extend(inverse, row, pinned[row], work):
                return added
            steps[row] = -contrast[pinned[row]] / factor[row, pinned[row]]
            add(contrast, steps[row], factor[row])
        made = _move_multipliers(fixed, rows, work)
        if made == rows:
            added = 0.0
            for row in range(fixed, rows):
                added += steps[row] * steps[row]
            continue
        for row in range(made, rows):
            add(contrast, -steps[row], factor[row])
        rows -= 1
        for row in range(made, rows):
            pinned[row], work.multipliers[row] = pinned[row + 1], work.multipliers[row + 1]
        # Recompute at least the last row, so that the next iteration updates the multipliers.
        if made == rows and made > fixed:
            made -= 1
            add(contrast, -steps[made], factor[made])
    return added


@kernel
def _move_multipliers(fixed: int, rows: int, work: DualArrays) -> int:
    """Move toward the multipliers of these rows. Return the first to reach zero, or `rows`."""
    factor, pinned, trial, now = work.factor, work.pinned, work.trial, work.multipliers
    length, blocking = 1.0, rows
    for row in range(rows - 1, fixed - 1, -1):
        value = work.steps[row]
        for later in range(row + 1, rows):
            value -= factor[row, pinned[later]] * trial[later]
        trial[row] = value / factor[row, pinned[row]]
        if work.signs[pinned[row]] * trial[row] < 0.0:
            reach = now[row] / (now[row] - trial[row])
            if reach <= length:
                length, blocking = reach, row
    for row in range(fixed, rows):
        now[row] += length * (trial[row] - now[row])
    return blocking
