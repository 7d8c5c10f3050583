"""Find a table's flags, in its cells or in columns of their own, and put them on the values."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from scbridge.readers.cells import NUMBER, UNNAMED, YEAR, Flagged, fold, is_missing
from scbridge.readers.columns import (
    byte_at,
    distinct_texts,
    find_texts,
    is_arrow_text,
    matching,
    may_hold,
    put,
    put_at,
    texts_of,
)
from scbridge.readers.flags import (
    CENSUS_CODES,
    WITHHELD,
    Codes,
    Meanings,
    Office,
    explain,
    is_code,
    split_flags,
)
from scbridge.readers.offices import is_blank, publisher

_SAMPLE = 50
_NO_NAME = re.compile(rf"{UNNAMED}\d+|Unnamed: \d+")
# Each column of flags: its name, the names of the columns that it flags, and its codes.
_FLAG_COLUMNS: list[tuple[str, str, Codes]] = [
    (r"obs_flag|obs_status(_\d)?|flag codes", "(obs_)?value", "SDMX"),
    ("conf_status", "(obs_)?value", "confidentiality"),
    ("footnote_codes", "value", "BLS"),
    ("status|symbol", "value", "Canada"),
    ("disclosure_code", r"(?!lq_|oty_)\w+_(emplvl|wages?|pay|contributions)", "disclosure"),
    *((f"{name}_nf", name, "disclosure") for name in ("emp", "qp1", "ap")),
]
_LIKE_A_NUMBER = re.compile(r"[+−-]?[.,]?\d|[:(\[*-]|N$")


def read_inline_flags(table: pd.DataFrame, standardise: Callable[[], None] = lambda: None) -> None:
    """Make cells such as "1.5 p", "(D)" and -666666666 `Flagged`, in place.

    `standardise` is called while the flags are off, so that it sees the numbers alone.
    """
    office = publisher(table)
    columns = _numeric_texts(table, "" if office else "([:")
    # A letter after a number could be a unit of measure, so it takes some sign of Eurostat.
    if not office and any(
        matching(texts, r"^\s*:\s*[a-z@]*[CNP]?\s*$").any() for texts in columns.values()
    ):
        office, columns = "Eurostat", _numeric_texts(table, "")
    aside = {}
    for at, texts in columns.items():
        odd = distinct_texts(texts, matching(texts, r"[^\d\s.:]\s*$"))
        if found := {text: parts for text in odd if (parts := split_flags(text, office))}:
            rows, written = find_texts(table.iloc[:, at], found)
            aside[at] = rows, written, found
            put_at(table, at, rows, [found[text][0] for text in written])
    standardise()
    for at in range(table.shape[1]):
        if rows := _coded_rows(cells := table.iloc[:, at]):
            codes = (f"the code {float(code):.0f}" for code in cells.iloc[rows].tolist())
            put_at(table, at, rows, [Flagged.of(math.nan, (code,)) for code in codes])
    for at, (rows, written, found) in aside.items():
        pairs = zip(table.iloc[rows, at].tolist(), written, strict=True)
        put_at(table, at, rows, [_flagged(cell, found[text][1], text) for cell, text in pairs])


def read_wide_flags(table: pd.DataFrame) -> None:
    """Make the values `Flagged`, in place, that a table with a column a period flags elsewhere."""
    for at, flags, office in _unnamed_flags(table):
        put(table, at, _flag_rows(table.iloc[:, at], _meanings(table.iloc[:, flags], office)))
    names = list(map(fold, table.columns))
    # The World Economic Outlook says in one column which years it has estimated or projected.
    if "estimates start after" in names:
        given = table.iloc[:, names.index("estimates start after")]
        last = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for at, name in enumerate(names):
            if YEAR.fullmatch(name):
                rows = np.flatnonzero((last > 0) & (last < int(name))).tolist()
                estimates: dict[int, Meanings] = dict.fromkeys(rows, ("the IMF's estimate",))
                put(table, at, _flag_rows(table.iloc[:, at], estimates))


def with_flags(table: pd.DataFrame, at: int) -> "pd.Series[Any]":
    """Return a column. If it is a long table's values, those that other columns flag are `Flagged`.

    The table itself keeps its plain numbers, since a user's own model may be given it.
    """
    cells = table.iloc[:, at]
    for flags, values, codes in _FLAG_COLUMNS:
        if not re.fullmatch(values, _bare(cells.name)):
            continue
        names = list(map(_bare, table.columns))
        if codes == "Canada" and "dguid" not in names:
            continue
        for position, name in enumerate(names):
            if re.fullmatch(flags, name) and (found := _meanings(table.iloc[:, position], codes)):
                cells = pd.Series(_flag_rows(cells, found), cells.index, object, cells.name)
    return cells


def _coded_rows(cells: "pd.Series[Any]") -> list[int]:
    """Find the cells that hold one of the Census Bureau's codes, as a number or as text."""
    wanted = [*CENSUS_CODES, *(f"{code}{end}" for code in CENSUS_CODES for end in ("", ".0"))]
    if cells.dtype.kind in "if":
        suspects = (cells <= max(CENSUS_CODES)).to_numpy(bool, na_value=False)
    elif is_arrow_text(cells) and may_hold(texts := texts_of(cells), "-"):
        suspects = byte_at(texts, 0) == ord("-")
        negative = texts.filter(suspects)
        suspects[suspects] = byte_at(negative, 1) == byte_at(negative, 9)
    elif cells.dtype == object and _is_numeric(cells):
        suspects = cells.isin(wanted).to_numpy()
    else:
        return []
    if not (rows := np.flatnonzero(suspects)).size:
        return []
    found: list[int] = rows[cells.iloc[rows].astype(object).isin(wanted)].tolist()
    return found


def _bare(name: Any) -> str:
    """Drop the label that SDMX-CSV can add to a name, as in "OBS_VALUE: Observation value"."""
    return fold(name).partition(":")[0]


def _meanings(flags: "pd.Series[Any]", codes: Codes) -> dict[int, Meanings]:
    """Say what a column of flags means, by row."""
    of_row, distinct = pd.factorize(flags)
    meanings = [explain(str(one).removesuffix(".0"), codes) for one in distinct.tolist()]
    rows = np.flatnonzero(np.array([*map(bool, meanings), False])[of_row])
    return {row: meanings[of_row[row]] for row in rows.tolist()}


def _numeric_texts(table: pd.DataFrame, marks: str) -> dict[int, Any]:
    """Return the text of the columns that are mostly numbers, and may hold one of any `marks`."""
    found = {}
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind not in "OU":
            continue
        cells = table.iloc[:, at]
        if marks and is_arrow_text(cells) and not may_hold(texts_of(cells), marks):
            continue
        if _is_numeric(cells) and len(texts := texts_of(cells)):
            found[at] = texts
    return found


def _is_numeric(cells: "pd.Series[Any]") -> bool:
    sample = map(str, cells.iloc[:: 1 + len(cells) // _SAMPLE].tolist())
    like = [is_missing(text) or bool(_LIKE_A_NUMBER.match(text.strip())) for text in sample]
    return 2 * sum(like) > len(like)


def _flagged(cell: Any, meanings: Meanings, otherwise: Any) -> Any:
    """Flag a number or a missing value. Anything else is left for the study to refuse."""
    if type(cell) is str:
        if NUMBER.fullmatch(cell.strip()):
            return Flagged.of(float(cell), meanings)
        return Flagged.of(math.nan, meanings) if is_missing(cell) else otherwise
    if isinstance(cell, int | float):
        return Flagged.of(cell, (*getattr(cell, "meanings", ()), *meanings))
    return Flagged.of(math.nan, meanings) if is_blank(cell) else cell


def _flag_rows(cells: "pd.Series[Any]", meanings: dict[int, Meanings]) -> list[Any]:
    values = cells.tolist()
    for row, flags in meanings.items():
        values[row] = _flagged(math.nan if WITHHELD in flags else values[row], flags, values[row])
    return values


def _unnamed_flags(table: pd.DataFrame) -> Iterator[tuple[int, int, Office]]:
    """Find the flags that a sheet has in nameless columns, beside those of its periods."""
    dated = {at for at, name in enumerate(table.columns) if YEAR.match(str(name))}
    flags = {}
    for at, name in enumerate(table.columns):
        if _NO_NAME.fullmatch(str(name)) and dated & {at - 1, at + 1}:
            codes = {str(cell).strip() for cell in table.iloc[:, at].tolist() if not is_blank(cell)}
            if codes and all(map(is_code, codes)):
                flags[at] = codes
    office = publisher(table) if flags else None
    if office not in ("Eurostat", "SDMX"):
        return
    # Eurostat's flags follow their values, and the OECD's come first, unless the last one follows.
    side = -1 if office == "Eurostat" or max(flags) > max(dated) else 1
    yield from ((at + side, at, office) for at in flags if at + side in dated)
