"""Checks on the options that several fitters take."""

import math
from numbers import Integral, Real

from scbridge.errors import OptionError


def positive_number(value: object, option: str) -> float:
    """Check an option that must be a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise OptionError(f"{option} must be a finite number above zero, not {value!r}.")
    return float(value)


def seed_number(value: object) -> int:
    """Check a seed."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**31:
        raise OptionError(f"seed must be a whole number from 0 to 2**31 - 1, not {value!r}.")
    return int(value)
