"""The permutations of Chernozhukov, Wüthrich and Zhu (2021), on plain arrays.

Residuals run along the last axis, and the last `post` of them are the tested ones. The paper's
statistics see only which residuals land there, so orders that differ in nothing else count once.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from scbridge._utils.checks import check_choice, whole_number
from scbridge._utils.limits import check_draws
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.errors import OptionError
from scbridge.inference.common.statistics import TIE, beats
from scbridge.inference.conformal.statistics import (
    ConformalStatistic,
    GapStatistic,
)

Scheme: TypeAlias = Literal["moving_block", "iid", "iid_block"]

MAX_PERMUTATIONS, DRAWS = 2_000_000, 99_999
# Rows and draws are processed in parts of at most this many numbers, to bound the memory.
_CELLS = 2**20
# The first draws are kept, up to this many bytes. The others are drawn again at each use.
KEPT_BYTES = 100_000_000


@dataclass(frozen=True)
class Permutations:
    """A group of permutations of `periods` residuals, of which the last `post` are tested.

    Attributes
    ----------
    scheme
        "moving_block" has the cyclic shifts, and "iid" every permutation (section 2.2).
        "iid_block" has every order of blocks that end with the last period (footnote 6); the
        first periods stay in place if they do not fill a block.
    block_size
        The length of an iid block. The default is `post`.
    max_permutations, draws, seed
        Up to `max_permutations`, all are enumerated. Past it, the identity is joined by `draws`
        random ones. The moving blocks are always enumerated.

    Examples
    --------
    >>> from scbridge.inference.conformal.statistics import ResidualStatistic
    >>> shifts = Permutations("moving_block", periods=5, post=2)
    >>> int(shifts.count(np.array([0.1, -0.2, 0.1, 3.0, 2.0]), ResidualStatistic())), shifts.total
    (1, 5)
    """

    scheme: Scheme
    periods: int
    post: int
    block_size: int | None = None
    max_permutations: int = MAX_PERMUTATIONS
    draws: int = DRAWS
    seed: int = 0
    kept_bytes: int = KEPT_BYTES

    def __post_init__(self) -> None:
        check_choice(self.scheme, "permutations", get_args(Scheme))
        if self.block_size is not None:
            if self.scheme != "iid_block":
                raise OptionError("block_size goes only with the iid_block permutations.")
            whole_number(self.block_size, "block_size", least=1)
        for name, least in (("max_permutations", 0), ("draws", 1), ("seed", 0)):
            whole_number(getattr(self, name), name, least=least)
        if not 0 < self.post < self.periods:
            raise OptionError("A permutation test needs both tested and untested periods.")
        if self._blocks < 2 or self._blocks * self.block < self.post:
            raise OptionError(
                f"{self.periods} periods, {self.post} of them tested, hold too few blocks of "
                f"{self.block} to permute. Give a smaller block_size."
            )
        check_draws(
            self.total, "So many draws" if self.sampled else "All that max_permutations allows"
        )

    @property
    def block(self) -> int:
        """The number of periods that an iid scheme keeps together."""
        return int(self.block_size or self.post) if self.scheme == "iid_block" else 1

    @property
    def _blocks(self) -> int:
        return self.periods // self.block

    @cached_property
    def possible(self) -> int:
        """The number of ways in which the group can fill the tested periods."""
        if self.scheme == "moving_block":
            return self.periods
        whole, rest = divmod(self.post, self.block)
        return math.comb(self._blocks, whole) * (self._blocks - whole if rest else 1)

    @property
    def sampled(self) -> bool:
        """Whether the permutations are drawn at random, instead of enumerated."""
        return self.scheme != "moving_block" and self.possible > self.max_permutations

    @property
    def total(self) -> int:
        """The p-value's denominator."""
        return int(self.draws) + 1 if self.sampled else self.possible

    def most_rejected(self, level: Fraction) -> int:
        """Return the largest count at which the test rejects."""
        return math.floor(level * self.total)

    def distribution(self, residuals: Floats, statistic: ConformalStatistic) -> Floats:
        """Return the statistic under each permutation, the identity included, (..., total)."""
        if isinstance(statistic, GapStatistic):
            rows = residuals.reshape(-1, self.periods)
            each = [
                np.concatenate([statistic.observed(row[part], self.post) for part in self.orders()])
                for row in rows
            ]
            return np.reshape(each, (*residuals.shape[:-1], self.total))
        with np.errstate(invalid="ignore"):
            combined = self._combined(statistic.terms(residuals), statistic.combine)
            return statistic.finish(combined, self.post)

    def tested(self) -> Bools:
        """Mark the periods that each permutation tests, (total, periods)."""
        if not self.sampled:
            return self._combined(np.eye(self.periods, dtype=np.bool_), np.logical_or).T
        marks = np.zeros((self.total, self.periods), dtype=np.bool_)
        for draws, positions in self._sample():
            np.put_along_axis(marks[draws], positions.T, True, axis=1)
        return marks

    def least_count(self, statistic: ConformalStatistic) -> int:
        """Count the permutations that are at least as extreme as the real order for any residuals.

        They keep all the tested residuals in the tested periods or, for S_inf, just the largest.
        """
        if isinstance(statistic, GapStatistic):
            return 1
        if self.sampled:
            if not self._stays:
                deque(self._sample(), maxlen=0)
            return self._stays["each" if statistic.q == math.inf else "all"]
        if statistic.q != math.inf:
            return 1
        # No tested period is kept less often than the first of them in the last block.
        spike = np.arange(self.periods) == self.periods - min(self.block, self.post)
        return int(self.count(spike.astype(np.float64), statistic))

    def count(
        self, residuals: Floats, statistic: ConformalStatistic, noise: Floats | float = 0.0
    ) -> Ints:
        """Count the permutations whose statistic is at least the observed one: equation (2).

        Ties count, also where they are broken by each row's rounding `noise`. So does every
        permutation of a failed fit, whose residuals are NaN.
        """
        parts = self._in_parts(residuals.reshape(-1, self.periods), statistic, noise)
        return np.concatenate([count_extreme(*part) for part in parts]).reshape(
            residuals.shape[:-1]
        )

    def judge(
        self,
        rows: Floats,
        statistic: ConformalStatistic,
        level: Fraction,
        noise: Floats | float = 0.0,
    ) -> tuple[Ints, Floats]:
        """Return each row's count, and by how much its statistic exceeds the critical value.

        That margin is zero halfway through the statistics that count as a tie.
        """
        counts, margins, rank = [], [], self.total - max(1, self.most_rejected(level))
        for observed, permuted, rounding in self._in_parts(rows, statistic, noise):
            counts.append(count_extreme(observed, permuted, rounding))
            # The critical value is ranked among the permutations other than the identity.
            lower, upper = np.partition(permuted, [rank - 1, rank])[:, [rank - 1, rank]].T
            critical = np.where(beats(observed - rounding, lower), lower, upper)
            with np.errstate(invalid="ignore"):
                margin = observed - critical - (rounding + TIE * np.abs(critical)) / 2
            margins.append(np.where(np.isfinite(margin), margin, np.nan))
        return np.concatenate(counts), np.concatenate(margins)

    def _in_parts(
        self, rows: Floats, statistic: ConformalStatistic, noise: Floats | float
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield the observed and permuted statistics and their rounding, a few rows at a time."""
        step, rounding = (
            max(1, 2 * _CELLS // self.total),
            statistic.rounding(rows, noise, self.post),
        )
        for first in range(0, len(rows), step):
            part = rows[first : first + step]
            observed = statistic.observed(part, self.post)
            yield observed, self.distribution(part, statistic), rounding[first : first + step]

    def orders(self) -> Iterator[Ints]:
        """Yield whole permutations in parts, (permutations, periods), the identity first."""
        step, periods = max(1, _CELLS // self.periods), np.arange(self.periods)
        if self.scheme == "moving_block":
            for first in range(0, self.periods, step):
                yield (periods[first : first + step, None] + periods) % self.periods
            return
        yield periods[None]
        for first in range(0, self.draws, step):
            yield self._draw(first, min(first + step, self.draws), self.periods).T

    def _combined(self, terms: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
        """Combine the terms that each permutation puts in the tested periods."""
        if self.scheme == "moving_block":
            cycle = np.concatenate([terms[..., -self.post :], terms], axis=-1)
            combined = cycle[..., : self.periods].copy()
            for first in range(1, self.post):
                combine(combined, cycle[..., first : first + self.periods], out=combined)
            return combined
        if not self.sampled:
            return self._enumerate(terms, combine)
        combined = np.empty((*terms.shape[:-1], self.total))
        for draws, positions in self._sample():
            part = terms.take(positions[0], axis=-1)
            for position in positions[1:]:
                combine(part, terms.take(position, axis=-1), out=part)
            combined[..., draws] = part
        return combined

    def _enumerate(self, terms: Floats, combine: np.ufunc) -> Floats:
        """Fill the tested periods with whole blocks and, if room is left, the end of another."""
        whole, rest = divmod(self.post, self.block)
        blocks = terms[..., self.periods % self.block :].reshape(*terms.shape[:-1], -1, self.block)
        values = combine.reduce(blocks, axis=-1)
        if not rest:
            return _over_subsets(values, whole, combine)
        ends: Floats = combine.reduce(blocks[..., -rest:], axis=-1)
        if not whole:
            return ends
        parts = [
            combine(ends[..., [cut]], _over_subsets(np.delete(values, cut, -1), whole, combine))
            for cut in range(self._blocks)
        ]
        return np.concatenate(parts, axis=-1)

    def _sample(self) -> Iterator[tuple[slice, Ints]]:
        """Yield the identity and then the draws, in parts: which they are, and their positions.

        Drawing can take long, so the first pass also counts what the floor needs.
        """
        start, every, each = self.periods - self.post, 1, np.ones(self.post, dtype=np.int64)
        yield slice(1), np.arange(start, self.periods)[:, None]
        step = max(1, 2 * _CELLS // self.post)
        for first in range(0, self.draws, step):
            last, positions = min(first + step, self.draws), self._kept.get(first)
            if positions is None:
                positions = self._draw(first, last, self.post)
                if last * self.post * positions.itemsize <= self.kept_bytes:
                    self._kept[first] = positions
            if not self._stays:
                stays = positions >= start
                every += int(stays.all(axis=0).sum())
                each += np.bincount(positions[stays] - start, minlength=self.post)
            yield slice(1 + first, 1 + last), positions
        if not self._stays:
            self._stays.update(all=every, each=int(each.min()))

    @cached_property
    def _stays(self) -> dict[str, int]:
        """How many of a sample keep all the tested periods, and the fewest that keep each one."""
        return {}

    @cached_property
    def _kept(self) -> dict[int, Ints]:
        return {}

    def _draw(self, first: int, last: int, count: int) -> Ints:
        """Say where the residuals of the last `count` periods come from, (count, draws)."""
        fixed, step = self.periods % self.block, max(1, _CELLS // self._blocks)
        periods = np.arange(self.periods - count, self.periods)
        slots, offsets = np.divmod(np.maximum(periods - fixed, 0), self.block)
        # Each uniform number takes one step of the generator, so any draw can be made again.
        rng = np.random.Generator(np.random.PCG64(self.seed).advance(first * self._blocks))
        positions = np.empty((count, last - first), np.min_scalar_type(self.periods))
        for at in range(0, last - first, step):
            orders = rng.random((min(step, last - first - at), self._blocks)).argsort(axis=1)
            positions[:, at : at + step] = (fixed + self.block * orders[:, slots] + offsets).T
        positions[periods < fixed] = periods[periods < fixed, None]
        return positions


def count_extreme(observed: Floats, permuted: Floats, rounding: Floats) -> Ints:
    """Count, in each row, the permuted statistics that the observed one does not beat."""
    counts: Ints = np.count_nonzero(~beats((observed - rounding)[:, None], permuted), axis=1)
    return counts


def _over_subsets(values: Floats, size: int, combine: np.ufunc) -> Floats:
    """Combine the values of every subset of some size, without listing any subset.

    Subsets are ordered by their last member, so those of k - 1 members that can come before
    member j are the first C(j, k - 1) of the round before.
    """
    spare = values.shape[-1] - size
    combined = values[..., : spare + 1]
    for k in range(2, size + 1):
        parts = [
            combine(combined[..., : math.comb(j, k - 1)], values[..., j : j + 1])
            for j in range(k - 1, spare + k)
        ]
        combined = np.concatenate(parts, axis=-1)
    return combined
