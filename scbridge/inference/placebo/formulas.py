"""The placebo test's p-values, on plain arrays with one entry a unit."""

import math
from fractions import Fraction

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.statistics import beats, mean_square


def not_beaten(statistics: Floats, treated: int) -> Bools:
    """Mark the units whose statistic is at least the treated unit's, itself included.

    Their share is the p-value, (2) of Lei and Sudijono (2024). A failed fit, NaN, is marked.
    """
    return ~beats(statistics[treated], statistics)


def approximate_pvalue(count: int, units: int) -> float:
    """Leave the treated unit out of the count: (3) of Lei and Sudijono (2024)."""
    return (count - 1) / units


def randomized_pvalue(count: int, units: int, seed: int) -> float:
    """Return (count - U) / N, with U uniform between 0 and 1."""
    return (count - _uniform(seed)) / units


def most_randomized_rejections(units: int, alpha: Fraction, seed: int) -> int:
    """Return how many of the units can have a randomised p-value of at most alpha, at one seed."""
    return math.floor(units * alpha + Fraction(_uniform(seed)))


def _uniform(seed: int) -> float:
    return float(np.random.default_rng(seed).random())


def weighted_pvalue(counted: Bools, kept: Bools, pi: Floats) -> float:
    """Weigh each unit by its chance of treatment: (7) of Firpo and Possebom (2018)."""
    return float(pi[counted & kept].sum() / pi[kept].sum())


def well_fitted(pre_gaps: Floats, treated: int, max_mspe_ratio: float | None) -> Bools:
    """Mark the units that pass the filter of Firpo and Possebom (2018), 5.1. A failed fit does."""
    mspe = mean_square(pre_gaps)
    if max_mspe_ratio is None:
        return np.ones(len(mspe), dtype=np.bool_)
    return ~beats(mspe, max_mspe_ratio * mspe[treated])
