"""The effects to try, and the grid of Chernozhukov, Wüthrich and Zhu (2021), Algorithm 1."""

from collections.abc import Callable, Mapping

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.inversion import Pieces, Test, runs_of

# Distances from the estimate, in units of the noise.
# If the last is accepted, the set is unbounded.
_LADDER = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 20, 40, 100, 1e3, 1e4, 1e6])


_ACROSS = 17
# A set is coarse if an end may be further out by more than this share of its width.
_COARSE = 0.2


def first_candidates(estimates: Floats, noise: float) -> Floats:
    """Spread candidates across some estimates, and outward from them in growing steps."""
    low, high = estimates.min(), estimates.max()
    across = np.linspace(low, high, _ACROSS)
    return np.unique(np.concatenate([low - noise * _LADDER, across, high + noise * _LADDER]))


def on_grid(test: Test, grid: Floats) -> Pieces:
    """Return the runs of accepted values on a grid: Algorithm 1."""
    first, after = runs_of(test(grid)[0])
    return list(zip(grid[first].tolist(), grid[after - 1].tolist(), strict=True))


def brackets(pieces: Pieces, rejected: Floats) -> tuple[Floats, Floats]:
    """Return the pieces' ends, and the nearest of some sorted values beyond each, or NaN."""
    ends, padded = np.reshape(pieces, (-1, 2)), np.pad(rejected, 1, constant_values=np.nan)
    return ends, padded[np.searchsorted(rejected, ends) + np.arange(2)]


def is_coarse(pieces: Pieces, rejected: Floats) -> bool:
    """Say whether the effects that were tried leave much of some piece's width in doubt."""
    ends, beyond = brackets(pieces, rejected)
    return bool((np.abs(beyond - ends) > _COARSE * np.diff(ends)).any())


def dips(rejected: Mapping[float, float], pieces: Pieces) -> Floats:
    """Return where the margin, falling from both sides, heads for zero between rejected effects.

    A tie there is a piece of one point. Each row is a rejected effect, the tip, and another.
    """
    x, margins = np.reshape(sorted(rejected.items()), (-1, 2)).T
    slopes = np.diff(margins) / np.diff(x)
    left, right, falling, rising = x[1:-2], x[2:-1], slopes[:-2], slopes[2:]
    at_left, at_right = margins[1:-2], margins[2:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        tips = left + (at_right - at_left - rising * (right - left)) / (falling - rising)
        deep = at_left + falling * (tips - left) < np.minimum(at_left, at_right) / 2
    starts = [low for low, _ in pieces]
    unexplored = np.searchsorted(starts, left) == np.searchsorted(starts, right)
    found = (falling < 0) & (rising > 0) & deep & unexplored & (left < tips) & (tips < right)
    return np.asarray(np.column_stack([left, tips, right])[found])


def take_in_ties(
    test: Callable[[Floats], tuple[Bools, Floats]],
    pieces: Pieces,
    rejected: Mapping[float, float],
    tolerance: float,
) -> Pieces:
    """Move each end out to where the statistic ties with its critical value, if that is accepted.

    A search stops just short of that effect, which is a round number where the data are. It is
    found from the margins of `rejected` effects alone, since the margin often bends at a tie.
    """
    ends, beyond = brackets(pieces, np.array(sorted(rejected)))
    inner = ~np.isnan(beyond)
    if not inner.any():
        return pieces
    end, near = ends[inner], beyond[inner]
    margins = np.array([rejected[effect] for effect in near.tolist()])
    step = np.copysign(np.maximum(tolerance, np.abs(near - end)), near - end)
    with np.errstate(divide="ignore", invalid="ignore"):
        ties = near - step * margins / (test(near + step)[1] - margins)
    # Zero is always tried. Where it is the tie, an end a hair beyond would print as 1e-10.
    moves = (np.sign(ties - end) == np.sign(near - ties)) & (
        (end != 0) | (np.abs(ties) > 0.01 * np.abs(near))
    )
    if moves.any():
        end[moves] = np.where(test(ties[moves])[0], ties[moves], end[moves])
    ends[inner] = end
    return [(low, high) for low, high in ends.tolist()]
