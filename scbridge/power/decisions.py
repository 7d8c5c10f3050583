"""What each test decides, given the counts behind its p-value."""

from fractions import Fraction
from math import ceil, comb, floor
from typing import NamedTuple

import numpy as np

from scbridge._records import stored
from scbridge._types import Floats, Ints
from scbridge.inference.bounds import (
    most_lto_rejections,
    most_rank_sum_rejections,
    powered_threshold,
)

LABELS = {
    "exact_placebo": "Exact placebo",
    "approximate_placebo": "Approximate placebo",
    "randomized_placebo": "Randomised placebo",
    "naive_lto": "Naive LTO",
    "powered_lto": "Powered LTO",
    "rank_sum_lto": "Rank-sum LTO",
}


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
