"""The critical value, the power and the minimum detectable effect, from placebo errors."""

import math
from fractions import Fraction

import numpy as np

from scbridge._utils.checks import exact_level
from scbridge._utils.types import Floats


def critical_value(errors: Floats, level: Fraction) -> float:
    """Return the size that an estimate must exceed to be significant, given placebo errors."""
    beyond = math.floor(level * (len(errors) + 1))
    return float(np.sort(np.abs(errors))[-beyond]) if beyond else math.inf


def rejection_rates(errors: Floats, effects: Floats, level: Fraction) -> Floats:
    """Return the share of placebo experiments that detect each effect, added and subtracted."""
    estimates = np.add.outer(effects, np.concatenate([errors, -errors]))
    rates: Floats = np.mean(np.abs(estimates) > critical_value(errors, level), axis=1)
    return rates


def detectable_effect(errors: Floats, level: Fraction, power: float) -> float:
    """Return the effect above which a share `power` of the estimates exceed the critical value."""
    both = np.sort(np.concatenate([errors, -errors]))
    needed = math.ceil(exact_level(power) * len(both))
    return max(critical_value(errors, level) - float(both[-needed]), 0.0)
