"""Find the values of one parameter at which a test does not reject."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from scbridge._types import Bools, Floats

Pieces = Iterator[tuple[float, float]]

# Steps of an eighth of the scale at the centre, and of 13% further out, to 1e8 times the scale.
_OUTWARD = np.sinh([*np.arange(0.125, 8, 0.125), *range(8, 20)])


def sweep(margins: Floats, weights: Floats, accepts: Callable[[Floats], Bools]) -> Pieces:
    """Yield the exact set at which enough weight lies on comparisons that are not won.

    A comparison is won where its quadratic, a row of `margins`, is positive. `accepts` says of
    each total weight whether it is enough.
    """
    rows, starts, ends = _not_positive(margins)
    points = np.concatenate([starts, ends])
    # The intervals are closed, so at one point those that start come before those that end.
    order = np.argsort(points, kind="stable")
    totals = np.cumsum(np.concatenate([weights[rows], -weights[rows]])[order])
    kept, points = accepts(totals[:-1]), points[order]
    changes = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    yield from zip(points[changes[::2]], points[changes[1::2]], strict=True)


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


def search(
    accepts: Callable[[float], bool],
    anchors: list[float],
    scale: float,
    bounds: tuple[float, float],
) -> Pieces:
    """Yield the set that a search finds, outward from the first anchor and within the bounds.

    Each change of verdict between two neighbouring trials is narrowed by bisection, and the value
    that is reported is one that was accepted. A piece that lies between two trials can be missed.
    """
    trials = [*anchors, *(anchors[0] + scale * _OUTWARD), *(anchors[0] - scale * _OUTWARD)]
    if all(map(math.isfinite, bounds)):
        trials += np.linspace(*bounds, 65).tolist()
    values = np.unique(np.clip(trials, *bounds)).tolist()
    kept = np.array([accepts(value) for value in values])

    def edge(inside: int, outside: int) -> float:
        if not 0 <= outside < len(values):
            return bounds[outside > inside]
        good, bad = values[inside], values[outside]
        while abs(good - bad) > 1e-10 * max(scale, abs(good)):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if accepts(middle) else (good, middle)
        return float(good)

    changes = np.flatnonzero(np.diff(kept, prepend=False, append=False)).tolist()
    for first, after in zip(changes[::2], changes[1::2], strict=True):
        yield edge(first, first - 1), edge(after - 1, after)
