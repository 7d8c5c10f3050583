"""Levels and Type-I error bounds, in exact fractions: the interesting cases sit on the boundary."""

from fractions import Fraction
from numbers import Real

from scbridge.errors import OptionError


def exact_level(alpha: float | Fraction) -> Fraction:
    """Return the fraction that a level stands for: 1/20 for 0.05, and 1/38 for `1 / 38`."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise OptionError(f"alpha must be a number between 0 and 1, such as 0.05, not {alpha!r}.")
    if isinstance(alpha, Fraction):
        return alpha
    simple = Fraction(float(alpha)).limit_denominator(10**9)
    return simple if float(simple) == float(alpha) else Fraction(str(alpha))


def most_lto_rejections(units: int, alpha: Fraction) -> int:
    """Return how many of the units can have a leave-two-out p-value of at most alpha.

    This is the largest s that satisfies inequality (18) of Lei and Sudijono (2024), so s / N is
    the bound of their Theorem 2.1, free of the rounding in its square root.
    """
    n = units
    return max(
        s
        for s in range(n + 1)
        if (1 - alpha) * (n - 1) * (n - 2) <= Fraction((s - 1) * (s - 2), 3) + (n - s) * (n - 2)
    )
