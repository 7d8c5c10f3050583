"""The ways to choose the treated clusters: all of them, or a seeded sample.

An assignment is never stored. The statistics need only sums over its treated clusters, and those
are made a block at a time.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.results.records import stored

_BLOCK = 2**16


@stored("Assignments", "treated draws seed")
@dataclass(frozen=True, eq=False)
class Assignments:
    """Every assignment with as many treated clusters as the real one, or else it and some draws."""

    treated: Bools
    draws: int | None = None
    seed: int = 0

    @property
    def possible(self) -> int:
        """The number of assignments that there are."""
        return math.comb(len(self.treated), int(self.treated.sum()))

    def __len__(self) -> int:
        return self.possible if self.draws is None else self.draws + 1

    def repeats(self) -> int:
        """Count the draws that are the real assignment again."""
        if self.draws is None:
            return 0
        kept = self.sums(self.treated[None].astype(np.float64))
        return sum(int(np.count_nonzero(block == self.treated.sum())) for block in kept) - 1

    def sums(self, values: Floats) -> Iterator[Floats]:
        """Sum each row of (quantities, clusters) over each assignment's treated clusters."""
        size, clusters = int(self.treated.sum()), len(self.treated)
        if self.draws is not None:
            yield values[:, self.treated].sum(axis=1, keepdims=True)
            rng, rows = np.random.default_rng(self.seed), max(1, 16 * _BLOCK // clusters)
            for first in range(0, self.draws, rows):
                order = rng.random((min(rows, self.draws - first), clusters)).argsort(axis=1)
                yield values[:, order[:, :size]].sum(axis=2)
        elif 2 * size <= clusters:
            yield from _subset_sums(values, size)
        else:
            total = values.sum(axis=1, keepdims=True)
            yield from (total - rest for rest in _subset_sums(values, clusters - size))


def _subset_sums(values: Floats, size: int) -> Iterator[Floats]:
    """Pair each subset of the first half of the columns with each that completes it."""
    first, second = np.array_split(values, 2, axis=1)
    for taken in range(size + 1):
        left, right = _all_sums(first, taken), _all_sums(second, size - taken)
        rows = max(1, _BLOCK // max(1, right.shape[1]))
        for row in range(0, left.shape[1], rows):
            yield (left[:, row : row + rows, None] + right[:, None, :]).reshape(len(values), -1)


def _all_sums(values: Floats, size: int) -> Floats:
    members = itertools.chain.from_iterable(itertools.combinations(range(values.shape[1]), size))
    subsets = np.fromiter(members, np.intp).reshape(math.comb(values.shape[1], size), size)
    sums = np.zeros((len(values), len(subsets)))
    for member in subsets.T:
        sums += values[:, member]
    return sums
