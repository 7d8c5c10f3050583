"""Make a wide table long: one with a column for each period, or a column for each unit."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, suggestion
from scbridge.errors import StudyError
from scbridge.readers.cells import YEAR, fold
from scbridge.readers.layout import UNNAMED
from scbridge.study.periods import is_period, read_periods
from scbridge.study.table import column, positions

# R puts an X before a name that begins with a digit, and Stata needs some letter there.
BARE_PREFIXES = ("", "x", "y", "yr", "year", "t")
_STEM = re.compile(r"(.*?)(?:1[5-9]|2[01])\d\d(?:\D\d+)*|(.*\D)\d+")
_TOTALS = ("total", "sum", "average", "mean", "all", "grand total")


def long_table(
    data: pd.DataFrame, wide: str, unit: str, time: str, outcome: str, others: Iterable[str]
) -> pd.DataFrame:
    """Return a table with columns of these names, and a row for each unit and period."""
    if len(main := {fold(unit), fold(time), fold(outcome)}) < 3:
        raise StudyError(f"unit, time and outcome need three different names, not {sorted(main)}.")
    others = [name for name in dict.fromkeys(others) if name not in (unit, time, outcome)]
    if fold(wide) == "periods":
        return _from_periods(data, unit, time, outcome, others)
    if others:
        raise StudyError(
            "A table with a column for each unit holds only the outcome, "
            f"so it has no {listing(map(repr, others))}."
        )
    return _from_units(data, unit, time, outcome)


def _from_periods(
    table: pd.DataFrame, unit: str, time: str, outcome: str, others: Iterable[str]
) -> pd.DataFrame:
    """Stack a table with a row for each unit.

    The outcome is in the columns that are its name and a period, as in gdp1990, or else in those
    that are a period alone. Each of `others` is in such columns too, or in one plain column.
    """
    found = _outcome_columns(table, outcome)
    stacked = {outcome: found} | {name: _period_columns(table, name) for name in others}
    # The names may be spelt in several ways, so they are matched as periods.
    named = [period for columns in stacked.values() for period in columns.values()]
    of_column, periods = read_periods(pd.Series(named, name=time, dtype=object))
    used = np.unique(of_column[: len(found)])
    rows = np.tile(np.arange(len(table)), used.size)
    long = {unit: _cells(column(table, unit, "unit"))[rows]}
    long[time] = _cells(periods[used].to_series()).repeat(len(table))
    when = iter(of_column.tolist())
    for name, columns in stacked.items():
        if not columns:
            long[name] = _cells(column(table, name, "wide table's"))[rows]
            continue
        by_period: dict[int, int] = {}
        for at in columns:
            if (earlier := by_period.setdefault(next(when), at)) != at:
                names = f"{table.columns[earlier]!r} and {table.columns[at]!r}"
                raise StudyError(f"The columns {names} are for the same period.")
        long[name] = _stack(table, [by_period.get(period) for period in used.tolist()])
    return pd.DataFrame(long, table.index[rows], dtype=object)


def _from_units(table: pd.DataFrame, unit: str, time: str, outcome: str) -> pd.DataFrame:
    """Stack a table with a row for each period, in which every other named column is a unit."""
    times = _cells(column(table, time, "time"))
    kept = [
        at
        for at, name in enumerate(table.columns)
        if not re.fullmatch(rf"{UNNAMED}\d+|Unnamed: \d+", str(name))
    ]
    kept = sorted(set(kept) - set(positions(table, time)))
    if not kept:
        raise StudyError(f"The data has no column but {time!r}.")
    rows = np.tile(np.arange(len(table)), len(kept))
    names = _cells(table.columns[kept].to_series()).repeat(len(table))
    long = {unit: names, time: times[rows], outcome: _stack(table, kept)}
    return pd.DataFrame(long, table.index[rows], dtype=object)


def variables(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Find the variables that have a column for each of several periods, with those periods."""
    found = (_STEM.fullmatch(str(name)) for name in table.columns)
    stems = Counter((one[1] or one[2] or "").rstrip(" ._") for one in found if one)
    common = ["", *(stem for stem, count in stems.items() if count > 2)]
    columns = {stem: _period_columns(table, stem) for stem in common}
    return {
        stem: {str(table.columns[at]): period for at, period in dated.items()}
        for stem, dated in columns.items()
        if len(dated) > 2
    }


def _outcome_columns(table: pd.DataFrame, outcome: str) -> dict[int, Any]:
    if len(named := _period_columns(table, outcome)) > 2:
        return named
    if bare := _period_columns(table, ""):
        return bare
    stems = list(variables(table))
    if len(stems) == 1 and fold(stems[0]) in BARE_PREFIXES:
        return _period_columns(table, stems[0])
    if named:
        return named
    hint = f"The columns are {listing(map(repr, table.columns), limit=15)}."
    raise StudyError(
        f"No column is named after a period, as in '1990' or '{outcome}1990'. "
        f"{suggestion(outcome, stems) if stems else hint}"
    )


def _period_columns(table: pd.DataFrame, stem: str) -> dict[int, Any]:
    """Return the position and the period of each column that is named `stem` and a period."""
    prefix, found, odd = fold(stem), {}, {}
    for at, name in enumerate(table.columns):
        text = fold(name)
        if not text.startswith(prefix):
            continue
        rest = text.removeprefix(prefix).lstrip(" ._").upper() if isinstance(name, str) else name
        if is_period(rest):
            found[at] = rest
        elif year := YEAR.match(str(rest)):
            odd[year[0]] = name
    # "1990 rank" is another variable if there is a column 1990. "1991*" with no column 1991 is
    # probably a year with a footnote, and ignoring it would lose a period.
    years = {str(rest)[:4] for rest in found.values()}
    if found and (lost := [name for year, name in odd.items() if year not in years]):
        raise StudyError(f"The column {lost[0]!r} looks like a period, but is none. Rename it.")
    # Beside gdp1990 and gdp1991, gdp2 and gdp21990 are other variables.
    whole = {at: int(rest) for at, rest in found.items() if str(rest).isdecimal()}
    others = {at for at, number in whole.items() if not YEAR.fullmatch(str(number))}
    if len(whole) - len(others) > 1 and not _has_no_jump(list(whole.values())):
        return {at: rest for at, rest in found.items() if at not in others}
    return found


def totals(units: Iterable[Hashable]) -> list[Hashable]:
    """Return the units whose names suggest a total or an average of the others."""
    return [unit for unit in units if fold(unit) in _TOTALS]


def _has_no_jump(numbers: list[int]) -> bool:
    """Say whether the largest step between these periods is at most 100 times the smallest."""
    steps = np.diff(np.unique(numbers))
    return bool(steps.size == 0 or steps.max() <= 100 * steps.min())


def _cells(cells: "pd.Series[Any]") -> "np.ndarray[Any, Any]":
    return cells.to_numpy(dtype=object)


def _stack(table: pd.DataFrame, columns: Iterable[int | None]) -> "np.ndarray[Any, Any]":
    missing = np.full(len(table), None)
    return np.concatenate([missing if at is None else _cells(table.iloc[:, at]) for at in columns])
