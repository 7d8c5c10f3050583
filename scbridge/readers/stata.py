"""Stata's .dta files."""

import io
import re
from typing import Any

import pandas as pd
from pandas.io.stata import StataReader

from scbridge.readers.cells import VARIABLE_LABELS, with_labels
from scbridge.readers.dialect import Dialect
from scbridge.readers.text import recode, recode_labels

MAGIC = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")

_UNICODE = re.compile(rb"<stata_dta><header><release>(11[89]|12\d)")
_TIME = re.compile(r"%-?(?:t([cCdwmqh])|d)")


def read_stata(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read the values, with their labels, and times as their display formats show them."""
    is_unicode = _UNICODE.match(content) is not None
    dialect.allow(file, "a Stata file", *(() if is_unicode else ("encoding",)))
    stream = io.BytesIO(content)
    reader: Any = StataReader(stream, convert_dates=False, convert_categoricals=False)
    with reader:
        table: pd.DataFrame = reader.read()
        label_sets = reader.value_labels()
        titles = reader.variable_labels()
        # pandas has no public way to say which format and which labels a column has.
        formats, set_names = reader._fmtlist, reader._lbllist
    texts = [name for name in table.columns if table[name].dtype.kind == "O"]
    if not is_unicode:
        titles = recode_labels(titles, file, dialect.encoding)
        found = {text for name in texts for text in table[name].unique()}
        found |= {text for labels in label_sets.values() for text in labels.values()}
        if recoded := recode(found, file, dialect.encoding):
            table[texts] = table[texts].replace(recoded)
            label_sets = {
                name: {code: recoded.get(text, text) for code, text in labels.items()}
                for name, labels in label_sets.items()
            }
    for name, shown_as, set_name in zip(list(table), formats, set_names, strict=True):
        if name in texts:
            continue
        if time := _TIME.match(shown_as):
            table[name] = _times(table[name].astype(float), time[1] or "d")
        elif set_name in label_sets:
            table[name] = with_labels(table[name], label_sets[set_name])
    table.attrs[VARIABLE_LABELS] = titles
    return table


def _times(counts: "pd.Series[float]", unit: str) -> "pd.Series[Any]":
    """Convert a count of milliseconds, days, weeks, months, quarters or half-years since 1960."""
    if unit in "cCd":
        return pd.to_datetime(counts, unit="D" if unit == "d" else "ms", origin="1960-01-01")
    years, parts = divmod(counts // 1, {"w": 52, "m": 12, "q": 4, "h": 2}[unit])
    months = parts * {"w": 0, "m": 1, "q": 3, "h": 6}[unit]
    first_days = (12 * (years - 10) + months).to_numpy().astype("datetime64[M]")
    starts = pd.Series(first_days.astype("datetime64[s]"), counts.index)
    if unit == "w":
        return starts + pd.to_timedelta(7 * parts, unit="D")
    return starts if unit == "h" else starts.dt.to_period(unit.upper())
