"""The effects to try, and the grid of Chernozhukov, Wüthrich and Zhu (2021), Algorithm 1."""

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.common.inversion import Pieces, Test, runs_of

# Distances from the estimate, in units of the noise.
# If the last is accepted, the set is unbounded.
_LADDER = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 20, 40, 100, 1e3, 1e4, 1e6])


_ACROSS = 17


def first_candidates(estimates: Floats, noise: float) -> Floats:
    """Spread candidates across some estimates, and outward from them in growing steps."""
    low, high = estimates.min(), estimates.max()
    across = np.linspace(low, high, _ACROSS)
    return np.unique(np.concatenate([low - noise * _LADDER, across, high + noise * _LADDER]))


def on_grid(test: Test, grid: Floats) -> Pieces:
    """Return the runs of accepted values on a grid: Algorithm 1."""
    first, after = runs_of(test(grid)[0])
    return list(zip(grid[first].tolist(), grid[after - 1].tolist(), strict=True))
