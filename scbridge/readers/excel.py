"""Excel workbooks."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import pandas as pd

from scbridge._utils.limits import check_bytes
from scbridge.errors import StudyError
from scbridge.readers.dialect import Dialect
from scbridge.readers.layout import SAMPLE_ROWS, Row, numeric_cells, tabulate
from scbridge.readers.packing import zip_members

logger = logging.getLogger("scbridge")


def read_excel(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read one sheet. A formula gives the value that was saved with it."""
    import openpyxl

    if "xl/workbook.xml" not in zip_members(content, file):
        raise StudyError(f"{file} is not an .xlsx workbook. Save the data as .xlsx or CSV.")
    dialect.allow(file, "an Excel workbook", "sheet", "header")
    with warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            likely = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            if dialect.sheet is None and len(likely) > 1:
                likely = [name for name in likely if _holds_data(sheets[name], file)] or likely
            name = dialect.choose(file, "sheet", list(sheets), likely)
            if dialect.sheet is None and len(sheets) > 1:
                logger.warning("%s: reading the sheet %r.", file, name)
            return tabulate(_rows(sheets[name], file), file, dialect.header, pad=True)


def _rows(sheet: Any, file: str) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and would cut the table short.
    sheet.reset_dimensions()
    count = widest = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = ["" if value is None else value for value in values]
        while cells and isinstance(cells[-1], str) and not cells[-1].strip():
            cells.pop()
        if cells:
            count, widest = count + 1, max(widest, len(cells))
            check_bytes(8 * count * widest, f"{file} unpacks to at least")
            yield line, cells


def _holds_data(sheet: Any, file: str) -> bool:
    """Say whether a sheet holds a table of numbers, and not just notes."""
    rows = islice(_rows(sheet, file), SAMPLE_ROWS)
    return sum(len(cells) > 1 and bool(numeric_cells(cells)) for _, cells in rows) > 2
