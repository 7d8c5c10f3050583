"""Where an assignment's statistic crosses the observed one, s, as the null value moves.

The crossings are the roots of a line or, with the adjusted statistic, of a quartic.
"""

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.clusters.formulas import Curves

_HALVINGS = 56


def crossings(curves: Curves, sign: int, slack: float) -> tuple[Floats, Floats]:
    """Return the s at which statistics start to count against rejection, and at which they stop.

    A statistic T counts where sign * (T - s) >= -slack, and sign * s is taken to fall. The real
    assignment, which always counts, must not be among the curves.
    """
    if curves.variance is None:
        return (curves.level + sign * slack) / (1 - curves.slope), np.empty(0)
    # The mirror image of the real assignment is -s, which has no quartic.
    mirror = curves.slope == -1
    level, slope, variance, unit = curves.take(~mirror)
    assert variance is not None
    # In u = sign * s / unit - h the quartic is well scaled, and a statistic counts where T >= u.
    h, (a, b, c) = slack / unit, variance
    moved = (a + 2 * sign * b * h + c * h * h, sign * b + c * h, c)
    starts, stops = _sign_changes(Curves(sign * level / unit + slope * h, slope, moved, 1.0))
    starts = np.append(starts, np.full(mirror.sum(), -h / 2))
    return sign * unit * (starts + h), sign * unit * (stops + h)


def _sign_changes(curves: Curves) -> tuple[Floats, Floats]:
    """Return the u at which T >= u becomes true as u falls, and at which it becomes false."""
    level, slope, variance, _ = curves
    assert variance is not None
    a, b, c = variance
    # u^2 (a + 2 b u + c u^2) = (level + slope u)^2
    companion = np.zeros((len(level), 4, 4))
    companion[:, 1:, :3] = np.eye(3)
    companion[:, 0] = (np.array([-2 * b, slope**2 - a, 2 * level * slope, level**2]) / c).T
    roots = np.sort(np.linalg.eigvals(companion).real, axis=1).T
    # Squaring adds false roots, and blurs those that lie near one. So the roots only bracket the
    # changes of side, which bisection then finds.
    probes = np.array([roots[0] - 1, *(roots[:-1] + roots[1:]) / 2, roots[-1] + 1])
    above = curves.at(probes) >= probes
    starts, stops = [], []
    for at, changes in enumerate(above[:-1] != above[1:]):
        low, high, falls = probes[at, changes], probes[at + 1, changes], above[at, changes]
        found = _bisect(curves.take(changes), *np.where(falls, [low, high], [high, low]))
        starts.append(found[falls])
        stops.append(found[~falls])
    return np.concatenate(starts), np.concatenate(stops)


def _bisect(curves: Curves, inside: Floats, outside: Floats) -> Floats:
    """Narrow brackets that have T >= u at one end only, and return that end."""
    for _ in range(_HALVINGS if inside.size else 0):
        middle = (inside + outside) / 2
        above = curves.at(middle) >= middle
        inside, outside = np.where(above, middle, inside), np.where(above, outside, middle)
    return inside
