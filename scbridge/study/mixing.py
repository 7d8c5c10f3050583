"""Find the donors that come from another series than the treated unit's.

Rows that repeat a unit and a period are refused elsewhere. These do not, since the series is part
of the unit's id, or since each unit has one series.
"""

import re

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.types import Ints
from scbridge.readers.cells import fold
from scbridge.study.rows import StudyRows
from scbridge.study.table import positions
from scbridge.study.values import floats
from scbridge.study.where import key_parts, name_series, place_part, series_of_rows, series_options

_SERIES_COLUMN = re.compile(
    r"(series|indicator)([ _.]?(code|name))?|measure|unit_measure|adjustment|na_item|s_adj"
    r"|linecode|weo subject code"
)
# Where the area lies in the BLS's ids, by survey. The rest of an id names the series.
_BLS_AREAS = {
    re.compile(r"LA[SU][A-Z]{2}\d{15}"): slice(3, 18),
    re.compile(r"SM[SU]\d{17}"): slice(3, 10),
}


def other_series(rows: StudyRows, treated: int) -> tuple[list[int], str]:
    """Return those donors and, if `where` can leave them out, the warning that says how."""
    table, target = rows.table, rows.kept.index(treated)
    if names := _series_names(rows):
        source = table.source[names].iloc[rows.rows % len(table.source)]
        of_row, series = series_of_rows(source, names)
        if others := _outsiders(rows, rows.unit, of_row, target):
            own = [series[at] for at in pd.unique(of_row[rows.unit == target])]
            shown = listing(repr(table.units.names[at]) for at in others)
            warning = (
                f"The units mix series that differ in {name_series(series)}. These donors are not "
                f"in the treated unit's series, and can hide the effect: {shown}. "
                f"Keep only its series with {series_options(own[:1], table.where)}."
            )
            return others, warning if table.advise and len(own) == 1 else ""
    for pattern, area in _BLS_AREAS.items():
        if pattern.fullmatch(str(table.units.ids[treated])):
            ids = (str(table.units.ids[at]) for at in rows.kept)
            rest = np.array([one[: area.start] + one[area.stop :] for one in ids], dtype=object)
            return _outsiders(rows, np.arange(len(rest)), pd.factorize(rest)[0], target), ""
    return [], ""


def _series_names(rows: StudyRows) -> list[str]:
    """Return the columns that a publisher would name a series in."""
    source, parts = rows.table.source, set()
    if rows.table.roles.wide == "units":
        return []
    for keys in filter(None, map(key_parts, source.columns)):
        parts |= set(keys) - {keys[place_part(keys)]}
    # A column of numbers that is called "indicator" or "measure" is a variable.
    named = [
        name
        for at, name in enumerate(source.columns)
        if name in parts
        or fold(name) == "linecode"
        or (_SERIES_COLUMN.fullmatch(fold(name)) and _is_word(source.iloc[:1, at]))
    ]
    used = rows.table.used_columns() if named else set()
    return [name for name in named if name not in used and len(positions(source, name)) == 1]


def _is_word(cell: "pd.Series[str]") -> bool:
    return isinstance(cell.iloc[0], str) and bool(np.isinf(floats(cell)).all())


def _outsiders(rows: StudyRows, unit: Ints, series: Ints, target: int) -> list[int]:
    """Find the units with a series that the treated one lacks, unless all donors have one."""
    others = np.unique(unit[~np.isin(series, series[unit == target])])
    return [rows.kept[at] for at in others] if len(others) < len(rows.kept) - 1 else []
