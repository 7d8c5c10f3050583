"""Work out from a table alone which columns could be a panel's units, periods and treatment."""

import re
import warnings
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Ambiguous, fold
from scbridge.readers.layout import UNNAMED
from scbridge.study.periods import is_period, read_periods
from scbridge.study.table import column, floats, positions
from scbridge.study.wide import BARE_PREFIXES, variables

_TIME = re.compile(r"year|yr|time|date|period|quarter|qtr|month|week|day|wave|jahr|^t$")
_UNIT = re.compile(r"state|country|region|county|city|firm|unit|fips?|id$|code|name")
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


def guess_study(table: pd.DataFrame, given: dict[str, Any]) -> Guess:
    """Add to the given arguments those that can be inferred from the table."""
    guess = Guess({name: value for name, value in given.items() if value not in (None, [])})
    cells = {str(name): one for name, one in table.items() if _is_scalar(one)}
    for role in ("unit", "time"):
        if role in guess.arguments and guess.arguments.get("wide") is None:
            found = column(table, guess.arguments[role], role)
            guess.arguments[role] = str(table.columns[positions(table, found.name)[0]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScbridgeWarning)
        wide = guess.arguments.get("wide")
        stems = variables(table) if wide != "units" else {}
        if wide is not None or not _guess_long(cells, guess, strict=bool(stems)):
            # Units such as u1, u2 and u3 look like the periods of a variable u.
            by_unit = wide != "periods" and "" not in stems and _guess_by_unit(cells, guess)
            if stems and not by_unit:
                _guess_by_period(cells, stems, guess)
            elif not by_unit:
                guess.numeric = [name for name, one in cells.items() if _is_numeric(one)]
    outcomes = [name for name in guess.numeric if fold(name) in ("y", "outcome")] or guess.numeric
    if len(outcomes) == 1:
        guess.arguments.setdefault("outcome", outcomes[0])
    return guess


def _guess_long(cells: dict[str, "pd.Series[Any]"], guess: Guess, *, strict: bool) -> bool:
    """Find unit and time columns that identify each row and fill at least half their grid.

    With `strict`, they must fill all of it.
    """
    codes = {name: pd.factorize(one, use_na_sentinel=False)[0] for name, one in cells.items()}
    sizes = {
        name: int(one.max()) + 1 for name, one in codes.items() if 0 < one.max() < len(one) - 1
    }
    chosen = guess.arguments
    times = [name for name in sizes if _is_time(cells[name])]
    times.sort(key=lambda name: (not _TIME.search(fold(name)), _is_plain_count(cells[name])))
    units = sorted(sizes, key=lambda name: not _UNIT.search(fold(name)))
    for time, unit in product(
        [chosen["time"]] if "time" in chosen else times[:20],
        [chosen["unit"]] if "unit" in chosen else units[:50],
    ):
        if unit == time or not {unit, time} <= set(sizes):
            continue
        rows, size = len(codes[unit]), sizes[unit] * sizes[time]
        fills = rows <= size <= (1 if strict else 2) * rows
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
    if keys:
        keys.sort(key=lambda name: (_is_numeric(cells[name]), name.startswith(UNNAMED)))
        unit = guess.arguments.setdefault("unit", keys[0])
        guess.units = _labels(cells.get(unit, cells[keys[0]]))
    guess.periods = _periods(pd.Series(list(max(stems.values(), key=len).values())))[1]


def _guess_by_unit(cells: dict[str, "pd.Series[Any]"], guess: Guess) -> bool:
    named = {name: one for name, one in cells.items() if not name.startswith(UNNAMED)}
    times = [name for name, one in cells.items() if one.is_unique and _is_time(one)]
    times = [name for name in times if _TIME.search(fold(name)) or not _is_plain_count(cells[name])]
    time = guess.arguments.get("time", times[0] if times else None)
    units = [name for name in named if name != time]
    if time not in times or len(units) < 3 or not all(_is_numeric(named[name]) for name in units):
        return False
    guess.arguments |= {"wide": "units", "time": time}
    guess.numeric, guess.units, guess.periods = ["outcome"], units, _periods(cells[time])[1]
    return True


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
