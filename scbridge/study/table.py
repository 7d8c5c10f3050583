"""Read a data file, and turn its columns into labels and numbers."""

import csv
import math
import re
from collections.abc import Callable, Hashable
from decimal import Decimal
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbridge._phrases import counted, listing, suggestion
from scbridge._types import Floats, Ints
from scbridge.errors import StudyError

_MISSING_NUMBERS = frozenset({"", ".", "NA", "NaN", "nan"})
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_table(path: Path, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a UTF-8, comma-separated file, leaving every cell as text.

    What a cell means depends on its column's role, which only the study knows: "NA" is a missing
    outcome, but it is also Namibia. The index holds line numbers, for error messages.
    """
    rows = {}
    try:
        with path.open(encoding=encoding or "utf-8-sig", newline="") as file:
            reader = csv.reader(file, strict=True)
            for row in reader:
                if "".join(row).strip():
                    rows[reader.line_num] = row
    except OSError as error:
        raise StudyError(f"Cannot read the data file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise StudyError(f"{path} is not UTF-8 text. Save the data as a UTF-8 CSV file.") from None
    except csv.Error as error:
        raise StudyError(f"{path}, line {reader.line_num}, is not valid CSV: {error}.") from None
    if not rows:
        raise StudyError(f"The data file {path} is empty.")
    header = rows.pop(min(rows))
    if len(header) == 1:
        raise StudyError(
            f"The first line of {path} has no comma: {header[0][:60]!r}. "
            "It must hold the names of the columns, separated by commas."
        )
    for line, row in rows.items():
        if len(row) != len(header):
            raise StudyError(
                f"{path}, line {line}, has {counted(len(row), 'cell')}, "
                f"but the header has {len(header)}."
            )
    return pd.DataFrame(
        list(rows.values()),
        index=pd.Index(list(rows), name="line"),
        columns=[name.strip() for name in header],
        dtype=object,
    )


def as_frame(data: Any, argument: str = "The data") -> pd.DataFrame:
    """Return a pandas or polars frame as a pandas frame."""
    if isinstance(data, pd.DataFrame):
        return data
    kind = type(data)
    if kind.__module__.startswith("polars.") and kind.__name__ in ("DataFrame", "LazyFrame"):
        frame: pd.DataFrame = data.lazy().collect().to_pandas()
        return frame
    hint = ""
    if isinstance(data, str | PathLike):
        hint = " For a data file, use read_table; for a study file, Study.from_toml."
    raise StudyError(f"{argument} must be a pandas or polars DataFrame, not {kind.__name__}.{hint}")


def column(table: pd.DataFrame, name: Hashable, role: str) -> "pd.Series[Any]":
    """Return the one column of this name."""
    found = [position for position, other in enumerate(table.columns) if other == name]
    if not found:
        hint = suggestion(name, table.columns)
        if name is not None and name in table.index.names:
            hint = "It is in the index; call reset_index() on the table first."
        raise StudyError(f"The {role} column {name!r} is not in the data. {hint}")
    if len(found) > 1:
        raise StudyError(f"The data has {len(found)} columns named {name!r}.")
    return table.iloc[:, found[0]]


def distinct(cells: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Split a column of labels into each row's code and the distinct labels. None may be empty."""
    codes, uniques = pd.factorize(cells)
    labels = [value.strip() if isinstance(value, str) else value for value in uniques.tolist()]
    empty = np.isin(codes, [-1, *(code for code, value in enumerate(labels) if value == "")])
    if empty.any():
        place = "line" if cells.index.name == "line" else "row"
        raise StudyError(
            f"Column {cells.name!r} is empty in {place} {listing(cells.index[empty])}."
        )
    return codes.astype(np.int64), labels


def numbers(cells: "pd.Series[Any]", describe_row: Callable[[int], str]) -> Floats:
    """Convert a column to floats, correctly rounded, with NaN where a value is missing."""
    if cells.dtype.kind in "biuf":
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = np.array([_number(cell) for cell in cells], dtype=np.float64)
    bad = np.flatnonzero(np.isinf(values))
    if bad.size:
        found = (f"{str(cells.iloc[row])!r} for {describe_row(row)}" for row in map(int, bad))
        raise StudyError(
            f"Column {cells.name!r} must hold finite numbers, but has "
            f"{listing(found, total=bad.size, separator='; ')}."
        )
    return values


def _number(cell: Any) -> float:
    """Convert one cell. Infinity stands for anything that is neither a number nor missing."""
    if isinstance(cell, str):
        text = cell.strip()
        if text in _MISSING_NUMBERS:
            return math.nan
        return float(text) if NUMBER.fullmatch(text) else math.inf
    if isinstance(cell, Real | Decimal):
        return float(cell)
    return math.nan if cell is None or cell is pd.NA else math.inf
