"""Turn the cells of a column into numbers, where that loses nothing."""

import math
import re
import warnings
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.phrases import listing
from scbridge._utils.types import Floats
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import (
    NUMBER,
    Ambiguous,
    Flagged,
    Labelled,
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
from scbridge.readers.flags import report_flags, split_flags
from scbridge.readers.layout import numeric_cells

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
# A leading zero, or more digits than a float holds, marks a code.
_WORD_OR_CODE = rf"(?i)^\s*(({'|'.join(_TRUTH)})\s*$|[+-]?(0\d|\d{{16,}}\s*$))"
_SAMPLE = 1000
_PLAIN = f"^{NUMBER.pattern}$"
_DECIMAL_ADVICE = (
    f"The decimal mark is ambiguous: read the file with {option('decimal', '.', ',')}."
)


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


def typed_column(cells: "pd.Series[Any]", *, is_text: bool) -> "pd.Series[Any]":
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
