"""The test statistic, and how two of its values are compared."""

import numpy as np
from numpy.typing import ArrayLike

from scbridge._types import Bools, Floats

# Statistics that differ by relatively less than this are tied.
_TIE = 1e-9
# Gaps that are smaller than this, relative to the outcomes, are rounding error.
_ROUNDING = 1e-11


def mean_square(gaps: Floats) -> Floats:
    """Return the mean squared gap of each row."""
    mean: Floats = np.mean(np.square(gaps, order="C"), axis=-1)
    return mean


def rmspe_ratio(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Divide each row's mean squared gap from the start on by that before it.

    Equation (6) of Lei and Sudijono (2024); despite its name, it takes no root. A pre-period fit
    that is exact up to the rounding of outcomes of this `magnitude` has an infinite ratio. A
    failed fit, whose gaps are NaN, has NaN.
    """
    noise = (_ROUNDING * magnitude) ** 2
    pre, post = mean_square(gaps[..., :n_pre]), mean_square(gaps[..., n_pre:])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(pre <= noise, np.inf, np.where(post <= noise, 0.0, post) / pre)


def beats(own: ArrayLike, other: ArrayLike) -> Bools:
    """Say where one statistic is clearly the larger. A tie or a NaN on either side is no win."""
    return np.asarray(np.greater(own, other) & ~np.isclose(own, other, rtol=_TIE, atol=0.0))
