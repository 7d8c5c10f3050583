"""Get a table, and turn its columns into labels and numbers."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.types import Floats, Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers import Dialect, read_content
from scbridge.readers.cells import (
    NUMBER,
    Ambiguous,
    Flagged,
    Labelled,
    clean,
    fold,
    is_missing,
    option,
)
from scbridge.readers.columns import (
    Texts,
    any_matches,
    as_floats,
    as_texts,
    byte_at,
    is_arrow_text,
    is_digit,
    matching,
    may_hold,
    texts_of,
)
from scbridge.readers.dates import DOTTED_MONTH
from scbridge.readers.flagged import read_inline_flags, read_wide_flags, with_flags
from scbridge.readers.flags import report_flags, split_flags
from scbridge.readers.layout import numeric_cells
from scbridge.readers.offices import arrange
from scbridge.readers.packing import read_bytes

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
# A leading zero, or more digits than a float holds, marks a code.
_WORD_OR_CODE = rf"(?i)^\s*(({'|'.join(_TRUTH)})\s*$|[+-]?(0\d|\d{{16,}}\s*$))"
_SAMPLE = 1000
_PLAIN = f"^{NUMBER.pattern}$"
_DECIMAL_ADVICE = (
    f"The decimal mark is ambiguous: read the file with {option('decimal', '.', ',')}."
)


def read_table(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a data file with the options of `read_data`, but leave its text as text.

    What a cell means depends on its column's role, which only the study knows: "NA" is a missing
    outcome, but it is also Namibia. The index holds line numbers, for error messages.
    """
    dialect = Dialect(**options)
    return read_content(read_bytes(Path(path).expanduser(), "data file"), str(Path(path)), dialect)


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
    """Read a CSV, TSV, Excel, ODS, Stata, SPSS, SAS, R or Parquet file, as it was saved.

    Columns of numbers become numbers. Names, periods in text and ids with leading zeros stay
    text. The options are needed only where the file is ambiguous, and an error then names them.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2, xz or zip.
    sheet
        The sheet of a workbook, the data frame of an R file, the data set of a SAS transport file
        or the file of a zip archive: its name, or its number from 1.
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
        The table. Its index holds the file's line or row numbers, from 1. The labels of a Stata,
        SPSS, SAS or R file's variables are in ``attrs["variable_labels"]``, by column.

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
    A column whose decimal mark is ambiguous stays text, with a warning. A cell that a statistical
    office has flagged, such as Eurostat's "1.5 p", gives its number, and a warning says what the
    flags mean.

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
    attrs, table.attrs = table.attrs, {}
    convert = partial(_typed, is_text=place(table) == "line")
    columns = dict(enumerate(cells for _, cells in table.items()))
    # Arrow's text raises no warning, so long columns of it can be converted side by side.
    bulk = [at for at, cells in columns.items() if is_arrow_text(cells) and len(cells) > 100_000]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        done = dict(zip(bulk, pool.map(convert, [columns[at] for at in bulk]), strict=True))
    columns = {at: done[at] if at in done else convert(cells) for at, cells in columns.items()}
    typed = pd.DataFrame(columns, copy=False).set_axis(table.columns, axis="columns")
    typed.attrs = attrs
    _warn_of_flags(table, str(path))
    return typed


def _warn_of_flags(table: pd.DataFrame, file: str) -> None:
    """Report all of a file's flags, which are lost when its columns become numbers."""
    mixed = table.iloc[
        :, [at for at, dtype in enumerate(table.dtypes) if dtype == np.dtype(object)]
    ]
    rows = len(table)

    def describe(at: int) -> str:
        return f"{place(table)} {table.index[at % rows]}, column {mixed.columns[at // rows]!r}"

    if report := report_flags(file, mixed.to_numpy().ravel("F"), describe):
        warnings.warn(report, ScbridgeWarning, stacklevel=3)


def as_frame(data: Any, argument: str = "The data") -> pd.DataFrame:
    """Return a pandas or polars frame as a pandas frame, with its publisher's notation read."""
    table = arrange(_as_pandas(data, argument)).copy(deep=False)
    attrs, table.attrs = table.attrs, {}
    read_inline_flags(table)
    read_wide_flags(table)
    table.attrs = attrs
    return table


def _as_pandas(data: Any, argument: str) -> pd.DataFrame:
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
    """Return the one column that matches `name`, with its flags. Errors mention `role`."""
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
    cells = with_flags(table, found[0])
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
    labels = uniques.tolist()
    if is_arrow_text(cells) and (whole := "".join(labels)).isascii() and "\0" not in whole:
        labels = list(map(str.strip, labels))
    else:
        labels = [
            clean(value) if isinstance(value, str) and not isinstance(value, Labelled) else value
            for value in labels
        ]
    is_empty = np.array([*(value == "" for value in labels), True], dtype=bool)
    if is_empty[:-1].any() or codes.min(initial=0) < 0:
        empty = is_empty[codes]
        where = listing(cells.index[empty].unique())
        raise StudyError(f"Column {cells.name!r} is empty in {place(cells)} {where}.")
    return codes.astype(np.int64, copy=False), labels


def numbers(
    cells: "pd.Series[Any]", describe_row: Callable[[int], str], notes: list[str] | None = None
) -> Floats:
    """Convert a column to floats, correctly rounded, with NaN where a value is missing.

    True and yes are 1, and false and no are 0. A report of the publisher's flags is added to
    `notes`, or else given as a warning.
    """
    values = floats(cells)
    bad = np.flatnonzero(np.isinf(values))
    if bad.size:
        found = (f"{str(cells.iloc[row])!r} for {describe_row(row)}" for row in map(int, bad))
        raise StudyError(
            f"Column {cells.name!r} must hold finite numbers, but has "
            f"{listing(found, total=bad.size, separator='; ')}.{_advice(cells.iloc[bad[0]])}"
        )
    if cells.dtype == object and Flagged in set(map(type, cells.to_numpy())):
        report = str(report_flags(f"Column {cells.name!r}", cells.tolist(), describe_row))
        if notes is None:
            warnings.warn(report, ScbridgeWarning, stacklevel=2)
        elif report not in notes:
            notes.append(report)
    return values


def floats(cells: "pd.Series[Any]") -> Floats:
    """Convert a column. Infinity stands for anything that is neither a number nor missing."""
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    if is_arrow_text(cells):
        return _parse(texts_of(cells))
    items = cells.to_numpy(dtype=object)
    kinds = np.fromiter(map(type, items), dtype=object, count=len(items))
    is_text, is_float, is_flagged = (
        kinds == np.array(kind, dtype=object) for kind in (str, float, Flagged)
    )
    is_float |= is_flagged
    # Repeated text is stored once in a categorical column, and could fill memory in Arrow.
    is_text &= cells.dtype != "category"
    values, others = np.empty(len(items)), ~(is_text | is_float)
    values[is_text], values[is_float] = _parse(as_texts(items[is_text])), items[is_float]
    values[others] = list(map(_number, items[others]))
    return values


def _parse(texts: Texts) -> Floats:
    """Convert text as `_number` does. Arrow, which rounds as Python does, takes plain numbers."""
    trimmed = pc.ascii_trim_whitespace(texts) if may_hold(texts, " ") else texts
    is_plain = is_digit(byte_at(trimmed, -1))
    try:
        # A failure is slow, so a sample is tried first.
        pc.cast(trimmed[:_SAMPLE].filter(is_plain[:_SAMPLE]), pa.float64())
        plain = as_floats(trimmed if is_plain.all() else trimmed.filter(is_plain))
    except pa.ArrowInvalid:
        is_plain = matching(trimmed, _PLAIN)
        plain = as_floats(trimmed.filter(is_plain))
    values = plain
    if len(plain) < len(texts):
        values = np.full(len(texts), np.nan)
        values[is_plain] = plain
    if (others := ~np.isfinite(values)).any():
        coded = texts.filter(others).combine_chunks().dictionary_encode(null_encoding="encode")
        values[others] = np.array(list(map(_number, coded.dictionary.to_pylist())))[coded.indices]
    return values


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
    if isinstance(cell, str) and split_flags(cell, "Eurostat") and not split_flags(cell, None):
        return " A letter counts as a flag only in a table that has Eurostat's names of columns."
    has_marks = isinstance(cell, str) and numeric_cells([cell]) and not NUMBER.fullmatch(cell)
    return f" {_DECIMAL_ADVICE}" if has_marks or isinstance(cell, Ambiguous) else ""


def _typed(cells: "pd.Series[Any]", *, is_text: bool) -> "pd.Series[Any]":
    """Convert a column to numbers, unless that would lose information.

    `is_text` is for a text file or a sheet. In other files, a column of text stays text.
    """
    if cells.dtype != object and not (is_text and is_arrow_text(cells)):
        return cells
    kinds = set(map(type, cells.to_numpy())) if cells.dtype == object else {str}
    if Ambiguous in kinds:
        example = next(cell for cell in cells.tolist() if isinstance(cell, Ambiguous))
        message = f"Column {cells.name!r} stays text, for it has {example!r}. {_DECIMAL_ADVICE}"
        warnings.warn(message, ScbridgeWarning, stacklevel=4)
        return cells
    if not kinds & {str, Labelled}:
        return cells.infer_objects()
    if Labelled in kinds or np.isinf(floats(cells.iloc[:_SAMPLE])).any():
        return cells
    values, texts = floats(cells), texts_of(cells)
    of_texts = values if is_arrow_text(cells) else _parse(texts)
    if np.isinf(values).any() or _has_word_or_code(texts, of_texts):
        return cells
    if may_hold(texts, "."):
        if _has_meaningful_decimals(texts, of_texts):
            return cells
    elif max(-values.min(initial=0), values.max(initial=0)) < 2**53 and (
        ((whole := values.astype(np.int64)) == values).all()
    ):
        return pd.Series(whole, cells.index, copy=False)
    return pd.Series(values, cells.index, copy=False)


def _has_word_or_code(texts: Texts, values: Floats) -> bool:
    """Say whether a cell is such as yes or 007. Only those that could be are searched."""
    first, second = byte_at(texts, 0), byte_at(texts, 1)
    if (signed := first == ord("-")).any():
        first, second = np.where(signed, [second, byte_at(texts, 2)], [first, second])
    suspects = ~is_digit(first) | ((first == ord("0")) & is_digit(second))
    suspects |= (values >= 1e15) | (values <= -1e15)
    return bool(suspects.any()) and any_matches(texts.filter(suspects), _WORD_OR_CODE)


def _has_meaningful_decimals(texts: Texts, values: Floats) -> bool:
    """Say whether these are months such as 3.1989, or codes that differ as 1.1 and 1.10 do."""
    trimmed = pc.utf8_trim_whitespace(texts) if may_hold(texts, " \t\xa0") else texts
    month, is_number = f"^{DOTTED_MONTH.pattern}$", ~np.isnan(values)
    example = trimmed[int(is_number.argmax())].as_py() or ""
    if re.match(month, example) and matching(trimmed, month)[is_number].all():
        return True
    # Two such codes differ in their number of decimals, and the longer ends with a zero.
    padded = (byte_at(trimmed, -1) == ord("0")) & (byte_at(trimmed, -2) != ord("."))
    point = example.find(".") - len(example)
    if not padded.any() or (byte_at(trimmed, point) == ord("."))[is_number].all():
        return False
    alike = trimmed.filter(pd.Series(values).isin(values[padded]).to_numpy()).unique()
    dotted = pa.chunked_array([alike.filter(pc.match_substring(alike, "."))])
    return len(np.unique(_parse(dotted))) < len(dotted)


def check_table(data: pd.DataFrame, roles: dict[str, str]) -> None:
    """Refuse a table with no rows, or one that uses a column for two roles."""
    for role, name in roles.items():
        column(data, name, role)
    if len({positions(data, name)[0] for name in roles.values()}) < len(roles):
        raise StudyError(f"unit, time and outcome must be three different columns, not {roles}.")
    if data.empty:
        raise StudyError("The data has no rows.")
