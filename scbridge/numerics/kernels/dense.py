"""Small dense linear algebra, with every sum in a fixed order."""

import math

from scbridge._utils.types import Floats
from scbridge.numerics.kernels.compile import kernel, routine


@kernel
def dot(x: Floats, y: Floats) -> float:
    """Return x'y."""
    total = 0.0
    for i in range(x.size):
        total += x[i] * y[i]
    return total


@kernel
def add(y: Floats, factor: float, x: Floats) -> None:
    """Add a multiple of x to y."""
    for i in range(y.size):
        y[i] += factor * x[i]


@kernel
def assign(y: Floats, factor: float, x: Floats) -> None:
    """Set y to a multiple of x."""
    for i in range(y.size):
        y[i] = factor * x[i]


@kernel
def fill(y: Floats, value: float) -> None:
    """Set every entry of y."""
    for i in range(y.size):
        y[i] = value


@routine
def project_off(q: Floats, size: int, x: Floats, overlaps: Floats) -> float:
    """Subtract from x its projection on the first rows of Q, and return its squared length."""
    # Two independent sums in one loop hide the latency of floating-point addition.
    for k in range(0, size, 2):
        other, first, second = min(k + 1, size - 1), 0.0, 0.0
        for i in range(x.size):
            first += q[k, i] * x[i]
            second += q[other, i] * x[i]
        overlaps[k], overlaps[other] = first, second
    for k in range(size):
        overlap = overlaps[k]
        for i in range(x.size):
            x[i] -= overlap * q[k, i]
    square = 0.0
    for i in range(x.size):
        square += x[i] * x[i]
    return square


@kernel
def solve_damped(h: Floats, damping: float, b: Floats, factor: Floats, x: Floats) -> None:
    """Solve (H + damping I) x = b by Cholesky, reading the lower triangle of H.

    `factor` is scratch space. A variable whose pivot is not positive is held at zero.
    """
    for i in range(b.size):
        for j in range(i):
            value = h[i, j]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * factor[j, j]
        pivot, value = h[i, i] + damping, b[i]
        for k in range(i):
            pivot -= factor[i, k] * factor[i, k]
            value -= factor[i, k] * x[k]
        # The diagonal holds reciprocals.
        factor[i, i] = 1.0 / math.sqrt(pivot) if pivot > 0.0 else 0.0
        x[i] = value * factor[i, i]
    for i in range(b.size - 1, -1, -1):
        value = x[i]
        for k in range(i + 1, b.size):
            value -= factor[k, i] * x[k]
        x[i] = value * factor[i, i]
