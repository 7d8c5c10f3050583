"""An exact active-set method for the lasso, along a path of penalties.

Coordinate descent converges slowly on correlated donors, and cross-validation needs hundreds of
solves for each fit.
"""

import numpy as np

from scbridge._utils.types import Floats
from scbridge.numerics.kernels.compile import entry
from scbridge.numerics.kernels.dense import solve_damped

# A ridge, relative to G's largest entry, that keeps the equations of dependent columns solvable.
# The step then follows the null direction until a weight reaches zero.
_JITTER = 1e-13


@entry
def lasso_path(grams: Floats, moments: Floats, l1: Floats) -> Floats:
    """Minimise w'Gw / 2 - c'w + l1 |w| for each G, c and l1, starting from the last solution.

    Returns (steps, columns). The row of a step at which the method cycled is NaN.
    """
    steps, columns = moments.shape
    path = np.zeros((steps, columns))
    w, signs = np.zeros(columns), np.zeros(columns)
    support, size = np.zeros(columns, np.int64), 0
    h, factor = np.zeros((columns, columns)), np.zeros((columns, columns))
    b, goal = np.zeros(columns), np.zeros(columns)
    for step in range(steps):
        g, c = grams[step], moments[step]
        largest, reach, solved = 0.0, 0.0, False
        for j in range(columns):
            largest, reach = max(largest, g[j, j]), max(reach, abs(c[j]))
        for _ in range(100 + 50 * columns):
            for i in range(size):
                b[i] = c[support[i]] - l1[step] * signs[support[i]]
                for k in range(i + 1):
                    h[i, k] = g[support[i], support[k]]
            solve_damped(h, _JITTER * largest, b[:size], factor, goal)

            length, leaving = 1.0, -1
            for i in range(size):
                now = w[support[i]]
                if goal[i] * signs[support[i]] < 0.0 and now / (now - goal[i]) <= length:
                    length, leaving = now / (now - goal[i]), i
            for i in range(size):
                w[support[i]] += length * (goal[i] - w[support[i]])
            if leaving >= 0:
                w[support[leaving]], signs[support[leaving]] = 0.0, 0.0
                size -= 1
                support[leaving] = support[size]
                continue

            entering, steepest = -1, l1[step] + 1e-11 * reach
            for j in range(columns):
                if signs[j] == 0.0:
                    slope = c[j]
                    for i in range(size):
                        slope -= g[j, support[i]] * w[support[i]]
                    if abs(slope) > abs(steepest):
                        entering, steepest = j, slope
            if entering < 0:
                solved = True
                break
            support[size], signs[entering] = entering, 1.0 if steepest > 0.0 else -1.0
            size += 1
        for j in range(columns):
            path[step, j] = w[j] if solved else np.nan
    return path
