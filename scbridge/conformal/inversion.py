"""Find the effects that a test does not reject, with few calls of the test.

A test says of each candidate whether it is kept, and by what margin: the observed statistic minus
the critical value. Only the verdicts make the set. The margins say where to look next.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from scbridge._types import Bools, Floats

Test: TypeAlias = Callable[[Floats], tuple[Bools, Floats]]
Pieces: TypeAlias = list[tuple[float, float]]

# Distances from the estimate, in units of the noise. What is kept at the last is kept for ever.
_LADDER = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 20, 40, 100, 1e3, 1e4, 1e6])
_ACROSS = 17
_PROBES = 4


def first_candidates(estimates: Floats, noise: float) -> Floats:
    """Spread candidates across some estimates, and outward from them in growing steps."""
    low, high = estimates.min(), estimates.max()
    across = np.linspace(low, high, _ACROSS)
    return np.unique(np.concatenate([low - noise * _LADDER, across, high + noise * _LADDER]))


def search(test: Test, candidates: Floats, tolerance: float) -> Pieces:
    """Return the kept intervals. Each finite end is kept, and near a value that is not."""
    x, (kept, margins) = candidates, test(candidates)
    for _ in range(_PROBES):
        cells = np.flatnonzero(_may_hide_a_piece(x, kept, margins) & (np.diff(x) > tolerance))
        if not cells.size:
            break
        # A margin that is a V through both ends, and just touches zero, has its tip here.
        left, both = np.abs(margins[cells]), np.abs(margins[cells] + margins[cells + 1])
        share = np.divide(left, both, out=np.full(cells.size, 0.5), where=both > 0)
        tips = x[cells] + np.diff(x)[cells] * share.clip(0.1, 0.9)
        more_kept, more_margins = test(tips)
        x, kept = np.insert(x, cells + 1, tips), np.insert(kept, cells + 1, more_kept)
        margins = np.insert(margins, cells + 1, more_margins)

    changes = np.flatnonzero(kept[:-1] != kept[1:])
    inside, outside = changes + kept[changes + 1], changes + kept[changes]
    brackets = np.column_stack([inside, outside])
    ends = _narrow(test, x[brackets], margins[brackets], tolerance).tolist()
    ends = [-np.inf] * int(kept[0]) + ends + [np.inf] * int(kept[-1])
    return list(zip(ends[::2], ends[1::2], strict=True))


def on_grid(test: Test, grid: Floats) -> Pieces:
    """Return the runs of kept values: Algorithm 1 of Chernozhukov, Wüthrich and Zhu (2021)."""
    edges = np.flatnonzero(np.diff(test(grid)[0], prepend=False, append=False))
    return list(zip(grid[edges[::2]].tolist(), grid[edges[1::2] - 1].tolist(), strict=True))


def _may_hide_a_piece(x: Floats, kept: Bools, margins: Floats) -> Bools:
    """Mark the cells in which the margin, as steep as it is nearby, could cross zero twice."""
    widths = np.diff(x)
    slopes = np.pad(np.abs(np.diff(margins)) / widths, 1)
    steepest = np.fmax(slopes[1:-1], np.fmax(slopes[:-2], slopes[2:]))
    near = np.abs(margins[:-1] + margins[1:]) < steepest * widths
    return np.asarray(near & (kept[:-1] == kept[1:]))


def _narrow(test: Test, x: Floats, margins: Floats, tolerance: float) -> Floats:
    """Shrink each row, a kept value and a rejected one, to the tolerance. Return the kept ends.

    A round tries the middle, which halves the bracket, and both sides of the point where a
    straight margin would be zero. The margin of a linear model is straight between kinks, so that
    soon ends it. Where the verdict flips more than once, the outermost kept value is taken.
    """
    while True:
        widths = np.abs(x[:, 1] - x[:, 0])
        (rows,) = np.nonzero(widths > np.maximum(tolerance, 8 * np.spacing(np.abs(x).max(axis=1))))
        if not rows.size:
            return x[:, 0]
        (near, far), (low, high) = x[rows].T[..., None], margins[rows].T[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            zero = low / (low - high)
        aimed = zero + np.array([-0.4, 0.4]) * tolerance / widths[rows, None]
        aimed = np.where((zero > 0) & (zero < 1), aimed.clip(0, 1), [0.25, 0.75])
        tried = near + (far - near) * np.sort(np.insert(aimed, 0, 0.5, axis=1))
        kept, found = (values.reshape(tried.shape) for values in test(tried.ravel()))
        last = (kept * np.arange(1, 4)).max(axis=1, keepdims=True) + np.arange(2)
        x[rows] = np.take_along_axis(np.hstack([near, tried, far]), last, axis=1)
        margins[rows] = np.take_along_axis(np.hstack([low, found, high]), last, axis=1)
