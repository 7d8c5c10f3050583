"""Make a wide table long: one with a column for each period, or a column for each unit."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, suggestion
from scbridge.errors import StudyError
from scbridge.readers.cells import YEAR, fold
from scbridge.readers.dates import fiscal_year, parse
from scbridge.readers.layout import UNNAMED
from scbridge.study.advice import spell_option
from scbridge.study.periods import MixedPeriodsError, is_period, read_periods
from scbridge.study.table import column, positions
from scbridge.study.values import floats
from scbridge.study.where import Where, frequency_advice, key_parts

# R puts an X before a name that begins with a digit, and Stata needs some letter there.
BARE_PREFIXES = ("", "x", "y", "yr", "year", "t")
_STEM = re.compile(r"(.*?)(?:1[5-9]|2[01])\d\d(?:\D\d+)*|(.*\D)\d+")


def long_table(
    data: pd.DataFrame,
    wide: str,
    unit: str,
    time: str,
    outcome: str,
    others: Iterable[str],
    where: Where,
) -> pd.DataFrame:
    """Return a table with columns of these names, and a row for each unit and period.

    The rows were chosen by `where`, whose columns are no units.
    """
    if len(main := {fold(unit), fold(time), fold(outcome)}) < 3:
        raise StudyError(f"unit, time and outcome need three different names, not {sorted(main)}.")
    others = [name for name in dict.fromkeys(others) if name not in (unit, time, outcome)]
    if wide == "periods":
        return _from_periods(data, unit, time, outcome, others, where)
    if others:
        raise StudyError(
            "A table with a column for each unit holds only the outcome, "
            f"so it has no {listing(map(repr, others))}."
        )
    return _from_units(data, unit, time, outcome, where)


def with_numbered_rows(table: pd.DataFrame, time: str) -> pd.DataFrame:
    """Add a column of periods that counts the rows from 1."""
    if positions(table, time):
        raise StudyError(
            f"rows_as_periods is for a table with no periods, but it has the column {time!r}. "
            f"Give wide='units' and time={time!r} in its place."
        )
    table = table.copy(deep=False)
    table[time] = np.arange(1, len(table) + 1)
    return table


def has_variable(table: pd.DataFrame, name: str) -> bool:
    """Say whether a table by periods has a plain column of this name, or one for some period."""
    return bool(positions(table, name) or _period_columns(table, name))


def period_names(table: pd.DataFrame) -> set[Hashable]:
    """Return the names of the columns that hold some variable in one period."""
    dated = {name for columns in variables(table).values() for name in columns}
    return {name for name in table.columns if str(name) in dated or is_period(name)}


def _from_periods(
    table: pd.DataFrame, unit: str, time: str, outcome: str, others: Iterable[str], where: Where
) -> pd.DataFrame:
    """Stack a table with a row for each unit.

    The outcome is in the columns that are its name and a period, as in gdp1990, or else in those
    that are a period alone. Each of `others` is in such columns too, or in one plain column.
    """
    found = _of_one_kind(table, _outcome_columns(table, outcome), unit, time, where)
    stacked = {outcome: found} | {name: _period_columns(table, name) for name in others}
    # The names may be spelt in several ways, so they are matched as periods.
    named = [period for columns in stacked.values() for period in columns.values()]
    spelt = pd.Series(named, name=time, dtype=object)
    of_column = read_periods(spelt)[0]
    used, first = np.unique(of_column[: len(found)], return_index=True)
    rows = np.tile(np.arange(len(table)), used.size)
    long = {unit: column(table, unit, "unit").iloc[rows]}
    long[time] = spelt.iloc[first.repeat(len(table))]
    when = iter(of_column.tolist())
    for name, columns in stacked.items():
        if not columns:
            long[name] = column(table, name, "wide table's").iloc[rows]
            continue
        by_period: dict[int, int] = {}
        for at in columns:
            if (earlier := by_period.setdefault(next(when), at)) != at:
                names = f"{table.columns[earlier]!r} and {table.columns[at]!r}"
                raise StudyError(f"The columns {names} are for the same period.")
        long[name] = _stack(table, [by_period.get(period) for period in used.tolist()])
    return _frame(long, table.index[rows])


def _of_one_kind(
    table: pd.DataFrame, columns: dict[int, Any], unit: str, time: str, where: Where
) -> dict[int, Any]:
    """Keep the kind of period that the rows have, where years and quarters stand side by side."""
    try:
        read_periods(pd.Series(list(columns.values()), name=time, dtype=object))
    except MixedPeriodsError as error:
        kinds, kind_of_row = error.kind_of_row, np.zeros(len(table), dtype=np.int64)
        for at, kind in zip(columns, kinds, strict=True):
            kind_of_row |= ~np.isnan(floats(table.iloc[:, at])) << kind
        filled, used = kind_of_row > 0, {unit, *table.columns[list(columns)]}
        own = np.bitwise_or.reduce(kind_of_row) == 1 << kinds
        if not own.any():
            advice = frequency_advice(table.loc[filled], kind_of_row[filled], used, where)
            raise StudyError(f"{error}{advice}") from None
        return dict(compress(columns.items(), own))
    return columns


def _from_units(
    table: pd.DataFrame, unit: str, time: str, outcome: str, chosen_by: Collection[str]
) -> pd.DataFrame:
    """Stack a table with a row for each period, in which every other named column is a unit."""
    try:
        times = column(table, time, "time")
    except StudyError as error:
        raise StudyError(
            f"{error} If the rows are the periods in order, and no column says so, give "
            f"{spell_option('rows_as_periods')} in place of time."
        ) from None
    kept = [
        at
        for at, name in enumerate(table.columns)
        if not re.fullmatch(rf"{UNNAMED}\d+|Unnamed: \d+", str(name))
    ]
    keys = [table.columns[0], *parts] if (parts := key_parts(table.columns[0])) else []
    labels = {at for name in (time, *chosen_by, *keys) for at in positions(table, name)}
    # A series has a name beside the code by which it was chosen.
    kept = [at for at in kept if at not in labels and not (chosen_by and _is_one_word(table, at))]
    if not kept:
        raise StudyError(f"The data has no column but {time!r}.")
    rows = np.tile(np.arange(len(table)), len(kept))
    names = table.columns[kept].to_series().repeat(len(table))
    long = {unit: names, time: times.iloc[rows], outcome: _stack(table, kept)}
    return _frame(long, table.index[rows])


def _is_one_word(table: pd.DataFrame, at: int) -> bool:
    cells = table.iloc[:, at]
    return bool(np.isinf(floats(cells.iloc[:1])).all() and cells.nunique() == 1)


def variables(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Find the variables that have a column for each of several periods, with those periods."""
    found = (_STEM.fullmatch(str(name)) for name in table.columns)
    stems = Counter((one[1] or one[2] or "").rstrip(" ._") for one in found if one)
    common = ["", *(stem for stem, count in stems.items() if count > 2)]
    columns = {stem: _period_columns(table, stem) for stem in common}
    # FY2012 is a period, and not the variable FY.
    columns = {
        stem: dated
        for stem, dated in columns.items()
        if not stem or not dated.keys() <= columns[""].keys()
    }
    return {
        stem: {str(table.columns[at]): period for at, period in dated.items()}
        for stem, dated in columns.items()
        if len(dated) > 2
    }


def _outcome_columns(table: pd.DataFrame, outcome: str) -> dict[int, Any]:
    if len(named := _period_columns(table, outcome)) > 2:
        return named
    bare = _period_columns(table, "")
    # Beside X1990 and X1991, a column 1990-1991 is a change or a mean, so those come first.
    if not all(map(fiscal_year, bare.values())):
        return bare
    stems = [stem for stem in variables(table) if stem]
    if len(stems) == 1 and fold(stems[0]) in BARE_PREFIXES:
        return _period_columns(table, stems[0])
    if bare or named:
        return bare or named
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
    if not all(map(fiscal_year, found.values())):
        # Beside other periods, 1990-1991 is a change or a mean. 2000-01 may be a month.
        has_years = any(YEAR.fullmatch(str(rest)) for rest in found.values())
        spans = [at for at, rest in found.items() if fiscal_year(rest)]
        for at in [at for at in spans if has_years or parse(found[at]) is None]:
            if year := YEAR.match(found.pop(at)):
                odd[year[0]] = table.columns[at]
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


def _has_no_jump(numbers: list[int]) -> bool:
    """Say whether the largest step between these periods is at most 100 times the smallest."""
    steps = np.diff(np.unique(numbers))
    return bool(steps.size == 0 or steps.max() <= 100 * steps.min())


def _stack(table: pd.DataFrame, columns: Iterable[int | None]) -> "pd.Series[Any]":
    """Put columns end to end. They keep their type if they share one, which is far quicker."""
    missing = pd.Series(np.full(len(table), np.nan))
    parts = [missing if at is None else table.iloc[:, at] for at in columns]
    kinds = {part.dtype for part in parts}
    if len(kinds) > 1 and not all(kind in (np.float64, np.int64) for kind in kinds):
        parts = [part.astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _frame(columns: dict[str, "pd.Series[Any]"], index: "pd.Index[Any]") -> pd.DataFrame:
    aligned = {name: cells.reset_index(drop=True) for name, cells in columns.items()}
    frame = pd.DataFrame(aligned, copy=False)
    frame.index = index
    return frame
