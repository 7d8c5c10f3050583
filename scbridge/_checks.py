"""Checks on arguments that every layer makes."""

from numbers import Integral

from scbridge.errors import OptionError


def whole_number(value: object, option: str, least: int) -> int:
    """Check an argument that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
