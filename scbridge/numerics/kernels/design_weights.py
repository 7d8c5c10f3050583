"""The best weights for a given treated set, in the objectives of Doudchenko et al. (2021).

Each objective is a mean of terms c'Qc. A contrast c sums to zero, is positive on treated units and
negative on controls. Let M be the inverse of Q on such vectors, with Q scaled to a norm of 1.
Without its signs, the best contrast comes from a Cholesky factor of a few rows of M. Each weight
of the wrong sign is then pinned at zero by one more row. That is the active-set method of Lawson
and Hanson (1974, chapter 23) on the dual, so every step gives a lower bound, and a poor set is
dropped long before its weights are known.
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


class Scratch(NamedTuple):
    """The solver's arrays. Row r of the factor belongs to the unit `pinned[r]`."""

    factor: Floats
    pinned: Ints
    steps: Floats
    """The contrast is the sum of the factor's rows, times these; its value is their square."""
    multipliers: Floats
    trial: Floats
    signs: Floats
    """The sign that each unit's weight must have, or 0 where it is fixed."""
    relaxed: Floats
    contrasts: Floats
    effort: Ints
    """The arithmetic done so far, roughly, as an array of one so that it can change."""


@allocator
def new_scratch(units: int, treated: int) -> Scratch:
    """Allocate the arrays for sets of one size."""
    return Scratch(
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
    scratch = new_scratch(len(inverse), treated.size)
    set_value(inverse, kind, treated, math.inf, scratch)
    return scratch.contrasts[: treated.size if kind == PER_UNIT else 1]


@allocator
def set_value(inverse: Floats, kind: int, treated: Ints, ceiling: float, scratch: Scratch) -> float:
    """Return the sum of c'Qc over a set's contrasts, or a lower bound on it above `ceiling`."""
    size, factor, steps = treated.size, scratch.factor, scratch.steps
    fill(scratch.signs, -1.0)
    if kind == TWO_WAY:
        fixed = 1
        fill(factor[0], 0.0)
        for unit in treated:
            add(factor[0], 1.0, inverse[unit])
            scratch.signs[unit] = 1.0
        pivot = 0.0
        for unit in treated:
            pivot += factor[0, unit]
        steps[0] = 1.0 / math.sqrt(pivot)
        assign(factor[0], steps[0], factor[0])
        scratch.effort[0] += size * len(inverse)
    else:
        fixed = size
        for row in range(size):
            _extend(inverse, row, treated[row], scratch)
            scratch.signs[treated[row]] = 0.0

    total, terms = 0.0, size if kind == PER_UNIT else 1
    for term in range(terms):
        scratch.relaxed[term] = _relax(kind, fixed, term, scratch)
        total += scratch.relaxed[term]
    for term in range(terms):
        if total > ceiling:
            break
        _relax(kind, fixed, term, scratch)
        contrast = scratch.contrasts[term]
        fill(contrast, 0.0)
        for row in range(term, fixed):
            add(contrast, steps[row], factor[row])
        total += _mend_signs(inverse, fixed, contrast, ceiling - total, scratch)
    return total


@kernel
def _relax(kind: int, fixed: int, term: int, scratch: Scratch) -> float:
    """Set the steps that give the treated units their weights. Return the value without signs."""
    factor, steps = scratch.factor, scratch.steps
    value = 0.0
    for row in range(term, fixed):
        if kind != TWO_WAY:
            unit = scratch.pinned[row]
            weight = 1.0 / fixed if kind == ONE_WAY else 1.0 if row == term else 0.0
            for earlier in range(term, row):
                weight -= steps[earlier] * factor[earlier, unit]
            steps[row] = weight / factor[row, unit]
        value += steps[row] * steps[row]
    return value


@kernel
def _extend(inverse: Floats, row: int, unit: int, scratch: Scratch) -> bool:
    """Make a unit's row of the Cholesky factor. False if it depends on the rows before it."""
    factor = scratch.factor
    new = factor[row]
    assign(new, 1.0, inverse[unit])
    for earlier in range(row):
        add(new, -factor[earlier, unit], factor[earlier])
    scratch.pinned[row] = unit
    scratch.effort[0] += (row + 4) * new.size
    if new[unit] < _LEAST_PIVOT:
        return False
    shrink = 1.0 / math.sqrt(new[unit])
    for other in range(new.size):
        new[other] *= shrink
    return True


@kernel
def _mend_signs(
    inverse: Floats, fixed: int, contrast: Floats, ceiling: float, scratch: Scratch
) -> float:
    """Give a contrast its signs, and return what that adds to its value, or enough of it."""
    factor, pinned, steps = scratch.factor, scratch.pinned, scratch.steps
    made, rows, added = fixed, fixed, 0.0
    for _ in range(10 * contrast.size):
        if made == rows:
            for row in range(fixed, rows):
                contrast[pinned[row]] = 0.0
            worst, excess = -1, _ROUNDING
            for unit in range(contrast.size):
                if -scratch.signs[unit] * contrast[unit] > excess:
                    worst, excess = unit, -scratch.signs[unit] * contrast[unit]
            if worst < 0 or added > ceiling:
                break
            pinned[rows], scratch.multipliers[rows] = worst, 0.0
            rows += 1
        for row in range(made, rows):
            if not _extend(inverse, row, pinned[row], scratch):
                return added
            steps[row] = -contrast[pinned[row]] / factor[row, pinned[row]]
            add(contrast, steps[row], factor[row])
        made = _move_multipliers(fixed, rows, scratch)
        if made == rows:
            added = 0.0
            for row in range(fixed, rows):
                added += steps[row] * steps[row]
            continue
        for row in range(made, rows):
            add(contrast, -steps[row], factor[row])
        rows -= 1
        for row in range(made, rows):
            pinned[row], scratch.multipliers[row] = pinned[row + 1], scratch.multipliers[row + 1]
        # The last row is made again in any case, so that the multipliers are moved again.
        if made == rows and made > fixed:
            made -= 1
            add(contrast, -steps[made], factor[made])
    return added


@kernel
def _move_multipliers(fixed: int, rows: int, scratch: Scratch) -> int:
    """Move toward the multipliers of these rows. Return the first to reach zero, or `rows`."""
    factor, pinned, trial, now = scratch.factor, scratch.pinned, scratch.trial, scratch.multipliers
    length, blocking = 1.0, rows
    for row in range(rows - 1, fixed - 1, -1):
        value = scratch.steps[row]
        for later in range(row + 1, rows):
            value -= factor[row, pinned[later]] * trial[later]
        trial[row] = value / factor[row, pinned[row]]
        if scratch.signs[pinned[row]] * trial[row] < 0.0:
            reach = now[row] / (now[row] - trial[row])
            if reach <= length:
                length, blocking = reach, row
    for row in range(fixed, rows):
        now[row] += length * (trial[row] - now[row])
    return blocking
