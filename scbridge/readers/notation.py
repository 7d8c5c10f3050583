"""Rewrite a file's numbers and dates in the one notation that the rest of scbridge reads."""

import datetime as dt
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Ambiguous, is_missing
from scbridge.readers.dates import check_century, in_order, is_unordered
from scbridge.readers.dialect import Dialect

_GROUP_MARKS = " \u00a0\u2009\u202f'\u2019"
_OTHER = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Match a number with this decimal mark, with or without thousands separators."""
    group = f"[{_OTHER[decimal]}{_GROUP_MARKS}]"
    grouped = rf"[1-9]\d{{0,2}}({group})\d{{3}}(?:\1\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    whole = rf"(?:\d+|{grouped}{indian})"
    return re.compile(rf"[+−-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {decimal: _number_pattern(decimal) for decimal in _OTHER}
_PLAIN = {
    decimal: str.maketrans({decimal: ".", "−": "-"} | dict.fromkeys(other + _GROUP_MARKS))
    for decimal, other in _OTHER.items()
}
_NOT_PLAIN = re.compile(rf"\d[,{_GROUP_MARKS}]\d|,\d|−")
# Codes and periods such as 01.20, 1989.1 and 3.1989 have a point in any language.
_CODE = re.compile(r"0\d+\.\d+|(19|20)\d\d\.\d\d?|\d\d?\.(19|20)\d\d")


@dataclass(frozen=True)
class _DecimalMarks:
    """The decimal marks that a column's cells require or allow."""

    required: frozenset[str]
    """The marks that some cell needs, such as the comma of 12,5."""
    ambiguous: frozenset[str]
    """The marks in cells that have two readings, such as the comma of 1,234."""
    has_whole: bool
    is_numeric: bool

    @classmethod
    def of(cls, texts: list[str]) -> "_DecimalMarks":
        required, ambiguous, whole, words, codes = set(), set(), False, 0, True
        point, comma = _PATTERNS["."].fullmatch, _PATTERNS[","].fullmatch
        for text in map(str.strip, texts):
            as_point, as_comma = point(text), comma(text)
            if as_point and as_comma:
                found = [mark for mark in _OTHER if mark in text]
                ambiguous.update(found)
                whole |= not found
            elif as_point or as_comma:
                required.add("." if as_point else ",")
                codes = codes and _CODE.fullmatch(text) is not None
            else:
                words += not is_missing(text)
        is_numeric = 2 * words < len(texts) and not codes
        return cls(frozenset(required), frozenset(ambiguous), whole, is_numeric)


def standardise(table: pd.DataFrame, file: str, dialect: Dialect, *, point: bool) -> None:
    """Rewrite a table's text in place. A number with two readings becomes `Ambiguous`.

    `point` is true for kinds of file whose decimal mark is a point by default.
    """
    if dialect.date_order:
        _order_dates(table, file, dialect.date_order)
    columns = {at: texts for at in range(table.shape[1]) if (texts := _texts(table.iloc[:, at]))}
    if point and dialect.decimal != "," and not any(map(_needs_rewriting, columns.values())):
        return
    marks = {at: _DecimalMarks.of(texts) for at, texts in columns.items()}
    in_file = frozenset().union(*(one.required for one in marks.values() if one.is_numeric))
    for at, column in marks.items():
        decimal = dialect.decimal or _decimal(column, in_file, point)
        if decimal != "." or "," in column.required or _needs_rewriting(columns[at]):
            cells = table.iloc[:, at].tolist()
            if "," in column.required and any(type(one) in (int, float) for one in cells):
                warnings.warn(
                    f"Column {table.columns[at]!r} of {file} mixes numbers with text that has a "
                    "decimal comma. If a spreadsheet converted only some cells, they may be wrong "
                    "by a factor of 1,000.",
                    ScbridgeWarning,
                    stacklevel=2,
                )
            _put(table, at, (_rewrite(one, decimal) if type(one) is str else one for one in cells))


def _decimal(column: _DecimalMarks, in_file: frozenset[str], point: bool) -> str | None:
    """Decide a column's decimal mark by its own cells, or else by the rest of the file."""
    if column.required:
        return min(column.required) if len(column.required) == 1 else None
    if not column.ambiguous:
        return "."
    if point and column.ambiguous == {"."}:
        return None if "," in in_file else "."
    if len(in_file) != 1:
        return None
    # If a column has both 987 and 1.234, the mark may separate thousands, so it stays ambiguous.
    return None if column.has_whole and in_file <= column.ambiguous else min(in_file)


def _rewrite(cell: str, decimal: str | None) -> str:
    text = cell.strip()
    if decimal and _PATTERNS[decimal].fullmatch(text):
        return text.translate(_PLAIN[decimal])
    if not any(pattern.fullmatch(text) for pattern in _PATTERNS.values()):
        return cell
    return Ambiguous(text) if "." in text or "," in text else text.translate(_PLAIN["."])


def _order_dates(table: pd.DataFrame, file: str, order: str) -> None:
    """Write dates such as 01/02/2020 as 2020-02-01, in the cells and in the header."""

    def read(texts: list[Any], owner: str) -> dict[str, str]:
        days = {text: in_order(text, order) for text in filter(is_unordered, texts)}
        valid = {text: day for text, day in days.items() if day}
        if len(valid) < len(days):
            wrong = next(text for text in days if text not in valid)
            raise StudyError(f"{owner} has {wrong!r}, which is not a date in the order {order}.")
        check_century(valid, owner)
        return {text: day.isoformat().removesuffix("T00:00:00") for text, day in valid.items()}

    # In a wide table, a date may follow the name of a variable.
    split = [re.split(r"(?=\d)", str(name), maxsplit=1) for name in table.columns]
    header = read([parts[-1] for parts in split], f"The header of {file}")
    renamed = {
        "".join(parts): parts[0] + header[parts[-1]] for parts in split if parts[-1] in header
    }
    table.columns = table.rename(columns=renamed).columns
    for at, name in enumerate(table.columns):
        cells = table.iloc[:, at]
        if cells.dtype.kind != "O":
            continue
        texts = {cell: None for cell in cells.tolist() if isinstance(cell, str)}
        days = read(list(texts), f"Column {name!r} of {file}")
        # Leave a mix of dates and text unchanged, so that `read_periods` refuses it: the
        # spreadsheet may have swapped day and month in the cells that it converted.
        if days and not any(isinstance(cell, dt.date) for cell in cells.tolist()):
            _put(table, at, (days.get(cell, cell) for cell in cells.tolist()))


def _texts(cells: "pd.Series[Any]") -> list[str]:
    """Return the distinct cells that are plain text."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.PeriodDtype):
        return []
    return list({cell: None for cell in cells.tolist() if type(cell) is str})


def _needs_rewriting(texts: list[str]) -> bool:
    joined = "\n".join(texts)
    return any(mark in joined for mark in f",−{_GROUP_MARKS}") and bool(_NOT_PLAIN.search(joined))


def _put(table: pd.DataFrame, at: int, cells: Iterable[Any]) -> None:
    values = np.fromiter(cells, dtype=object, count=len(table))
    table.isetitem(at, pd.Series(values, table.index, dtype=object))  # type: ignore[arg-type]
