"""The exact set of null values that the cluster placebo test does not reject.

The p-value changes only where an assignment's statistic crosses the observed one. Those crossings
are roots of a line, or with the adjusted statistic of a quartic, so no grid is needed.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.clusters.formulas import Curves, PlaceboStatistics
from scbridge.inference.common.confidence import ConfidenceSet, join_intervals
from scbridge.inference.common.inversion import runs_of


def invert(placebos: PlaceboStatistics, alternative: str, alpha: Fraction) -> ConfidenceSet:
    """Return the null values whose p-value is above alpha."""
    unit = float(np.abs(placebos.residuals).max()) or 1.0
    rises, falls, ties = [], [], 0
    for curves in placebos.curves():
        # Only the real assignment has a slope of 1. It is tied with itself at every null value.
        other = curves.slope < 1 - 1e-12
        ties += int(np.count_nonzero(~other))
        variance = None if curves.variance is None else [term[other] for term in curves.variance]
        up, down = _crossings(curves.level[other], curves.slope[other], variance, unit)
        rises.append(placebos.difference - up)
        falls.append(placebos.difference - down)
    up, down = np.concatenate(rises), np.concatenate(falls)
    up.sort()
    down.sort()

    # A side's p-value is above its level where at least this many other assignments count.
    level = alpha / 2 if alternative == "two-sided" else alpha
    needed = math.floor(len(placebos.assignments) * level) + 1 - ties
    from_below = 0 if alternative == "less" else needed
    from_above = 0 if alternative == "greater" else needed
    pieces = _kept(up, down, from_below, from_above)
    return join_intervals(pieces, level=float(1 - alpha), gap=1e-9 * unit)


def _kept(up: Floats, down: Floats, above: int, below: int) -> Iterable[tuple[float, float]]:
    """Find where at least so many statistics are above the observed one, and so many below it.

    Far below the estimate none is above. Each of `up` adds one, and each of `down` takes one away.
    """
    if not down.size:
        return [(up[above - 1] if above > 0 else -math.inf, up[-below] if below > 0 else math.inf)]
    points = np.unique(np.concatenate([up, down]))
    risen, fallen = (np.append(0, np.searchsorted(side, points, "right")) for side in (up, down))
    others = len(up) - len(down)
    # Even entries are the stretches between crossings. At a crossing, a tie counts on both sides.
    kept = np.empty(2 * len(points) + 1, dtype=np.bool_)
    kept[::2] = (risen - fallen >= above) & (others - risen + fallen >= below)
    kept[1::2] = (risen[1:] - fallen[:-1] >= above) & (others - risen[:-1] + fallen[1:] >= below)
    edges = np.concatenate([[-math.inf], points, [math.inf]])
    first, after = runs_of(kept)
    return zip(edges[(first + 1) // 2], edges[(after + 1) // 2], strict=True)


def _crossings(
    level: Floats, slope: Floats, variance: list[Floats] | None, unit: float
) -> tuple[Floats, Floats]:
    """Return the s at which statistics rise above the observed one as s falls, and fall below."""
    if variance is None:
        return level / (1 - slope), np.empty(0)
    # In these units the quartic, s^2 (a + 2 b s + c s^2) = (level + slope s)^2, is well scaled.
    level, a, b, c = level / unit, variance[0], variance[1] * unit, variance[2] * unit**2
    curves = Curves(level[:, None], slope[:, None], (a[:, None], b[:, None], c[:, None]))
    quartic = np.column_stack([c, 2 * b, a - slope**2, -2 * level * slope, -(level**2)])
    companion = np.zeros((len(level), 4, 4))
    companion[:, 1:, :3] = np.eye(3)
    # With equal groups, the mirror image of the real assignment has b = c = 0 and crosses at 0.
    np.divide(-quartic[:, 1:], quartic[:, :1], out=companion[:, 0], where=quartic[:, :1] > 0)
    # Squaring adds false roots, so the side is looked up between each root and the next.
    roots = np.sort(np.linalg.eigvals(companion).real, axis=1)
    between = (roots[:, :-1] + roots[:, 1:]) / 2
    with np.errstate(invalid="ignore"):
        is_above = curves.at(between) >= between
    sides = np.column_stack([np.ones(len(level)), is_above, np.zeros(len(level))])
    steps = np.diff(sides, axis=1)
    return unit * roots[steps < 0], unit * roots[steps > 0]
