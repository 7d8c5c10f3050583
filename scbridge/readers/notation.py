"""Rewrite a file's numbers and dates in the one notation that the rest of scbridge reads."""

import datetime as dt
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from scbridge._utils.types import Bools
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Ambiguous, is_missing
from scbridge.readers.columns import (
    Texts,
    any_matches,
    byte_at,
    distinct_texts,
    is_arrow_text,
    matching,
    may_hold,
    put,
    respell,
    texts_of,
)
from scbridge.readers.dates import check_century, in_order, is_unordered
from scbridge.readers.dialect import Dialect

_GROUP_MARKS = " \u00a0\u2009\u202f'\u2019"
_OTHER = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> str:
    """Match a number with this decimal mark, with or without thousands separators."""
    groups = "|".join(rf"(?:[{mark}]\d{{3}})+" for mark in _OTHER[decimal] + _GROUP_MARKS)
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}){indian})"
    return rf"^[+−-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?$"


_PATTERNS = {decimal: _number_pattern(decimal) for decimal in _OTHER}
_NOT_PLAIN = rf"\d[,{_GROUP_MARKS}]\d|,\d|−"
# Codes and periods such as 01.20, 1989.1 and 3.1989 have a point in any language.
_CODE = r"^(0\d+\.\d+|(19|20)\d\d\.\d\d?|\d\d?\.(19|20)\d\d)$"


@dataclass(frozen=True)
class _DecimalMarks:
    """The decimal marks that a column's cells require or allow."""

    required: frozenset[str]
    """The marks that some cell needs, such as the comma of 12,5."""
    ambiguous: frozenset[str]
    """The marks in cells that have two readings, such as the comma of 1,234."""
    has_whole: bool
    is_numeric: bool
    fits: dict[str, Bools]
    """The cells that are numbers under each mark."""

    @classmethod
    def of(cls, texts: Texts) -> "_DecimalMarks":
        trimmed = pc.utf8_trim_whitespace(texts)
        fits = {mark: matching(trimmed, pattern) for mark, pattern in _PATTERNS.items()}
        required = {mark for mark, other in _OTHER.items() if (fits[mark] & ~fits[other]).any()}
        either = trimmed.filter(fits["."] & fits[","])
        has = {mark: np.asarray(pc.match_substring(either, mark), dtype=bool) for mark in _OTHER}
        is_numeric = not matching(trimmed.filter(fits["."] ^ fits[","]), _CODE).all()
        if is_numeric:
            others = distinct_texts(texts, ~(fits["."] | fits[","]))
            words = sum(not is_missing(text) for text in others)
            is_numeric = not words or 2 * words < len(texts.unique())
        ambiguous = frozenset(mark for mark in _OTHER if has[mark].any())
        return cls(
            frozenset(required), ambiguous, not (has["."] | has[","]).all(), is_numeric, fits
        )


def standardise(table: pd.DataFrame, file: str, dialect: Dialect, *, point: bool) -> None:
    """Rewrite a table's text in place. A number with two readings becomes `Ambiguous`.

    `point` is true for kinds of file whose decimal mark is a point by default.
    """
    if dialect.date_order:
        _order_dates(table, file, dialect.date_order)
    columns = {at: texts_of(cells) for at, (_, cells) in enumerate(table.items())}
    unplain = {at for at, texts in columns.items() if _needs_rewriting(texts)}
    if point and dialect.decimal != "," and not unplain:
        return
    marks = {
        at: _DecimalMarks.of(texts)
        for at, texts in columns.items()
        if at in unplain or may_hold(texts, ".,")
    }
    in_file = frozenset().union(*(one.required for one in marks.values() if one.is_numeric))
    for at, column in marks.items():
        decimal = dialect.decimal or _decimal(column, in_file, point)
        if decimal != "." or "," in column.required or at in unplain:
            cells = table.iloc[:, at]
            is_mixed = cells.dtype == object and {int, float} & set(map(type, cells.tolist()))
            if "," in column.required and is_mixed:
                warnings.warn(
                    f"Column {table.columns[at]!r} of {file} mixes numbers with text that has a "
                    "decimal comma. If a spreadsheet converted only some cells, they may be wrong "
                    "by a factor of 1,000.",
                    ScbridgeWarning,
                    stacklevel=2,
                )
            _rewrite(table, at, columns[at], column.fits, decimal)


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


def _rewrite(
    table: pd.DataFrame, at: int, texts: Texts, fits: dict[str, Bools], decimal: str | None
) -> None:
    """Write a column's numbers plainly. Those that do not fit its decimal mark are `Ambiguous`."""
    plain = trimmed = pc.utf8_trim_whitespace(texts)
    is_number = fits["."] | fits[","]
    doubtful = is_number & ~fits[decimal] if decimal else is_number & matching(trimmed, "[.,]")
    mark = decimal or "."
    for old, new in (
        dict.fromkeys(_OTHER[mark] + _GROUP_MARKS, "") | {mark: ".", "−": "-"}
    ).items():
        if old != new and may_hold(plain, old):
            plain = pc.replace_substring(plain, old, new)
    if is_arrow_text(table.iloc[:, at]) and not doubtful.any():
        table.isetitem(at, pc.if_else(is_number, plain, texts).to_pandas().array)
        return
    pairs = zip(*(one.filter(is_number).to_pylist() for one in (texts, plain)), strict=True)
    ambiguous = {text: Ambiguous(text.strip()) for text in distinct_texts(texts, doubtful)}
    respell(table, at, dict(pairs) | ambiguous)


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
            put(table, at, (days.get(cell, cell) for cell in cells.tolist()))


def _needs_rewriting(texts: Texts) -> bool:
    if not may_hold(texts, f",−{_GROUP_MARKS}"):
        return False
    # No number begins with a letter, which spares a column of names the search.
    first = byte_at(texts, 0) | 0x20
    return not ((first >= ord("a")) & (first <= ord("z"))).all() and any_matches(texts, _NOT_PLAIN)
