"""Checks on the options that several fitters take, and on the studies that they are given."""

from collections.abc import Iterable

from scbridge._utils.checks import check_integer
from scbridge.errors import OptionError, StudyError
from scbridge.study import Panel


def seed_number(value: object) -> int:
    """Check a seed."""
    return check_integer(
        value, "seed", "a whole number from 0 to 2**31 - 1", lambda n: 0 <= n < 2**31
    )


def check_type(value: object, option: str, rule: str, kind: type) -> None:
    """Check an option's type. `rule` completes the message "`option` must be ..."."""
    if not isinstance(value, kind):
        raise OptionError(f"{option} must be {rule}, not {value!r}.")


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
