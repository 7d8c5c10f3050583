"""How statistical offices lay out their downloads: parts, headers and footers."""

import logging
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge.readers.cells import YEAR, fold
from scbridge.readers.flags import Office

FOOTER = re.compile(
    r"data from database:|last updated:|data extracted on |legend( ?/ ?footnotes|:?$)|©"
    r"|-{3,}$|_{3,}$"
    r"|special values?:?$|(available|observation|confidentiality) flags?:?$"
    r"|note: see the included footnote|international monetary fund, world economic outlook",
    re.IGNORECASE,
)
"""The words with which a publisher's footer opens."""

_DOCUMENTATION = re.compile(
    r"metadata|read ?me|footnotes|table-notes|definition\.xml", re.IGNORECASE
)
_SERIES_KEY = re.compile(r"(\w+(?:,\w+)*)\\time(?:_period)?", re.IGNORECASE)
_ONS_NOTES = (
    *("cdid", "source dataset id", "preunit", "unit"),
    *("release date", "next release", "important notes"),
)
# Each office's tables are known by having all the columns of one of these sets.
_SIGNATURES: dict[Office, list[set[str]]] = {
    "Eurostat": [{"geo", "time_period"}, {"geo", "time"}, {"geo (labels)"}, {"geo (codes)"}],
    "SDMX": [{"obs_value"}, {"reference area"}],
    "BLS": [{"series_id", "period"}, {"series id"}],
    "Census": [{"geo_id"}, {"geographic area name"}],
    "IMF": [{"subject descriptor"}, {"weo subject code"}],
}

logger = logging.getLogger("scbridge")


def publisher(table: pd.DataFrame) -> Office | None:
    """Tell by the names of its columns whose notation a table is in."""
    names = set(map(fold, table.columns))
    if any(map(_SERIES_KEY.fullmatch, names)):
        return "Eurostat"
    known = (office for office, sets in _SIGNATURES.items() if any(map(names.issuperset, sets)))
    return next(known, None)


def writes_points(table: pd.DataFrame) -> bool:
    """Say whether a table is surely a publisher's, whose decimal mark is always a point."""
    # Users also name their own columns geo and time, as did Eurostat's downloads in German.
    return publisher(table.loc[:, [fold(name) != "time" for name in table.columns]]) is not None


def data_parts(names: Sequence[str]) -> list[str]:
    """Leave out the files of an archive, or the sheets of a workbook, that describe the others."""
    # The BEA adds a file for each state, and Eurostat opens with two sheets of contents.
    whole = [name for name in names if "__ALL_AREAS_" in name]
    contents = ("Summary", "Structure") if {"Summary", "Sheet 1"} <= set(names) else ()
    data = [name for name in names if name not in contents and not _DOCUMENTATION.search(name)]
    return whole or data or list(names)


def header_notes(first_name: str, below: Sequence[str]) -> int:
    """Count the rows below the header in which the ONS or the Census Bureau describes columns."""
    if fold(first_name) == "geo_id":
        return sum(fold(text) in ("geography", "id") for text in below[:1])
    if fold(first_name) not in ("title", "cdid"):
        return 0
    return len(list(takewhile(lambda text: fold(text) in _ONS_NOTES, below)))


def arrange(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without a publisher's footer, and with a column for each of its dimensions.

    The table is not changed, and no column is taken away or moved.
    """
    if table.empty:
        return table
    table = _without_footer(table)
    added = _series_key(table)
    if names := _second_header(table):
        table = table.iloc[1:]
        added |= {name: table.iloc[:, at] for at, name in names.items()}
    taken = set(map(fold, table.columns)) if added else set()
    new = {name: cells.array for name, cells in added.items() if fold(name) not in taken}
    if not new:
        return table
    joined = pd.concat([table, pd.DataFrame(new, table.index)], axis="columns")
    joined.attrs = table.attrs
    return joined


def is_blank(cell: Any) -> bool:
    """Say whether a cell is empty, in a file's table or in one that pandas has read."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _without_footer(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the footer that pandas has read as rows, and the empty rows above it."""
    if table.shape[1] < 3 or table.index.name == "line":
        return table
    end = len(table)
    for at in range(len(table) - 1, 0, -1):
        filled = [cell for cell in table.iloc[at].tolist() if not is_blank(cell)]
        if len(filled) > 2 or not all(isinstance(cell, str) for cell in filled):
            break
        if FOOTER.match(filled[0].strip()) if filled else end == at + 1 < len(table):
            end = at
        elif min(end, len(table)) - at > 200:
            break
    if end < len(table):
        logger.warning("A footer is not read as data: row %s.", listing(table.index[end:], limit=4))
    return table.iloc[:end] if end < len(table) else table


def _series_key(table: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    r"""Split Eurostat's column freq,unit,geo\TIME_PERIOD into freq, unit and geo."""
    for at, name in enumerate(table.columns):
        if found := _SERIES_KEY.fullmatch(str(name).strip()):
            names = found[1].split(",")
            codes, keys = pd.factorize(table.iloc[:, at].astype(str), use_na_sentinel=False)
            parts = [str(key).strip().split(",") for key in keys]
            if all(len(one) == len(names) for one in parts):
                split = np.array(parts, dtype=object)[codes].T
                return {one: pd.Series(cells) for one, cells in zip(names, split, strict=True)}
    return {}


def _second_header(table: pd.DataFrame) -> dict[int, str]:
    """Find the names, by position, that Eurostat's and the OECD's sheets put below TIME."""
    if fold(table.columns[0]) not in ("time", "time period", "time_period") or len(table) < 2:
        return {}
    dated = [at for at, name in enumerate(table.columns) if YEAR.match(str(name))]
    names = {at: cell for at, cell in enumerate(table.iloc[0].tolist()) if not is_blank(cell)}
    if dated and all(at < dated[0] and isinstance(name, str) for at, name in names.items()):
        return {at: name.strip() for at, name in names.items()}
    return {}
