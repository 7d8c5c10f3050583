"""Read time from two columns: a year, and a month, quarter or half such as the BLS's M01."""

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.types import Bools, Ints
from scbridge.errors import StudyError
from scbridge.readers.cells import YEAR, fold
from scbridge.readers.dates import month_number
from scbridge.study.names import spelling
from scbridge.study.table import column, positions
from scbridge.study.where import distinct_values, series_options

_CODE = re.compile(r"([MQSHA]?)(\d\d?)")
_KINDS = {"M": ("months", 12), "Q": ("quarters", 4), "S": ("half-years", 2), "H": ("half-years", 2)}
_ANNUAL = {("M", 13), ("Q", 5), ("S", 3), ("A", 1)}
_ANNUAL_WORDS = {"ANNUAL", "ANNUAL AVERAGE"}
# The letter that a column's name gives to plain numbers.
_NAMES = {"period": "", "month": "M", "quarter": "Q", "qtr": "Q", "half": "H", "semester": "S"}


@dataclass(frozen=True)
class JoinedTime:
    """One column of periods, made from two."""

    times: "pd.Series[Any]"
    kept: Bools
    """False for a row that holds a year's mean beside its months."""
    columns: tuple[Hashable, Hashable]
    note: str


def is_subperiod(value: Any) -> bool:
    """Say whether a value is a code such as M01 or Q3, or a month's name."""
    return isinstance(value, str) and _code(value, "") is not None


def join_time(
    table: pd.DataFrame, unit: Hashable, time: Hashable, used: Collection[Hashable] = ()
) -> JoinedTime | None:
    """Join the column `time` with its other half, if it has one and cannot do without it."""
    times = column(table, time, "time")
    free = [name for name in table.columns if fold(name) not in map(fold, [unit, time, *used])]
    free = [name for name in free if len(positions(table, name)) == 1]
    if _is_year(times.iloc[0]):
        halves = [(times, table[name]) for name in free if fold(name) in _NAMES]
    else:
        dated = [name for name in free if _is_year(table[name].iloc[0])]
        named = [name for name in dated if fold(name) in ("year", "yr")]
        lettered = len(dated) == 1 and is_subperiod(times.iloc[0])
        halves = [(table[name], times) for name in named or dated * lettered]
    for years, parts in halves:
        letter = _NAMES.get(fold(parts.name), "")
        if _code(parts.iloc[0], letter) is None:
            continue
        (year_of_row, found), (part_of_row, texts) = map(distinct_values, (years, parts))
        codes = [code for text in texts if (code := _code(text, letter))]
        if len(codes) < len(texts) or not all(map(_is_year, found)):
            continue
        alone = year_of_row if years is times else part_of_row
        both = year_of_row * len(texts) + part_of_row
        units = column(table, unit, "unit")
        if is_subperiod(times.iloc[0]) or _count_cells(units, both) > _count_cells(units, alone):
            return _joined(
                times, (years.name, year_of_row, found), (parts.name, part_of_row, texts)
            )
    return None


def _joined(
    times: "pd.Series[Any]",
    years: tuple[Hashable, Ints, list[str]],
    parts: tuple[Hashable, Ints, list[str]],
) -> JoinedTime | None:
    (year_name, year_of_row, year_texts), (name, part_of_row, texts) = years, parts
    codes = [_code(text, _NAMES.get(fold(name), "")) or ("", 0) for text in texts]
    by_kind: dict[str, list[str]] = {}
    for text, code in sorted(zip(texts, codes, strict=True), key=lambda pair: pair[1]):
        by_kind.setdefault("years" if code in _ANNUAL else _KINDS[code[0]][0], []).append(text)
    annual = by_kind.pop("years", [])
    if len(by_kind) > 1:
        choices: list[Any] = [{str(name): chosen} for chosen in by_kind.values()]
        raise StudyError(
            f"Column {name!r} mixes {' and '.join(by_kind)}. "
            f"Choose one kind with {series_options(choices, {})}."
        )
    if not by_kind and times.name == year_name:
        return None
    spelt = [
        spelling(year) + ("" if code in _ANNUAL else f"{code[0]}{code[1]}")
        for year in year_texts
        for code in codes
    ]
    of_pair, labels = pd.factorize(np.array(spelt, dtype=object))
    joined = pd.Categorical.from_codes(
        of_pair[year_of_row * len(codes) + part_of_row], pd.Index(labels)
    )
    kept = np.array([not by_kind or code not in _ANNUAL for code in codes])[part_of_row]
    note = (
        f"Time is read from the columns {year_name!r} and {name!r}, as {min(by_kind or ['years'])}."
    )
    if not kept.all():
        note += f" The rows with {listing(annual)} hold figures for whole years, and are left out."
    return JoinedTime(
        pd.Series(joined, times.index, name=times.name), kept, (year_name, name), note
    )


def _code(value: Any, letter: str) -> tuple[str, int] | None:
    """Return a code's letter and number. A plain number takes the letter that is given."""
    text = spelling(value).upper()
    if month := month_number(text):
        return "M", month
    if text in _ANNUAL_WORDS:
        return "A", 1
    if not (found := _CODE.fullmatch(text)):
        return None
    code = found[1] or letter, int(found[2])
    is_valid = code in _ANNUAL or 1 <= code[1] <= _KINDS.get(code[0], ("", 0))[1]
    return code if is_valid else None


def _is_year(value: Any) -> bool:
    return YEAR.fullmatch(spelling(value)) is not None


def _count_cells(units: "pd.Series[Any]", time_of_row: Ints) -> int:
    return len(pd.unique(distinct_values(units)[0] * (time_of_row.max() + 1) + time_of_row))
