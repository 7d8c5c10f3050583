"""The choice of fitter, and the spelling of options that commands share."""

import tomllib
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cyclopts import Group, Parameter

from scbridge._utils.phrases import listing
from scbridge.errors import OptionError

if TYPE_CHECKING:
    from scbridge.plugin_api import Fitter
    from scbridge.study import Periods, Study

FITTER, TEST = Group("Fitter", sort_key=1), Group("Test", sort_key=2)


@Parameter(name="*", group=FITTER)
@dataclass(frozen=True, kw_only=True)
class FitterOptions:
    """The choice of fitter.

    Parameters
    ----------
    fitter
        A name from `scbridge fitters`. The default is nested with predictors, and sc without.
    option
        An option of the fitter, as NAME=VALUE with the value in TOML: bound=2. Repeat for more.
    """

    fitter: str | None = None
    option: list[str] | None = None

    def build(self, study: "Study") -> "str | Fitter | None":
        """Return the `fitter` argument of a call."""
        from scbridge.plugin_api.resolve import build_fitter

        return (
            build_fitter(study, self.fitter, parse_options(self.option))
            if self.option
            else self.fitter
        )


def parse_options(texts: list[str] | None) -> dict[str, Any]:
    """Read each NAME=VALUE of `--option`."""
    options: dict[str, Any] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise OptionError(f"--option takes NAME=VALUE, not {text!r}.")
        if name in options:
            raise OptionError(f"--option {name} is given twice.")
        options[name] = _option_value(value)
    return options


def parse_where(texts: Iterable[str], columns: Container[str]) -> dict[str, Any]:
    """Read each COLUMN=VALUE. A column that is named again may have any of its values."""
    where: dict[str, list[str]] = {}
    for text in texts:
        signs = [at for at, character in enumerate(text) if character == "=" and at]
        if not signs:
            raise OptionError(f"--where takes COLUMN=VALUE, not {text!r}.")
        # Either side may hold the sign, as in "Index (2010=100)".
        at = next((at for at in signs if text[:at].strip() in columns), signs[0])
        where.setdefault(text[:at].strip(), []).append(text[at + 1 :].strip())
    return {name: values[0] if len(values) == 1 else values for name, values in where.items()}


def flags(names: list[str]) -> str:
    """Spell options as the command line does."""
    return listing((f"--{name.replace('_', '-')}" for name in names), limit=len(names))


def parse_periods(text: str) -> "Periods":
    """Read 1980..1988 or 1975,1980."""
    from scbridge.study import Span

    first, dots, last = text.partition("..")
    return Span(first, last) if dots else text.split(",")


def _option_value(text: str) -> Any:
    """Read a TOML value. What is not one, such as a bare word, is text."""
    from scbridge.study import option_value

    try:
        return option_value(tomllib.loads(f"value = {text}")["value"])
    except tomllib.TOMLDecodeError:
        return text


def parse_numbers(text: str, flag: str) -> float | list[float]:
    """Read one number, or several as 1,2,3."""
    try:
        values = [float(value) for value in text.split(",")]
    except ValueError:
        one = "" if flag.endswith("s") else "a number, or "
        raise OptionError(f"{flag} takes {one}numbers with commas between, not {text!r}.") from None
    return values[0] if len(values) == 1 else values
