"""The test statistics, and how two values of one are compared."""

import numpy as np
from numpy.typing import ArrayLike

from scbridge._types import Bools, Floats
from scbridge.fitting.certificate import ROUNDING

# Statistics that differ by relatively less than this are tied.
_TIE = 1e-9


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
    noise = (ROUNDING * magnitude) ** 2
    pre, post = mean_square(gaps[..., :n_pre]), mean_square(gaps[..., n_pre:])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(pre <= noise, np.inf, np.where(post <= noise, 0.0, post) / pre)


def beats(own: ArrayLike, other: ArrayLike) -> Bools:
    """Say where one statistic is clearly the larger. A tie or a NaN on either side is no win."""
    return np.asarray(np.greater(own, other) & ~np.isclose(own, other, rtol=_TIE, atol=0.0))


def one_sided_ratio(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return the RMSPE ratio in which only positive gaps count from the start on."""
    post = np.maximum(gaps[..., n_pre:], 0.0)
    return rmspe_ratio(np.concatenate([gaps[..., :n_pre], post], axis=-1), n_pre, magnitude)


def post_mean(series: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return each row's mean from the start on. One that is zero up to rounding is zero."""
    return _denoised(series[..., n_pre:].mean(axis=-1), magnitude)


def mean_change(series: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return each row's mean from the start on, less its mean before."""
    return post_mean(series - series[..., :n_pre].mean(axis=-1, keepdims=True), n_pre, magnitude)


def t_statistic(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Divide each row's mean gap from the start on by its standard error.

    This is the third statistic of Firpo and Possebom (2018), section 5.1, with its sign and times
    a constant.
    """
    post, mean = gaps[..., n_pre:], post_mean(gaps, n_pre, magnitude)
    error = _denoised(post.std(axis=-1, ddof=1), magnitude) / np.sqrt(post.shape[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mean == 0, 0.0, mean / error)


def ratio_curves(
    gaps: Floats, loadings: Floats, shape: Floats, n_pre: int, magnitude: float
) -> Floats:
    """Return each row's RMSPE ratio as a quadratic in c, highest power first, (rows, 3).

    The null effect is c times `shape`, and a row's gaps fall by its loading times the effect. The
    constant is infinite or NaN wherever the ratio is.
    """
    ratios, pre = rmspe_ratio(gaps, n_pre, magnitude), mean_square(gaps[:, :n_pre])
    pre[~np.isfinite(ratios)] = np.inf
    square, cross = loadings**2 * np.mean(shape**2), loadings * (gaps[:, n_pre:] * shape).mean(1)
    return np.column_stack([square / pre, -2 * cross / pre, ratios])


def winning_margins(own: Floats, other: Floats) -> Floats:
    """Return quadratics that are positive where one of `ratio_curves` beats another."""
    own, other = np.broadcast_arrays(own, other)
    finite = np.isfinite(own[:, 2]) & np.isfinite(other[:, 2]) & (own != other).any(axis=1)
    margins = np.zeros(own.shape)
    margins[:, 2] = np.where(beats(own[:, 2], other[:, 2]), 1.0, -1.0)
    # Half of the tolerance, so that a root is still a tie after rounding.
    margins[finite] = own[finite] - other[finite] * (1 + _TIE / 2)
    return margins


def _denoised(values: Floats, magnitude: float) -> Floats:
    return np.where(np.abs(values) <= ROUNDING * magnitude, 0.0, values)
