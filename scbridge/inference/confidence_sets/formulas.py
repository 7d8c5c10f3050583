"""The set of effects c that a design-based test accepts: Firpo and Possebom (2018), section 4.

With the RMSPE ratio each comparison is a quadratic in c, so the ends of the set are its roots.
"""

import math
from collections.abc import Callable

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.inversion import Pieces, runs_of
from scbridge.inference.common.statistics import TIE, beats, mean_square, rmspe_ratio


def sweep(margins: Floats, weights: Floats, accepts: Callable[[Floats], Bools]) -> Pieces:
    """Return the exact set at which enough weight lies on comparisons that are not won.

    A comparison is won where its quadratic, a row of `margins`, is positive. `accepts` says of
    each total weight whether it is enough.
    """
    rows, starts, ends = _not_positive(margins)
    points = np.concatenate([starts, ends])
    # The intervals are closed, so at one point those that start come before those that end.
    order = np.argsort(points, kind="stable")
    totals = np.cumsum(np.concatenate([weights[rows], -weights[rows]])[order])
    first, after = runs_of(accepts(totals[:-1]))
    return list(zip(points[order][first], points[order][after], strict=True))


def _not_positive(quadratics: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Return the intervals on which each quadratic is at most zero: their rows, starts and ends."""
    a, b, c = quadratics.T
    discriminant, everywhere = b**2 - 4 * a * c, np.full(len(a), math.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        # This form of the roots does not cancel, and gives an infinite one where a is zero.
        q = -(b + np.copysign(np.sqrt(discriminant), b)) / 2
        low, high = np.sort(
            [np.where(q == 0, 0, q / (a + 0.0)), np.where(q == 0, 0, c / q)], axis=0
        )
    flat = (a == 0) & (b == 0)
    split = (a < 0) & (discriminant > 0)
    cases = [
        ((a >= 0) & ~flat & (discriminant >= 0), low, high),
        (split, -everywhere, low),
        (split, high, everywhere),
        ((flat & (c <= 0)) | ((a < 0) & ~split), -everywhere, everywhere),
    ]
    return (
        np.concatenate([np.flatnonzero(rows) for rows, _, _ in cases]),
        np.concatenate([starts[rows] for rows, starts, _ in cases]),
        np.concatenate([ends[rows] for rows, _, ends in cases]),
    )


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
    margins[finite] = own[finite] - other[finite] * (1 + TIE / 2)
    return margins


# Steps of an eighth of the scale at the centre, and of 13% further out, to 1e8 times the scale.
_OUTWARD = np.sinh([*np.arange(0.125, 8, 0.125), *range(8, 20)])


def trial_values(anchors: list[float], scale: float, bounds: tuple[float, float]) -> Floats:
    """Spread values of c outward from the first anchor, for a test that has no closed form."""
    trials = [*anchors, *(anchors[0] + scale * _OUTWARD), *(anchors[0] - scale * _OUTWARD)]
    if all(map(math.isfinite, bounds)):
        trials += np.linspace(*bounds, 65).tolist()
    return np.unique(np.clip(trials, *bounds))
