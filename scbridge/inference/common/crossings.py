"""The values of c at which the treated unit does not beat a rival, if their gaps move with c.

Every built-in statistic, or its square, is then a ratio of piecewise quadratics in c. So a
comparison can change only at the roots of a polynomial, or where a statistic falls to zero. Between
those knots the test's own rule decides, which keeps ties and exact fits as the test has them.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.inference.common.inversion import Pieces, runs_of
from scbridge.inference.common.polynomials import product, real_roots
from scbridge.inference.common.scoring import RMSPE_RATIO, Statistic
from scbridge.inference.common.statistics import TIE, beats, mean_square
from scbridge.plugin_api.certificate import ROUNDING

_CELLS_AT_ONCE = 1 << 18
# Slopes that are this small, beside others, are rounding.
_FLAT = 1e-12


class MovingGaps(NamedTuple):
    """Rows of gaps that are `series - c * slopes`, and that a statistic splits at `n_pre`."""

    series: Floats
    slopes: Floats
    n_pre: int

    def rows(self, rows: slice | Ints | list[int]) -> Self:
        """Keep some rows. A single row stands for all."""
        if len(self.series) == 1:
            return self
        return self._replace(series=self.series[rows], slopes=self.slopes[rows])

    def at(self, c: Floats) -> Floats:
        """Return the gaps at each row's values of c, (rows, values, periods)."""
        return np.asarray(self.series[:, None] - c[..., None] * self.slopes[:, None])


class Losses(NamedTuple):
    """Closed intervals of c, on each of which one comparison, its row, is not won."""

    rows: Ints
    starts: Floats
    ends: Floats

    @classmethod
    def union(cls, parts: Iterable["Losses"]) -> Self:
        """Gather intervals, and join those of one row that touch."""
        rows, starts, ends = map(np.concatenate, zip(*parts, strict=True))
        steps, points = np.repeat([1, -1], len(rows)), np.append(starts, ends)
        rows = np.tile(rows, 2)
        order = np.lexsort((points, rows))
        first, after = runs_of(np.cumsum(steps[order]) > 0)
        return cls(rows[order][first], points[order][first], points[order][after])

    def accepted(self, weights: Floats, accepts: Callable[[Floats], Bools]) -> Pieces:
        """Return where the comparisons that are not won have a total weight that is accepted."""
        points, totals = self._sweep(weights)
        first, after = runs_of(accepts(totals))
        return list(zip(points[first].tolist(), points[after].tolist(), strict=True))

    def fewest(
        self, weights: Floats, judge: Callable[[float, float], Bools | None] | None = None
    ) -> Bools:
        """Mark the comparisons that are not won where they weigh least: far out, if there too.

        `judge` makes the comparisons anew within a cell that rounding alone may have made.
        """
        points, totals = self._sweep(weights)
        totals[points[:-1] == points[1:]] = math.inf
        slack = 1e-12 * weights.sum()
        while True:
            least = np.flatnonzero(totals <= totals.min() + slack)
            cell = least[0] if points[least[0]] == -math.inf else least[-1]
            low, high = points[cell : cell + 2].tolist()
            found = judge(low, high) if judge else None
            if found is None or weights[found].sum() <= totals[cell] + slack:
                break
            totals[cell] = math.inf
        lost = np.zeros(len(weights), dtype=np.bool_)
        lost[self.rows[(self.starts <= low) & (self.ends >= high)]] = True
        return lost

    def _sweep(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return all the ends in order, and the total weight between each and the next."""
        # The intervals are closed, so at one point those that start come before those that end.
        points = np.concatenate([[-math.inf], self.starts, self.ends, [math.inf]])
        steps = np.concatenate([[0.0], weights[self.rows], -weights[self.rows], [0.0]])
        order = np.argsort(points, kind="stable")
        return points[order], np.cumsum(steps[order])[:-1]


def find_losses(
    statistic: Statistic, own: MovingGaps, rivals: MovingGaps, magnitude: float
) -> Losses:
    """Compare each row of `own` with that of `rivals`, at every c. The statistic is built in."""
    parts, size = [], max(1, _CELLS_AT_ONCE // max(own.series.shape[1], rivals.series.shape[1]))
    for first in range(0, len(rivals.series), size):
        chunk = slice(first, first + size)
        with np.errstate(all="ignore"):
            rows, *ends = _compare(statistic, own.rows(chunk), rivals.rows(chunk), magnitude)
        parts.append(Losses(rows + first, *ends))
    return Losses.union(parts)


def _compare(statistic: Statistic, own: MovingGaps, rival: MovingGaps, magnitude: float) -> Losses:
    """Cut the line at every knot, and let the statistic itself judge each cell."""
    centres, found = _centres(statistic, own), []
    steepest = np.nan_to_num(np.abs(own.slopes).max(axis=1, keepdims=True), nan=1.0)
    for centre in reversed(centres):
        noise = np.sqrt(mean_square(own.at(centre))) + ROUNDING * magnitude
        noise = np.where(noise > 0, noise, 1.0)
        near = (
            MovingGaps(side.at(centre)[:, 0] / noise, side.slopes / steepest, side.n_pre)
            for side in (own, rival)
        )
        scale = noise / steepest
        found.append(centre + scale * _roots(statistic, *near))
    for side in (own, rival):
        # A statistic within rounding of zero is zero, so such a value gets a cell of its own.
        zeros, slopes = _zeros(statistic, side)
        is_zero = statistic.score(side.at(zeros), side.n_pre, magnitude) == 0
        band = np.where(is_zero, ROUNDING * magnitude / slopes / 2, np.nan)
        found += [zeros - band, zeros + band]
    knots = np.hstack([np.broadcast_to(one, (len(rival.series), one.shape[1])) for one in found])
    knots = np.sort(np.where(np.isfinite(knots), knots, math.inf), axis=1)
    knots = knots[:, : np.isfinite(knots).sum(axis=1).max()]
    edges = np.pad(knots, ((0, 0), (1, 1)), constant_values=(-math.inf, math.inf))
    steps = (edges - centre) / scale
    inner = centre + scale * _inside(steps[:, :-1], steps[:, 1:])
    low, high = edges[:, :-1], edges[:, 1:]
    inner = np.where(high - low < 1e-6 * np.abs(inner - centre), (low + high) / 2, inner)
    scores = (statistic.score(side.at(inner), side.n_pre, magnitude) for side in (own, rival))
    rows, cells = np.nonzero(~beats(*scores) & (low < math.inf))
    return Losses(rows, low[rows, cells], high[rows, cells])


def _centres(statistic: Statistic, own: MovingGaps) -> list[Floats]:
    """Return values of c to count from: near them the treated unit's terms do not cancel."""
    zero = _zeros(statistic, own)[0][:, :1]
    centres = [np.where(np.isnan(zero), _zeros(RMSPE_RATIO, own)[0], zero)]
    if statistic.name == "t":
        levels, slopes = _deviations(own)
        if slopes.any():
            centres.append(((levels * slopes).mean(axis=1) / mean_square(slopes))[:, None])
    return [np.nan_to_num(centre) for centre in centres]


def _deviations(gaps: MovingGaps) -> tuple[Floats, Floats]:
    """Return the levels and the slopes from the start on, each less its mean."""
    post = np.array([gaps.series, gaps.slopes])[..., gaps.n_pre :]
    levels, slopes = post - post.mean(axis=2, keepdims=True)
    return levels, np.where(
        np.abs(slopes) < _FLAT * np.abs(post[1]).max(axis=1)[:, None], 0, slopes
    )


def _inside(low: Floats, high: Floats) -> Floats:
    """Pick a value in each cell. A far knot is often only the end of a tie, so keep clear of it."""
    low, high = np.arcsinh(low), np.arcsinh(high)
    left = np.where(np.isfinite(low), low, np.minimum(high, 1) - 2)
    right = np.where(np.isfinite(high), high, np.maximum(low, -1) + 2)
    return np.asarray(np.sinh((left + right) / 2))


def _is_piecewise(statistic: Statistic) -> bool:
    both = statistic.alternative == "two-sided"
    return statistic.name == ("mean_gap" if both else "rmspe_ratio")


def _read(statistic: Statistic, gaps: MovingGaps) -> tuple[Floats, Floats]:
    """Return the levels and slopes of which the statistic's numerator is made, (rows, terms)."""
    pair = np.array([gaps.series, gaps.slopes]) * (-1 if statistic.alternative == "less" else 1)
    pre, post = pair[..., : gaps.n_pre], pair[..., gaps.n_pre :]
    if statistic.name.startswith("did"):
        post = post - pre.mean(axis=2, keepdims=True)
    if statistic.name != "rmspe_ratio" and not _is_piecewise(statistic):
        steepest, post = (
            np.abs(post[1]).max(axis=1, keepdims=True),
            post.mean(axis=2, keepdims=True),
        )
        # A path whose effects cancel does not move a mean.
        post[1, np.abs(post[1]) < _FLAT * steepest] = 0
    return post[0], post[1]


def _zeros(statistic: Statistic, gaps: MovingGaps) -> tuple[Floats, Floats]:
    """Return where a statistic may fall to zero, and how steeply its gaps move there."""
    levels, slopes = _read(statistic, gaps)
    steepness = mean_square(slopes)[:, None]
    zeros, steep = [(levels * slopes).mean(axis=1, keepdims=True) / steepness], [steepness**0.5]
    if statistic.name == "rmspe_ratio" and _is_piecewise(statistic):
        # It is zero from where the last falling gap ends until the first rising one begins.
        for sign in (1, -1):
            ends = np.where(sign * slopes > 0, sign * levels / slopes, -math.inf)
            zeros.append(sign * ends.max(axis=1, keepdims=True))
            steep.append(np.abs(np.take_along_axis(slopes, ends.argmax(axis=1)[:, None], axis=1)))
    return np.hstack(zeros), np.hstack(steep)


def _square(levels: Floats, slopes: Floats) -> Floats:
    """Return the coefficients of (level - c slope)^2 on a new last axis."""
    return np.stack([slopes**2, -2 * levels * slopes, levels**2], axis=-1)


def _numerator(statistic: Statistic, gaps: MovingGaps) -> tuple[Floats, Floats, Floats]:
    """Return a sum of terms: where each changes its form, and its quadratic before and after."""
    levels, slopes = _read(statistic, gaps)
    if not _is_piecewise(statistic):
        whole = _square(levels, slopes).mean(axis=1, keepdims=True)
        return np.full((len(levels), 1), math.inf), whole, whole
    if statistic.name == "mean_gap":
        positive = np.stack([np.zeros_like(slopes), -slopes, levels], axis=-1) / levels.shape[1]
        negative = -positive
    else:
        positive = _square(levels, slopes) / levels.shape[1]
        negative = np.zeros_like(positive)
    starts_positive = np.where(slopes == 0, levels > 0, slopes > 0)[..., None]
    return (
        np.where(slopes == 0, math.inf, levels / slopes),
        np.where(starts_positive, positive, negative),
        np.where(starts_positive, negative, positive),
    )


def _denominator(statistic: Statistic, gaps: MovingGaps) -> Floats:
    """Return the quadratic that divides the numerator, (rows, 1, 3)."""
    if statistic.name == "rmspe_ratio":
        terms = _square(gaps.series, gaps.slopes)[:, : gaps.n_pre]
    elif statistic.name == "t":
        terms = _square(*_deviations(gaps)) / (gaps.series.shape[1] - gaps.n_pre - 1)
    else:
        terms = np.array([[[0.0, 0.0, 1.0]]])
    return np.asarray(terms.mean(axis=1, keepdims=True))


def _roots(statistic: Statistic, own: MovingGaps, rival: MovingGaps) -> Floats:
    """Return the values of c at which two statistics may cross, padded with NaN."""
    rows, parts = len(rival.series), []
    for side, other, slot in ((own, rival, 0), (rival, own, 1)):
        breaks, *forms = _numerator(statistic, side)
        terms = np.zeros((2, rows, breaks.shape[1], 2, 5))
        terms[:, :, :, slot] = [product(form, _denominator(statistic, other)) for form in forms]
        parts.append((np.broadcast_to(breaks, terms.shape[1:3]), terms))
    breaks = np.hstack([one for one, _ in parts])
    terms = np.concatenate([one for _, one in parts], axis=2)
    order = np.argsort(breaks, axis=1)
    breaks = np.take_along_axis(breaks, order, axis=1)
    before, after = terms[:, np.arange(rows)[:, None], order]
    # Two sums from opposite ends, so that no term is added and then taken away again.
    sums = np.zeros((rows, breaks.shape[1] + 1, 2, 5))
    sums[:, 1:] += after.cumsum(axis=1)
    sums[:, :-1] += before[:, ::-1].cumsum(axis=1)[:, ::-1]
    edges = np.pad(breaks, ((0, 0), (1, 1)), constant_values=(-math.inf, math.inf))
    used = (edges[:, :-1] < math.inf).any(axis=0)
    sums, low, high = sums[:, used], edges[:, :-1][:, used, None], edges[:, 1:][:, used, None]
    # Half of the tolerance, so that a root is still a tie after rounding.
    signed = statistic.alternative != "two-sided" and statistic.name != "rmspe_ratio"
    factors = (1 + TIE / 2, 1 - TIE / 2) if signed else (1 + TIE / 2,)
    roots = np.concatenate([real_roots(sums[:, :, 0] - f * sums[:, :, 1]) for f in factors], axis=2)
    slack = 1e-6 * (1 + np.abs(roots))
    inside = (roots >= low - slack) & (roots <= high + slack)
    return np.where(inside, roots, np.nan).reshape(rows, -1)
