"""A data frame as a paper would print it: headings in words, and numbers to a common place."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_integer
from scbridge._utils.phrases import suggestion
from scbridge._utils.plain import label
from scbridge.errors import OptionError

Columns: TypeAlias = Sequence[Hashable] | Mapping[Any, str] | None

_HEADINGS = {
    "pre_mspe": "MSPE before",
    "post_mspe": "MSPE after",
    "type1_bound": "Type-I error bound",
    "adjusted": "Adjusted p-value",
    "counterfactual": "Synthetic",
    "post": "Treated",
}
_WORDS = {"pvalue": "p-value", "phi": "φ", "gamma": "Γ"} | {
    word: word.upper() for word in ("lto", "mde", "rmse", "rmspe", "v")
}
_OWN_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")


@dataclass(frozen=True)
class Sheet:
    """Cells of plain text. A column that is `numeric` is set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]

    def renamed(self, old: str, new: str) -> "Sheet":
        """Change one heading, if the sheet has it."""
        return replace(self, header=[_one_line(new) if one == old else one for one in self.header])


def with_index(frame: pd.DataFrame) -> list["pd.Series[Any]"]:
    """List a frame's columns, after its index unless that only counts the rows."""
    index = frame.index
    counts_rows = index.names == [None] and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counts_rows else range(index.nlevels)
    keys = [
        # The object dtype keeps years and ids from being formatted as numbers.
        pd.Series(index.get_level_values(level), name=index.names[level] or "", dtype=object)
        for level in levels
    ]
    return [*keys, *(frame.iloc[:, at] for at in range(frame.shape[1]))]


def choose_columns(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Keep some columns, in the order given, under new names if `columns` is a mapping."""
    if columns is None:
        return frame
    names = list(columns) if isinstance(columns, list | tuple | Mapping | pd.Index) else [columns]
    for name in names:
        if not isinstance(name, Hashable) or name not in frame.columns:
            raise OptionError(f"The table has no column {name!r}. {suggestion(name, frame)}")
    if not names:
        raise OptionError("columns must name at least one column.")
    chosen = frame.loc[:, names]
    if isinstance(columns, Mapping):
        return chosen.set_axis(pd.Index(list(columns.values()), name="heading"), axis=1)
    return chosen


def make_sheet(frame: pd.DataFrame, decimals: int | None = None) -> Sheet:
    """Set a frame. Columns whose axis has a name are the user's words, and keep their spelling."""
    if decimals is not None:
        check_integer(decimals, "decimals", "a whole number from 0 to 17", lambda n: 0 <= n <= 17)
    own = frame.columns.name is None
    columns = with_index(_fold_flags(frame) if own else frame)
    keys = 0 if own else len(columns) - frame.shape[1]
    header = [
        _heading(column.name) if own or at < keys else _one_line(label(column.name))
        for at, column in enumerate(columns)
    ]
    numeric = [column.dtype.kind in "iuf" for column in columns]
    cells = [_cells(column, decimals) for column in columns]
    return Sheet(header, list(zip(*cells, strict=True)), numeric)


def _fold_flags(frame: pd.DataFrame) -> pd.DataFrame:
    """Put several yes-or-no columns into one of notes, so that the table fits a page."""
    flags = frame.select_dtypes("bool")
    if flags.shape[1] < 2:
        return frame
    names = np.array([_words(str(name)) for name in flags.columns])
    notes = [", ".join(names[row]) for row in flags.to_numpy()]
    return frame.drop(columns=flags.columns).assign(notes=notes)


def _words(name: str) -> str:
    return " ".join(_WORDS.get(word, word) for word in name.split("_"))


def _heading(name: Hashable) -> str:
    if not isinstance(name, str) or not _OWN_NAME.fullmatch(name):
        return _one_line(label(name))
    words = _HEADINGS.get(name) or _words(name)
    return words if name in _WORDS else words[0].upper() + words[1:]


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f-\x9f\u2028\u2029]+", " ", text).strip()


def _cells(column: "pd.Series[Any]", decimals: int | None) -> list[str]:
    if column.dtype.kind != "f":
        sign = "−" if column.dtype.kind == "i" else "-"
        return [_word(value).replace("-", sign) for value in column.tolist()]
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if "pvalue" in str(column.name) or column.name in ("adjusted", "type1_bound"):
        return [_chance(value, 4 if decimals is None else decimals) for value in values]
    style = _style(values) if decimals is None else f"z,.{decimals}f"
    return [_figure(value, style) for value in values]


def _word(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return _one_line(f"{value:.10g}" if isinstance(value, float) else label(value))


def _style(values: Any) -> str:
    """Give the column's typical number three digits, and its largest at least four."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.any():
        return "z.0f"
    # Ignore values near zero, such as a solver's rounding, in choosing the scale.
    typical, largest = np.median(sizes[sizes > 1e-6 * sizes.max()]), sizes.max()
    if not 1e-4 <= largest < 1e12:
        return "z.3e"
    places = max(2 - math.floor(math.log10(typical)), 3 - math.floor(math.log10(largest)))
    return f"z,.{min(max(places, 0), 7)}f"


def _figure(value: float, style: str) -> str:
    if math.isnan(value):
        return "–"
    return format(value, style).replace("inf", "∞").replace("-", "−")


def _chance(value: float, decimals: int) -> str:
    """Write a probability, and never a positive one as zero."""
    least = 10.0**-decimals
    return f"<{least:.{decimals}f}" if 0 < value < least else _figure(value, f".{decimals}f")
