"""Excel's and LibreOffice's workbooks, read by calamine."""

import datetime as dt
import io
import logging
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from scbridge.errors import StudyError
from scbridge.readers.dialect import Dialect
from scbridge.readers.layout import SAMPLE_ROWS, Row, numeric_cells, tabulate
from scbridge.readers.offices import data_parts
from scbridge.readers.survey import Survey, survey

logger = logging.getLogger("scbridge")


def read_workbook(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read one sheet. A formula gives the value that was saved with it."""
    import python_calamine as calamine

    look_at = survey(content, file)
    dialect.allow(file, "a workbook", "sheet", "header")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except calamine.PasswordError:
        raise StudyError(f"{file} has a password. Save a copy without one.") from None

    def rows(name: str) -> Iterator[Row]:
        # The survey comes first, since it refuses a sheet that would not fit in memory.
        found = look_at(book.sheet_names.index(name), name)
        return _rows(book.get_sheet_by_name(name), found)

    with book:
        sheets = [
            one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        names = [one.name for one in sheets]
        likely = [one.name for one in sheets if one.visible == calamine.SheetVisibleEnum.Visible]
        opened: dict[str, Iterator[Row]] = {}
        if dialect.sheet is None and len(likely) > 1:
            filled = []
            for name in likely:
                head = list(islice(rest := rows(name), SAMPLE_ROWS))
                if _holds_data(head):
                    filled.append(name)
                    opened = opened or {name: chain(head, rest)}
            likely = [name for name in data_parts(likely) if name in filled] or filled or likely
        name = dialect.choose(file, "sheet", names, likely)
        if dialect.sheet is None and len(names) > 1:
            logger.warning("%s: reading the sheet %r.", file, name)
        table = tabulate(opened.get(name) or rows(name), file, dialect.header, pad=True)
    for at in range(table.shape[1]):
        table.isetitem(at, _typed(table.iloc[:, at]))  # type: ignore[arg-type]
    return table


def _rows(sheet: Any, found: Survey) -> Iterator[Row]:
    if sheet.start is None:
        return
    # calamine counts rows from the top of the sheet, but columns from the first that is filled.
    margin = [""] * sheet.start[1]
    for row, cells in enumerate(sheet.iter_rows()):
        if margin:
            cells = margin + cells
        if row in found.errors:
            for at, error in found.errors[row].items():
                cells += [""] * (at + 1 - len(cells))
                cells[at] = error
        if dt.time in map(type, cells):
            cells = [
                found.early_dates.get((row, at), one) if type(one) is dt.time else one
                for at, one in enumerate(cells)
            ]
        if type(cells[-1]) is str:
            if cells.count("") == len(cells):
                continue
            while cells and type(cells[-1]) is str and not cells[-1].strip():
                cells.pop()
        if cells:
            yield row + 1, cells


def _holds_data(head: list[Row]) -> bool:
    """Say whether a sheet holds a table of numbers, and not just notes."""
    return sum(len(cells) > 1 and bool(numeric_cells(cells)) for _, cells in head) > 2


def _typed(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Make whole numbers integers, and days datetimes. calamine gives floats and dates."""
    kinds = set(map(type, cells.to_numpy()))
    if kinds == {float}:
        values = cells.astype(np.float64)
        is_whole = ((values == values.round()) & (values.abs() < 1e16)).all()
        return values.astype(np.int64) if is_whole else values
    if not kinds & {float, dt.date}:
        return cells
    return pd.Series(list(map(_cell, cells.tolist())), cells.index, dtype=object)


def _cell(cell: Any) -> Any:
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e16 else cell
    return dt.datetime(cell.year, cell.month, cell.day) if type(cell) is dt.date else cell
