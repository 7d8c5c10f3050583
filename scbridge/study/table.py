"""Get a table, and turn its columns into labels and numbers."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.types import Floats, Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers import Dialect, read_file
from scbridge.readers.cells import NUMBER, Ambiguous, Labelled, clean, fold, is_missing, option
from scbridge.readers.dates import DOTTED_MONTH
from scbridge.readers.layout import numeric_cells

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
# A leading zero, or more digits than a float holds, marks a code.
_CODE = re.compile(r"\s*[+-]?(0\d|\d{16,}\s*$)")
_DECIMAL_ADVICE = (
    f"The decimal mark is ambiguous: read the file with {option('decimal', '.', ',')}."
)


def read_table(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a data file with the options of `read_data`, but leave its text as text.

    What a cell means depends on its column's role, which only the study knows: "NA" is a missing
    outcome, but it is also Namibia. The index holds line numbers, for error messages.
    """
    return read_file(Path(path), Dialect(**options))[0]


def read_data(
    path: str | PathLike[str],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata, R or Parquet file, as it was saved.

    Columns of numbers become numbers. Names, periods in text and ids with leading zeros stay
    text. The options are needed only where the file is ambiguous, and an error then names them.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2, xz or zip.
    sheet
        The sheet of a workbook, the data frame of an R file or the file of a zip archive: its
        name, or its number from 1.
    header
        The line that holds the names of the columns, from 1.
    encoding
        The code page of a file that names none, such as "cp1250".
    delimiter
        The character between the cells of a text file.
    decimal
        The decimal mark, which says what 1,234 is.
    date_order
        The order of day, month and year, which says what 01/02/2020 is.

    Returns
    -------
    pandas.DataFrame
        The table. Its index holds the file's line or row numbers, from 1.

    Raises
    ------
    StudyError
        If the file cannot be read, is ambiguous, or is over the limit on size.
    OptionError
        If an option is invalid, or does not apply to the file's format.

    Notes
    -----
    The format is detected from the file's first bytes, whatever its extension. In a text file or
    a sheet, titles above the header and notes below the data are left out, and a logged notice
    names their lines. In a column of numbers, an empty cell, ".", "NA" and the like are missing.
    A column whose decimal mark is ambiguous stays text, with a warning.

    References
    ----------
    "Data files" in the manual, docs/data.md.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.read_data(sb.datasets.california().study_file.with_suffix(".csv")).head(2)
            state  year  cigsale
    line...
    2     Alabama  1970     89.8
    3     Alabama  1971     95.4
    """
    table = read_table(
        path,
        sheet=sheet,
        header=header,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
    )
    columns = {at: _typed(table.iloc[:, at]) for at in range(table.shape[1])}
    return pd.DataFrame(columns).set_axis(table.columns, axis="columns")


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
        hint = " For a data file, use read_data; for a study file, Study.from_toml."
    raise StudyError(f"{argument} must be a pandas or polars DataFrame, not {kind.__name__}.{hint}")


def as_iterable(given: Any) -> Iterable[Any]:
    """Wrap a single value in a list, and return several as they are. A string is one value."""
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def positions(table: pd.DataFrame, name: Hashable) -> list[int]:
    """Find the columns of this name, or else those that differ only in letter case or spaces."""
    exact = [position for position, other in enumerate(table.columns) if other == name]
    wanted = fold(name)
    return exact or [at for at, other in enumerate(table.columns) if fold(other) == wanted]


def column(table: pd.DataFrame, name: Any, role: str) -> "pd.Series[Any]":
    """Return the one column that matches `name`, renamed to `name`. Errors mention `role`."""
    found = positions(table, name)
    if not found:
        hint = suggestion(name, table.columns)
        if table.index.name == "line":
            if not hint.startswith("Did"):
                hint += f" If those are not the columns' names, set {option('header')}."
        elif name is not None and name in table.index.names:
            hint = "It is in the index; call reset_index() on the table first."
        raise StudyError(f"The {role} column {name!r} is not in the data. {hint}")
    if len(found) > 1:
        raise StudyError(f"The data has {len(found)} columns named {name!r}.")
    cells = table.iloc[:, found[0]]
    return cells if cells.name == name else cells.rename(name)


def place(cells: "pd.Series[Any] | pd.DataFrame") -> str:
    """Return "line" if the index holds a file's line numbers, and otherwise "row"."""
    return "line" if cells.index.name == "line" else "row"


def distinct(cells: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Split a column of labels into each row's code and the distinct labels. None may be empty."""
    try:
        # Factorize an array: a Series gives an Index, which turns `Labelled` into plain text.
        codes, uniques = pd.factorize(cells.to_numpy() if cells.dtype == object else cells)
    except TypeError:
        raise StudyError(f"Column {cells.name!r} must hold one value in each cell.") from None
    labels = [
        clean(value) if isinstance(value, str) and not isinstance(value, Labelled) else value
        for value in uniques.tolist()
    ]
    empty = np.isin(codes, [-1, *(code for code, value in enumerate(labels) if value == "")])
    if empty.any():
        where = listing(cells.index[empty].unique())
        raise StudyError(f"Column {cells.name!r} is empty in {place(cells)} {where}.")
    return codes.astype(np.int64), labels


def numbers(cells: "pd.Series[Any]", describe_row: Callable[[int], str]) -> Floats:
    """Convert a column to floats, correctly rounded, with NaN where a value is missing.

    True and yes are 1, and false and no are 0.
    """
    values = floats(cells)
    bad = np.flatnonzero(np.isinf(values))
    if bad.size:
        found = (f"{str(cells.iloc[row])!r} for {describe_row(row)}" for row in map(int, bad))
        raise StudyError(
            f"Column {cells.name!r} must hold finite numbers, but has "
            f"{listing(found, total=bad.size, separator='; ')}.{_advice(cells.iloc[bad[0]])}"
        )
    return values


def floats(cells: "pd.Series[Any]") -> Floats:
    """Convert a column. Infinity stands for anything that is neither a number nor missing."""
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.fromiter(map(_number, cells.tolist()), dtype=np.float64, count=len(cells))


def _number(cell: Any) -> float:
    if isinstance(cell, Labelled):
        # Stata's encode turns the text 12.5 into a code such as 3, and shows it as 12.5.
        return math.inf if _number(str(cell)) != cell.code and numeric_cells([cell]) else cell.code
    if isinstance(cell, Ambiguous):
        return math.inf
    if isinstance(cell, str):
        text = cell.strip()
        if NUMBER.fullmatch(text):
            return float(text)
        return math.nan if is_missing(text) else _TRUTH.get(text.lower(), math.inf)
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    return math.nan if cell is None or cell is pd.NA else math.inf


def _advice(cell: Any) -> str:
    if isinstance(cell, Labelled):
        return f" That is only the label of the value {cell.code:g}. Store the numbers themselves."
    has_marks = isinstance(cell, str) and numeric_cells([cell]) and not NUMBER.fullmatch(cell)
    return f" {_DECIMAL_ADVICE}" if has_marks or isinstance(cell, Ambiguous) else ""


def _typed(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Convert a column to numbers, unless that would lose information."""
    if cells.dtype != object:
        return cells
    texts = [cell for cell in cells.tolist() if isinstance(cell, str)]
    if ambiguous := next((text for text in texts if isinstance(text, Ambiguous)), None):
        message = f"Column {cells.name!r} stays text, for it has {ambiguous!r}. {_DECIMAL_ADVICE}"
        warnings.warn(message, ScbridgeWarning, stacklevel=4)
        return cells
    if not texts:
        return cells.infer_objects()
    values = floats(cells)
    is_text = any(isinstance(one, Labelled) or _CODE.match(one) for one in texts)
    if is_text or np.isinf(values).any() or any(one.strip().lower() in _TRUTH for one in texts):
        return cells
    if _has_meaningful_decimals({text.strip() for text in texts if not is_missing(text)}):
        return cells
    whole = (np.abs(values) < 2**53).all() and not any("." in text for text in texts)
    is_integer = whole and (values % 1 == 0).all()
    return pd.Series(values.astype(np.int64) if is_integer else values, cells.index)


def _has_meaningful_decimals(texts: set[str]) -> bool:
    """Say whether these are months such as 3.1989, or codes that differ as 1.1 and 1.10 do."""
    dotted = [text for text in texts if "." in text]
    are_months = bool(texts) and all(map(DOTTED_MONTH.fullmatch, texts))
    return are_months or len(set(map(float, dotted))) < len(dotted)


def check_table(data: pd.DataFrame, roles: dict[str, str]) -> None:
    """Refuse a table with no rows, or one that uses a column for two roles."""
    for role, name in roles.items():
        column(data, name, role)
    if len({positions(data, name)[0] for name in roles.values()}) < len(roles):
        raise StudyError(f"unit, time and outcome must be three different columns, not {roles}.")
    if data.empty:
        raise StudyError("The data has no rows.")
