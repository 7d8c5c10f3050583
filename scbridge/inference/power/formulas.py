"""Each test's decision, its simulation error and the minimum detectable effect."""

import math
from fractions import Fraction
from math import ceil, comb, floor
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.inference.tournament.formulas import (
    most_lto_rejections,
    most_rank_sum_rejections,
    powered_threshold,
)
from scbridge.results.records import stored

LABELS = {
    "exact_placebo": "Exact placebo",
    "approximate_placebo": "Approximate placebo",
    "randomized_placebo": "Randomised placebo",
    "naive_lto": "Naive LTO",
    "powered_lto": "Powered LTO",
    "rank_sum_lto": "Rank-sum LTO",
}
# Power is far from linear between two effects of this ratio. The default ones are closer.
_FAR = 1.6


@stored("Counts", "rank lost unbeaten")
class Counts(NamedTuple):
    """The numerators of the p-values. The last axis of each runs over the unit that is treated.

    Attributes
    ----------
    rank
        The units, itself included, that it does not beat in the placebo test.
    lost, unbeaten
        The matches that it does not win, and the opponents in them that it does not beat.
    """

    rank: Ints
    lost: Ints
    unbeaten: Ints


def rejection_chances(counts: Counts, level: Fraction) -> dict[str, Floats]:
    """Return each test's chance of rejecting, in the shape of the counts.

    These are (2), (3), (7), (12) and (16) of Lei and Sudijono (2024). All are 0 or 1, except that
    of the randomised p-value, (rank - U) / N, which is taken in expectation over U.
    """
    units = counts.rank.shape[-1]
    matches, ranks = comb(units - 1, 2), floor(units * level)
    exact, approximate = counts.rank <= ranks, counts.rank <= ranks + 1
    chances = (
        exact,
        approximate,
        np.where(exact, 1.0, approximate * float(units * level - ranks)),
        counts.lost <= floor(matches * level),
        counts.lost < ceil(matches * powered_threshold(units, level)),
        counts.unbeaten <= floor(matches * level),
    )
    return {test: one.astype(np.float64) for test, one in zip(LABELS, chances, strict=True)}


def size_bounds(units: int, level: Fraction) -> dict[str, float]:
    """Return the most that each test's size can be, in any panel of so many units."""
    ranks, lto = floor(units * level), most_lto_rejections(units, level)
    rank_sum = most_rank_sum_rejections(units, level)
    most = (ranks, ranks + 1, float(units * level), lto, lto, rank_sum)
    return {test: one / units for test, one in zip(LABELS, most, strict=True)}


def simulation_error(rates: Floats, possible: float) -> Floats:
    """Return the standard error of the mean over the first axis, one row a subsample.

    They are drawn without replacement from the `possible` ones, so with all of those there is no
    error. With one of several it is unknown, and NaN.
    """
    drawn = len(rates)
    if drawn in (1, possible):
        return np.full(rates.shape[1:], 0.0 if drawn == possible else np.nan)
    spread = (rates - rates[0]).std(axis=0, ddof=1)
    return np.asarray(spread * math.sqrt((1 - drawn / possible) / drawn))


def detectable_effect(
    effects: Floats, power: Floats, errors: Floats, goal: float
) -> tuple[float, float]:
    """Return the size of effect from which the power stays at the goal or above, and its error.

    The effects start at zero and grow in size. Power is taken to be linear between them, and the
    error is that of the power over its slope. Where they have both signs, the harder one counts.
    The size is infinite if the largest effect falls short.
    """
    found = []
    for sign in set(np.sign(effects).tolist()) - {0.0} or {1.0}:
        side = sign * effects >= 0
        sizes, rates = np.abs(effects[side]), power[side]
        # A mean of shares that equals the goal may round to just below it.
        short = np.flatnonzero(rates < goal - 1e-12)
        if not short.size:
            found.append((0.0, 0.0))
        elif (last := short[-1]) == len(sizes) - 1:
            found.append((math.inf, math.nan))
        else:
            slope = (rates[last + 1] - rates[last]) / (sizes[last + 1] - sizes[last])
            size = sizes[last] + (goal - rates[last]) / slope
            found.append((float(size), float(np.interp(size, sizes, errors[side]) / slope)))
    return max(found)


def is_coarse(effects: Floats, size: float) -> bool:
    """Say whether a size of effect lies between two tried ones that are too far apart."""
    for sign in (1, -1):
        sizes = np.abs(effects[sign * effects >= 0])
        if ((sizes[:-1] < size) & (size < sizes[1:]) & (sizes[1:] > _FAR * sizes[:-1])).any():
            return True
    return False
