"""Checks on the options that several fitters take, and on the studies that they are given."""

from collections.abc import Iterable

from scbridge._utils.checks import check_integer, check_number
from scbridge.errors import OptionError, StudyError
from scbridge.study import Panel


def seed_number(value: object) -> int:
    """Check a seed."""
    return check_integer(
        value, "seed", "a whole number from 0 to 2**31 - 1", lambda n: 0 <= n < 2**31
    )


def fraction(value: object, option: str) -> float:
    """Check an option that must be from 0 to 1."""
    return check_number(value, option, "a number from 0 to 1", lambda x: 0 <= x <= 1)


def check_flag(value: object, option: str) -> None:
    """Check an option that is on or off."""
    if not isinstance(value, bool):
        raise OptionError(f"{option} must be true or false, not {value!r}.")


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
