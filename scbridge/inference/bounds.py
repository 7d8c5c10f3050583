"""Levels and Type-I error bounds, in exact fractions: the interesting cases sit on the boundary."""

from fractions import Fraction
from math import comb, floor, sqrt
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


def winning_share(units: int, r: int, strange: int) -> Fraction:
    """Return the largest share of their matches that so many units can all win.

    This is A(s) of Lei and Sudijono (2024), Theorem 5.2, over the number of a unit's matches.
    """
    with_any = comb(units, r + 1) - comb(units - strange, r + 1)
    return Fraction(with_any, strange * comb(units - 1, r))


def most_lto_rejections(units: int, alpha: Fraction, r: int = 2) -> int:
    """Return how many of the units can have a leave-r-out p-value of at most alpha.

    Over N, this is the bound of Lei and Sudijono (2024), Theorem 5.2. At r = 2 it is the largest
    s that satisfies their inequality (18): Theorem 2.1, free of the rounding in its square root.
    """
    return max(s for s in range(1, units + 1) if winning_share(units, r, s) >= 1 - alpha)


def most_rank_sum_rejections(units: int, alpha: Fraction) -> int:
    """Return the same for the rank-sum p-value: Theorems 5.1 and 5.3."""
    return floor((units - 1) * alpha) + 1


def powered_threshold(units: int, alpha: Fraction, r: int = 2) -> Fraction:
    """Return alpha + c(N, alpha) of Theorem 2.2: the least level that has a larger bound."""
    most = most_lto_rejections(units, alpha, r)
    if most == units:
        raise OptionError(f"The powered test needs an alpha below {r}/{r + 1}, not {float(alpha)}.")
    return 1 - winning_share(units, r, most + 1)


def bound_at_gamma(units: int, alpha: float, gamma: float) -> float | None:
    """Bound the size of the weighted test for all probabilities within a factor Γ of 1/N.

    Theorem 3.2 of Lei and Sudijono (2024). None outside its conditions.
    """
    if alpha > 1 / 3 or gamma > units / 4:
        return None
    g = gamma / units
    constant = g - 4 * g**2 / 3 + alpha * (1 - 1 / units - 2 * g + 2 * g**2)
    return (3 - 3 * g - sqrt(9 * (1 - g) ** 2 - 12 * constant)) / 2
