"""Checks on the options that several fitters take, and on the studies that they are given."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from scbridge._phrases import suggestion
from scbridge.errors import OptionError, StudyError
from scbridge.study import Panel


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


def fraction(value: object, option: str) -> float:
    """Check an option that must be from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise OptionError(f"{option} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def check_flag(value: object, option: str) -> None:
    """Check an option that is on or off."""
    if not isinstance(value, bool):
        raise OptionError(f"{option} must be true or false, not {value!r}.")


def check_choice(value: object, option: str, choices: Sequence[str]) -> None:
    """Check an option that is one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option} cannot be {value!r}. {suggestion(value, choices)}")


def column_names(value: object) -> tuple[str, ...]:
    """Check `covariates`, which is one column's name or several."""
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise OptionError(f"covariates must name columns, each once, not {value!r}.")
    return tuple(map(str, names))


def check_fit_periods(panel: Panel, fitter: str, least: int) -> None:
    """Refuse a study with too few periods to fit."""
    if (count := int(panel.fit_mask.sum())) < least:
        raise StudyError(
            f"The {fitter} fitter needs at least {least} fit_periods, "
            f"but there {'is' if count == 1 else 'are'} {count}."
        )
