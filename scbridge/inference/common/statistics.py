"""The test statistics on plain arrays, and the rule for ties between two values."""

import numpy as np
from numpy.typing import ArrayLike

from scbridge._utils.types import Bools, Floats
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.render.document import number

# Statistics whose relative difference is below this are tied.
TIE = 1e-9


def mean_square(gaps: Floats) -> Floats:
    """Return the mean squared gap of each row."""
    mean: Floats = np.mean(np.square(gaps, order="C"), axis=-1)
    return mean


def rmspe_ratio(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Divide each row's mean squared gap from the start on by that before it.

    Equation (6) of Lei and Sudijono (2024); despite its name, it takes no root. Gaps within the
    rounding of outcomes of this `magnitude` are zero. So an exact fit before the start has an
    infinite ratio, unless it is exact afterwards too: no gap is no evidence. A failed fit has NaN.
    """
    pre, post = gaps[..., :n_pre], gaps[..., n_pre:]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(is_exact(pre, magnitude), np.inf, mean_square(post) / mean_square(pre))
    return np.where(is_exact(post, magnitude), 0.0, ratio)


def is_exact(gaps: Floats, magnitude: float) -> Bools:
    """Mark the rows that are zero up to the rounding of outcomes of this `magnitude`."""
    return mean_square(gaps) <= (ROUNDING * magnitude) ** 2


def ratio_text(ratio: float) -> str:
    """Write an RMSPE ratio with its root, which is what most papers print."""
    if not 0 < ratio < np.inf:
        return number(ratio)
    return f"{number(ratio)} (a ratio of mean squares; its root is {number(ratio**0.5)})"


def beats(own: ArrayLike, other: ArrayLike) -> Bools:
    """Say where one statistic is clearly the larger. A tie or a NaN on either side is no win."""
    return np.asarray(np.greater(own, other) & ~np.isclose(own, other, rtol=TIE, atol=0.0))


def one_sided_ratio(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return the RMSPE ratio in which only positive gaps count from the start on."""
    post = np.maximum(gaps[..., n_pre:], 0.0)
    return rmspe_ratio(np.concatenate([gaps[..., :n_pre], post], axis=-1), n_pre, magnitude)


def post_mean(series: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return each row's mean from the start on. One that is zero up to rounding is zero."""
    return denoised(series[..., n_pre:].mean(axis=-1), magnitude)


def mean_change(series: Floats, n_pre: int, magnitude: float) -> Floats:
    """Return each row's mean from the start on, less its mean before."""
    return post_mean(series - series[..., :n_pre].mean(axis=-1, keepdims=True), n_pre, magnitude)


def t_statistic(gaps: Floats, n_pre: int, magnitude: float) -> Floats:
    """Divide each row's mean gap from the start on by its standard error.

    This is the third statistic of Firpo and Possebom (2018), section 5.1, with its sign and times
    a constant.
    """
    post, mean = gaps[..., n_pre:], post_mean(gaps, n_pre, magnitude)
    error = denoised(post.std(axis=-1, ddof=1), magnitude) / np.sqrt(post.shape[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mean == 0, 0.0, mean / error)


def denoised(values: Floats, magnitude: float) -> Floats:
    """Set to zero what is only the rounding of outcomes of this `magnitude`."""
    return np.where(np.abs(values) <= ROUNDING * magnitude, 0.0, values)


def without_covariates(outcomes: Floats, covariates: Floats, n_pre: int) -> Floats:
    """Subtract Z zeta, from regression (20) of Firpo and Possebom (2018). Column 0 is treated."""
    treatment = np.zeros(outcomes.shape)
    treatment[n_pre:, 0] = 1
    terms = np.array([outcomes, treatment, *covariates])
    sizes = np.abs(terms).max(axis=(1, 2), keepdims=True)
    sizes[sizes == 0] = 1
    # Two-way demeaning absorbs the fixed effects, and with them a covariate that is one.
    within = terms / sizes
    for axis in (1, 2):
        within -= within.mean(axis=axis, keepdims=True)
    y, *x = within.reshape(len(terms), -1)
    zeta = np.linalg.lstsq(np.transpose(x), y, rcond=1e-10)[0][1:]
    return np.asarray(outcomes - sizes[0] * np.tensordot(zeta, covariates / sizes[2:], axes=1))
