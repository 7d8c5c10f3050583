"""The p-value at unequal chances of treatment: Firpo and Possebom (2018), section 3."""

import math
from fractions import Fraction


def overturning_phi(count: int, total: int, alpha: Fraction) -> float:
    """Return the φ at which equation (9) equals the level. None does if the p-value is 1."""
    if count == total:
        return math.inf
    return abs(math.log(alpha / (1 - alpha) * Fraction(total - count, count)))


def pvalue_at(count: int, total: int, phi: float, worst: bool) -> float:
    """Return equation (9), with the counted units exp(φ) times more likely if `worst`, or less."""
    counted, rest = float(count), float(total - count)
    if rest == 0:
        return 1.0
    if worst:
        return counted / (counted + rest * math.exp(-phi))
    return counted * math.exp(-phi) / (counted * math.exp(-phi) + rest)
