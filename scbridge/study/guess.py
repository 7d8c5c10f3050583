"""Work out from a table alone which columns could be a panel's units, periods and treatment."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Ambiguous, fold
from scbridge.readers.layout import UNNAMED
from scbridge.study.file import needed
from scbridge.study.periods import is_period, read_periods
from scbridge.study.subperiods import is_subperiod, join_time
from scbridge.study.table import as_frame, column, positions
from scbridge.study.values import floats
from scbridge.study.where import (
    SERIES,
    distinct_values,
    key_parts,
    matching_rows,
    place_part,
    series_columns,
)
from scbridge.study.wide import BARE_PREFIXES, period_names, variables

_TIME = re.compile(r"year|yr|time|date|period|quarter|qtr|month|week|day|wave|jahr|^t$")
_UNIT = re.compile(r"state|country|region|county|city|firm|unit|fips?|id$|code|name")
_PLACE = re.compile(r"state|country|region|county|city|geo|area|location|entity|iso|fips")
_TREATMENT = re.compile(r"treat|policy|interv|^[dw]$")
_SAMPLE_ROWS = 500


@dataclass
class Guess:
    """The arguments of a study that were given or inferred, and candidates for the others."""

    arguments: dict[str, Any]
    numeric: list[str] = field(default_factory=list)
    """The variables that could be the outcome or predictors."""
    indicators: list[str] = field(default_factory=list)
    """The 0/1 columns that could be the treatment."""
    units: list[str] = field(default_factory=list)
    periods: list[str] = field(default_factory=list)
    series: list[dict[str, str]] = field(default_factory=list)
    """The choices for `where`, if the table stacks several series."""
    lacks_time: bool = False
    """Whether every column could be a unit, and none the periods."""

    def missing(self) -> list[str]:
        """List the arguments that the user must still set."""
        unnumbered = {"rows_as_periods": True} if self.lacks_time else {}
        chosen = ["where"] * bool(self.series) + list(unnumbered)
        return [*chosen, *needed(self.arguments | unnumbered)]


def guess_study(table: pd.DataFrame, given: dict[str, Any]) -> Guess:
    """Add to the given arguments those that can be inferred from the table."""
    guess = Guess({name: value for name, value in given.items() if value not in (None, [])})
    chosen, table = guess.arguments, as_frame(table)
    chosen |= {"donors": []} if given.get("donors") == [] else {}
    for role in ("unit", "time"):
        if role in chosen and chosen.get("wide") is None:
            found = column(table, chosen[role], role)
            chosen[role] = str(table.columns[positions(table, found.name)[0]])
    table = _without_compound_key(table.loc[matching_rows(table, chosen.get("where", {}))], chosen)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        cells = _one_series(table, guess)
        wide = chosen.get("wide")
        stems = variables(table) if wide != "units" else {}
        if chosen.get("rows_as_periods"):
            _guess_without_time(cells, guess)
        elif (
            wide is not None
            or _has_a_row_a_date(cells)
            or not _guess_long(cells, guess, strict=bool(stems))
        ):
            # Units such as u1, u2 and u3 look like the periods of a variable u.
            by_unit = wide != "periods" and "" not in stems and _guess_by_unit(cells, guess)
            if stems and not by_unit:
                _guess_by_period(cells, stems, guess)
            elif not by_unit and not _guess_without_time(cells, guess):
                guess.numeric = [name for name, one in cells.items() if _is_numeric(one)]
    outcomes = [
        name for name in guess.numeric if fold(name) in ("y", "outcome", "obs_value")
    ] or guess.numeric
    if len(outcomes) == 1:
        guess.arguments.setdefault("outcome", outcomes[0])
    return guess


def _without_compound_key(table: pd.DataFrame, chosen: dict[str, Any]) -> pd.DataFrame:
    """Leave only the parts of Eurostat's first column, and take its place as the unit."""
    parts = key_parts(table.columns[0])
    if not parts or not positions(table, parts[0]) or chosen.get("unit") == table.columns[0]:
        return table
    if variables(table):
        chosen.setdefault("unit", parts[place_part(parts)])
    return table.iloc[:, 1:]


def _one_series(table: pd.DataFrame, guess: Guess) -> dict[str, "pd.Series[Any]"]:
    """Return the columns to guess from: those of the first series, with time in one column."""
    chosen = guess.arguments
    cells = {str(name): one for name, one in table.items() if _is_scalar(one)}
    if chosen.get("wide") == "units" or chosen.get("rows_as_periods") or len(cells) < 2:
        return cells
    table, dated = pd.DataFrame(cells), set(map(str, period_names(table)))
    for keys in islice(_possible_keys(cells, chosen, dated), 12):
        joined = join_time(table, *keys) if len(keys) == 2 else None
        rows = table
        if joined is not None:
            rows = table.drop(columns=list(joined.columns)).assign(**{keys[1]: joined.times})
            rows = rows.loc[joined.kept]
        codes = [distinct_values(rows[key])[0] for key in keys]
        cell_of_row = codes[0] * (codes[-1].max() + 1) + codes[-1]
        series, count = [], len(pd.unique(cell_of_row))
        if len(keys) == 2 and 2 * count < (codes[0].max() + 1) * (codes[1].max() + 1):
            continue
        if count < len(rows):
            used = {*keys, *dated, chosen.get("outcome")}
            if not (series := series_columns(rows, np.arange(len(rows)), cell_of_row, used)):
                continue
            rows = rows.loc[matching_rows(rows, series[0])].drop(columns=list(series[0]))
        if joined is not None:
            chosen["time"] = keys[1]
        guess.series = series
        return {str(name): one for name, one in rows.items()}
    return cells


def _possible_keys(
    cells: dict[str, "pd.Series[Any]"], chosen: dict[str, Any], dated: set[str]
) -> Iterator[tuple[str, ...]]:
    """Yield, by their names, the likeliest columns of units, with one of time in a long table."""
    varied = {name: one for name, one in cells.items() if name not in dated and one.nunique() > 1}
    units = [name for name in varied if _PLACE.search(fold(name)) or _UNIT.search(fold(name))]
    units = units or [name for name, one in varied.items() if not _is_numeric(one)]
    units = [name for name in units if not _has_fractions(varied[name])]
    units.sort(key=lambda name: (not _PLACE.search(fold(name)), bool(SERIES.search(fold(name)))))
    units = [name for name in [chosen["unit"]] if name in cells] if "unit" in chosen else units
    times = [name for name, one in varied.items() if is_subperiod(one.iloc[0])]
    times += [name for name, one in varied.items() if _is_time(one)]
    times = [chosen["time"]] if "time" in chosen else [n for n in times if _TIME.search(fold(n))]
    if chosen.get("wide") is None:
        yield from (pair for pair in product(units[:3], times[:4]) if len({*pair} & {*cells}) == 2)
    if len(dated) > 2:
        yield from ((unit,) for unit in units)


def _guess_long(cells: dict[str, "pd.Series[Any]"], guess: Guess, *, strict: bool) -> bool:
    """Find unit and time columns that identify each row and fill at least half their grid.

    With `strict`, they must fill all of it.
    """
    codes = {name: pd.factorize(one, use_na_sentinel=False)[0] for name, one in cells.items()}
    sizes = {
        name: int(one.max()) + 1 for name, one in codes.items() if 0 < one.max() < len(one) - 1
    }
    chosen = guess.arguments
    given = "time" in chosen
    times = [name for name in sizes if _is_time(cells[name])]
    times.sort(key=lambda name: (not _TIME.search(fold(name)), _is_plain_count(cells[name])))
    units = [name for name in sizes if not _has_fractions(cells[name])]
    units.sort(key=lambda name: not _UNIT.search(fold(name)))
    for time, unit in product(
        [chosen["time"]] if "time" in chosen else times[:20],
        [chosen["unit"]] if "unit" in chosen else units[:50],
    ):
        if unit == time or not {unit, time} <= set(sizes):
            continue
        rows, size = len(codes[unit]), sizes[unit] * sizes[time]
        # Beside a dummy, any column of numbers fills half of a grid.
        is_vague = not _TIME.search(fold(time)) and _is_plain_count(cells[time])
        fills = rows <= size <= (1 if strict else 1.2 if is_vague and not given else 2) * rows
        if fills and _count_pairs(codes[unit], codes[time]) == rows:
            break
    else:
        return False
    aliases = [
        name
        for name in units
        if sizes[name] == sizes[unit] == _count_pairs(codes[unit], codes[name])
        and (name == unit or _UNIT.search(fold(name)) or not _is_numeric(cells[name]))
    ]
    ids = [name for name in aliases if _is_numeric(cells[name])]
    words = [name for name in aliases if name not in ids]
    words.sort(key=lambda name: -len(str(cells[name].iloc[0])))
    if "unit" not in chosen:
        chosen["unit"] = unit = (ids or words)[0]
        if ids and words:
            chosen.setdefault("unit_name", words[0])
    chosen["time"] = time
    rest = {
        name: one
        for name, one in cells.items()
        if name not in (time, *aliases) and not name.startswith(UNNAMED) and _is_numeric(one)
    }
    guess.units = _labels(cells.get(chosen.get("unit_name", unit), cells[unit]))
    order, guess.periods = _periods(cells[time])
    guess.indicators = [name for name in rest if _is_indicator(rest[name], codes[unit], order)]
    guess.numeric = [name for name in rest if name not in guess.indicators]
    named = [name for name in guess.indicators if _TREATMENT.search(fold(name))]
    if len(named) == 1 and not {"treated", "start"} & set(chosen):
        chosen.setdefault("treatment", named[0])
    return True


def _guess_by_period(
    cells: dict[str, "pd.Series[Any]"], stems: dict[str, dict[str, Any]], guess: Guess
) -> None:
    guess.arguments["wide"] = "periods"
    is_bare = len(stems) == 1 and fold(min(stems)) in BARE_PREFIXES
    guess.numeric = ["outcome" if is_bare or not stem else stem for stem in stems]
    dated = {name for columns in stems.values() for name in columns}
    keys = [name for name, one in cells.items() if name not in dated and one.is_unique]
    keys = [name for name in keys if not _has_fractions(cells[name])]
    if keys:
        keys.sort(key=lambda name: (_is_numeric(cells[name]), name.startswith(UNNAMED)))
        unit = guess.arguments.setdefault("unit", keys[0])
        guess.units = _labels(cells.get(unit, cells[keys[0]]))
    longest = max(stems.values(), key=len)
    filled = [one for name, one in longest.items() if name in cells and _is_numeric(cells[name])]
    guess.periods = _periods(pd.Series(filled or list(longest.values())))[1]


def _guess_by_unit(cells: dict[str, "pd.Series[Any]"], guess: Guess) -> bool:
    named = {name: one for name, one in cells.items() if not name.startswith(UNNAMED)}
    times = [name for name, one in cells.items() if one.is_unique and _is_time(one)]
    times = [
        name for name in times if _TIME.search(fold(name)) or not _could_be_outcome(cells[name])
    ]
    time = guess.arguments.get("time", times[0] if times else None)
    units = [name for name in named if name != time]
    if time not in times or len(units) < 3 or not all(_is_numeric(named[name]) for name in units):
        return False
    guess.arguments |= {"wide": "units", "time": time}
    guess.numeric, guess.units, guess.periods = ["outcome"], units, _periods(cells[time])[1]
    return True


def _guess_without_time(cells: dict[str, "pd.Series[Any]"], guess: Guess) -> bool:
    """Take a table whose columns are all numbers, and none of them time, as one of units."""
    chosen = guess.arguments
    units = [name for name in cells if not name.startswith(UNNAMED)]
    if not chosen.get("rows_as_periods"):
        if {"unit", "time"} & set(chosen) or chosen.get("wide") == "periods" or len(units) < 3:
            return False
        if any(_TIME.fullmatch(fold(name)) or not _is_numeric(cells[name]) for name in units):
            return False
        guess.lacks_time = True
    guess.numeric, guess.units = ["outcome"], units
    guess.periods = [str(row + 1) for row in range(max(map(len, cells.values()), default=0))]
    return True


def _has_a_row_a_date(cells: dict[str, "pd.Series[Any]"]) -> bool:
    """Say whether a table is numbers by date, in which a year and a quarter are no panel."""
    words = [one for one in cells.values() if not _is_numeric(one)]
    return len(words) == 1 and _is_time(words[0]) and words[0].is_unique


def _could_be_outcome(cells: "pd.Series[Any]") -> bool:
    """Say whether a column holds numbers other than years, or years that are out of order."""
    steps = np.diff(floats(cells)) if np.isfinite(floats(cells)).all() else np.ones(1)
    return _is_plain_count(cells) or bool(steps.size and np.ptp(steps) > 20)


def _has_fractions(cells: "pd.Series[Any]") -> bool:
    values = floats(cells.head(_SAMPLE_ROWS))
    return bool(np.isfinite(values).all() and (values % 1).any())


def _count_pairs(first: Ints, second: Ints) -> int:
    return len(pd.unique(first * (second.max() + 1) + second))


def _is_scalar(cells: "pd.Series[Any]") -> bool:
    return all(map(pd.api.types.is_scalar, cells.head(_SAMPLE_ROWS).tolist())) and len(cells) > 0


def _is_numeric(cells: "pd.Series[Any]") -> bool:
    sample = cells.dropna().iloc[:: 1 + len(cells) // _SAMPLE_ROWS]
    values = floats(sample)
    ambiguous = sum(isinstance(cell, Ambiguous) for cell in sample.tolist())
    return bool(np.isfinite(values).sum() + ambiguous > np.isinf(values).sum() - ambiguous)


def _is_time(cells: "pd.Series[Any]") -> bool:
    sample = cells.head(_SAMPLE_ROWS).tolist()
    return all(is_period(getattr(cell, "code", cell)) for cell in sample)


def _is_plain_count(cells: "pd.Series[Any]") -> bool:
    """Say whether a column holds numbers other than years, which could be ids or periods."""
    values = floats(cells.head(_SAMPLE_ROWS))
    return bool(np.isfinite(values).all() and not ((values >= 1500) & (values < 2200)).all())


def _is_indicator(cells: "pd.Series[Any]", unit: Ints, time: Ints | None) -> bool:
    """Say whether a column is an absorbing 0/1 treatment of some units, but not of all."""
    if time is None or not np.isin(floats(cells.head(_SAMPLE_ROWS)), (0, 1)).all():
        return False
    order = np.lexsort((time, unit))
    values, owner = floats(cells)[order], unit[order]
    steps = np.diff(values)[np.diff(owner) == 0]
    some = 0 < len(set(owner[values == 1])) <= unit.max()
    return bool(np.isin(values, (0, 1)).all() and some and steps.min() >= 0 and steps.max() == 1)


def _labels(cells: "pd.Series[Any]") -> list[str]:
    return list(dict.fromkeys(str(cell).strip() for cell in cells.tolist()))


def _periods(cells: "pd.Series[Any]") -> tuple[Ints | None, list[str]]:
    """Return each row's period and the periods' labels. Errors are left for `Study` to raise."""
    try:
        of_row, periods = read_periods(cells)
    except StudyError:
        return None, []
    return of_row, [label(period) for period in periods]
