"""The options for reading a data file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

from scbridge._utils.phrases import listing, suggestion
from scbridge.errors import OptionError, StudyError
from scbridge.readers.cells import fold, option
from scbridge.readers.dates import ORDERS

_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """The options of `read_data`, checked. None means that it is inferred from the file."""

    sheet: str | int | None = None
    header: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        for name in ("delimiter", "decimal", "date_order"):
            if isinstance(text := getattr(self, name), str):
                object.__setattr__(self, name, _SPELT_OUT.get(text.lower(), text.lower()))
        mark = self.delimiter
        rules = {
            "sheet": (type(self.sheet) in (str, int), "a name, or a number from 1"),
            "header": (type(self.header) is int and self.header > 0, "a line number from 1"),
            "encoding": (_is_encoding(self.encoding), "an encoding such as 'cp1252'"),
            "delimiter": (
                isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n',
                "one character, or 'tab'",
            ),
            "decimal": (self.decimal in (".", ","), "'.' or ','"),
            "date_order": (self.date_order in ORDERS, "'dmy', 'mdy' or 'ymd'"),
        }
        for name, value in self.given().items():
            holds, rule = rules[name]
            if not holds:
                raise OptionError(f"{name} must be {rule}, not {value!r}.")

    def given(self) -> dict[str, Any]:
        """Return the options that were set."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def allow(self, file: str, kind: str, *names: str) -> None:
        """Refuse any option that is set, other than `names`, `decimal` and `date_order`."""
        for name in self.given():
            if name not in (*names, "decimal", "date_order"):
                raise OptionError(f"{file} is {kind}, so {option(name)} does not apply.")

    def choose(self, file: str, noun: str, names: Sequence[str], likely: Sequence[str]) -> str:
        """Return the part of a file that `sheet` names, or else the only likely one."""
        if self.sheet is None:
            if len(likely) == 1:
                return likely[0]
            raise StudyError(
                f"{file} has several {noun}s: {listing(map(repr, likely), limit=15)}. "
                f"Choose one with {option('sheet')}."
            )
        wanted = str(self.sheet)
        if wanted in names:
            return wanted
        if len(alike := [name for name in names if fold(name) == fold(wanted)]) == 1:
            return alike[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise StudyError(f"{file} has no {noun} {self.sheet!r}. {suggestion(wanted, names)}")


OPTIONS = tuple(entry.name for entry in fields(Dialect))


def _is_encoding(name: Any) -> bool:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True
