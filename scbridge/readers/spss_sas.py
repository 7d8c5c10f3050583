"""SPSS's and SAS's data files, read by pyreadstat."""

import codecs
import io
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import pandas as pd

from scbridge._utils.limits import check_bytes, limit
from scbridge.errors import StudyError
from scbridge.readers.cells import VARIABLE_LABELS, option, with_labels
from scbridge.readers.dialect import Dialect
from scbridge.readers.text import recode, recode_labels

# By the names of pyreadstat's functions.
_MAGIC = {
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb"(?s).{0,160}ASCII SPSS PORT FILE|.{456,480}SPSSPORT",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
# The display formats of times, with the period that each shows. "s" is a count of seconds.
_SPSS_TIMES = {"[AEJS]?DATE|WKYR|DATETIME|YMDHMS": "s", "MOYR": "M", "QYR": "Q"}
_SAS_TIMES = {
    "DATETIME|DATEAMPM|MDYAMPM|NLDATM[A-Z]*|DT[A-Z]+|(IS|[BE])8601(DT|DN|DZ|DX)": "s",
    "MONYY|YYMON|(MMYY|YYMM)[CNPS]?|MMYYD|YYMMD|NLDATEYM": "M",
    "YYQR?[CDNPS]?|NLDATEYQ": "Q",
    "YEAR": "Y",
    "DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|JULIAN": "D",
    "NLDATE[A-Z]?|(IS|[BE])8601DA": "D",
}
_SPSS_SECONDS_TO_1970, _SAS_DAYS_TO_1970 = 12_219_379_200, 3653
# Where a file does not declare its rows, pyreadstat begins with room for so many.
_FIRST_ROWS = 100_000


def kind_of(content: bytes) -> str | None:
    """Return the format of an SPSS or SAS file, or None for any other file."""
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, content)), None)


def read_spss_or_sas(content: bytes, kind: str, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read the values, with their labels. What the file declares to be missing is missing."""
    is_spss = kind in ("sav", "por")
    allowed = {"por": (), "xport": ("encoding", "sheet")}.get(kind, ("encoding",))
    dialect.allow(file, "an SPSS file" if is_spss else "a SAS file", *allowed)
    if kind == "xport":
        table, meta = _read(_member(content, file, dialect), kind, file, "latin1")
    else:
        table, meta = _read(content, kind, file, dialect.encoding)
    titles = {name: text for name, text in meta.column_names_to_labels.items() if text}
    texts = [name for name, one in meta.readstat_variable_types.items() if one == "string"]
    if kind == "xport":
        titles = recode_labels(titles, file, dialect.encoding)
        found = (text for name in texts for text in table[name].dropna().unique())
        if recoded := recode(found, file, dialect.encoding):
            table[texts] = table[texts].replace(recoded)
    for name in table.columns.difference(texts):
        shown_as = meta.original_variable_types.get(name) or ""
        table[name] = values = table[name].astype(float)
        if unit := _time_unit(shown_as, _SPSS_TIMES if is_spss else _SAS_TIMES):
            table[name] = _times(values, unit, is_spss)
        elif labels := meta.variable_value_labels.get(name):
            table[name] = with_labels(values, labels)
    table.attrs[VARIABLE_LABELS] = titles
    return table


def _read(content: bytes, kind: str, file: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    reader: Callable[..., Any] = getattr(pyreadstat, f"read_{kind}")
    # pyreadstat takes the names of iconv, which lacks most of Python's aliases.
    named = {"encoding": codecs.lookup(encoding).name.replace("_", "-")} if encoding else {}
    named = {key: name.replace("iso8859", "iso-8859") for key, name in named.items()}
    try:
        meta = reader(io.BytesIO(content), metadataonly=True, **named)[1]
        row = sum(max(width, 8) for width in meta.variable_storage_width.values()) or 8
        texts = list(meta.readstat_variable_types.values()).count("string")
        declared = meta.number_rows
        check_bytes(row * declared if declared else 8 * _FIRST_ROWS * texts, f"{file} unpacks to")
        most = (
            0 if declared else min(limit("MEGABYTES") * 1_000_000 // row + 1, len(content) * 1100)
        )
        table, meta = reader(
            io.BytesIO(content),
            disable_datetime_conversion=True,
            row_limit=min(most, 2**31 - 1),
            **named,
        )
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if kind == "por" or not re.search("encoding|character set|decode", str(error)):
            raise
        raise StudyError(
            f"{file} has text that is not in {encoding or 'the encoding that it names'}. "
            f"Set {option('encoding')} to its code page, such as cp1252."
        ) from None
    check_bytes(row * len(table), f"{file} unpacks to at least")
    if len(table) < (declared or 0):
        raise ValueError(f"it declares {declared:,} rows, but holds {len(table):,}")
    return table, meta


def _member(content: bytes, file: str, dialect: Dialect) -> bytes:
    """Cut one data set out of a transport file. pyreadstat would read the next as more rows."""
    # The file does not declare its rows, so this is the only sign of one that is cut short.
    if len(content) % 80:
        raise ValueError("it does not end with a whole record")
    starts = [found.start() for found in _MEMBER.finditer(content) if found.start() % 80 == 0]
    width = 32 if content[20:25] == b"LIBV8" else 8
    members = {
        content[start + 168 : start + 168 + width].decode("latin-1").strip(): slice(start, end)
        for start, end in pairwise([*starts, len(content)])
    }
    if not members:
        raise ValueError("it holds no data set")
    chosen = members[dialect.choose(file, "data set", list(members), list(members))]
    return content if len(starts) == 1 else content[: starts[0]] + content[chosen]


def _time_unit(shown_as: str, formats: dict[str, str]) -> str | None:
    fitting = (
        unit for name, unit in formats.items() if re.fullmatch(rf"({name})[\d.]*", shown_as.upper())
    )
    return next(fitting, None)


def _times(counts: "pd.Series[float]", unit: str, is_spss: bool) -> "pd.Series[Any]":
    """Convert SPSS's seconds since 1582, or SAS's days or seconds since 1960."""
    if is_spss:
        seconds = counts - _SPSS_SECONDS_TO_1970
    else:
        seconds = (counts if unit == "s" else 86_400 * (counts // 1)) - 86_400 * _SAS_DAYS_TO_1970
    times: pd.Series[Any] = pd.Series(
        (1000 * seconds).round().to_numpy().astype("datetime64[ms]"), counts.index
    )
    if unit in "sD":
        return times
    periods: pd.Series[Any] = times.dt.to_period(unit)
    # A format only shows a date. Days that are shown as one month are still different days.
    if periods.nunique() < times.nunique():
        return times
    return pd.Series(times.dt.year) if unit == "Y" else periods
