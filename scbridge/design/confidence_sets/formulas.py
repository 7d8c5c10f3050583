"""Invert a permutation test by following each permutation on its own.

The count of permutations can cross the critical one many times, in pieces too narrow for any grid.
But one permutation seldom changes sides twice in a short stretch. So a cell between two tried
values is halved while the permutations that may change inside it could change the verdict, and
only those are tried again.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.inference.common.inversion import Pieces, runs_of

Judge: TypeAlias = Callable[[float, Bools | None], tuple[Bools, Ints]]
"""Says, of at least the marked permutations, which count at a value, and their `forms`."""

_OUTWARD = np.array([*np.arange(1, 17) / 8, 2.5, 3, 4, 6, 10, 30, 1e2, 1e3, 1e5])
FIRST_TRIALS = 2 * len(_OUTWARD) + 1
_TOLERANCE = 1e-9
# A permutation that is on one side at both ends, but in another form, is followed so many halvings.
_HALVINGS_A_JUMP = 8


class _Tried(NamedTuple):
    value: float
    counted: Bools
    forms: Ints


def first_trials(centre: float, scale: float) -> Floats:
    """Spread values outward from the estimate."""
    return np.asarray(centre + scale * np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD]))


def invert(
    judge: Judge, values: Floats, most_rejected: int, scale: float, advance: Callable[[int], None]
) -> Pieces:
    """Return where more than `most_rejected` permutations count. Each end is such a value."""

    def between(left: _Tried, right: _Tried, halvings: int) -> Iterator[tuple[float, bool]]:
        unsettled = left.counted != right.counted
        if halvings < _HALVINGS_A_JUMP:
            unsettled |= left.forms != right.forms
        least, middle = (left.counted & ~unsettled).sum(), (left.value + right.value) / 2
        is_narrow = right.value - left.value <= max(_TOLERANCE * scale, 4 * np.spacing(abs(middle)))
        if is_narrow or not least <= most_rejected < least + unsettled.sum():
            return
        counted, forms = judge(middle, unsettled)
        trial = _Tried(
            middle,
            np.where(unsettled, counted, left.counted),
            np.where(unsettled, forms, left.forms),
        )
        yield from between(left, trial, halvings + 1)
        yield middle, bool(trial.counted.sum() > most_rejected)
        yield from between(trial, right, halvings + 1)

    verdicts: list[tuple[float, bool]] = []
    previous = None
    for value in values.tolist():
        trial = _Tried(value, *judge(value, None))
        verdicts += [] if previous is None else between(previous, trial, 0)
        verdicts.append((value, bool(trial.counted.sum() > most_rejected)))
        previous = trial
        advance(1)
    points = [-math.inf, *(value for value, _ in verdicts[1:-1]), math.inf]
    first, after = runs_of(np.array([kept for _, kept in verdicts]))
    return [(points[start], points[stop - 1]) for start, stop in zip(first, after, strict=True)]
