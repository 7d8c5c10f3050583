"""R's .rds and .RData files, read with no R.

The rdata package parses the file. Its own conversion is not used, since it would leave dates as
counts of days and 64-bit integers as meaningless doubles, and would convert every other object in
a workspace too.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.limits import check_bytes
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import VARIABLE_LABELS, option, with_labels
from scbridge.readers.dialect import Dialect
from scbridge.readers.layout import UNNAMED

MAGIC = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n")

_LATIN_1, _UTF_8 = 1 << 2, 1 << 3
_PERIODS = {"yearmon": "M", "yearqtr": "Q", "yearmonth": "M", "yearquarter": "Q"}


def read_r(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read a data frame, tibble or data.table: alone, in a list, or in a workspace."""
    from rdata import parser

    dialect.allow(file, "an R file", "sheet", "encoding")
    is_workspace = content.startswith(b"RD")
    try:
        parsed = parser.parse_data(
            content,
            extension=".rda" if is_workspace else ".rds",
            altrep_constructor_dict=_constructors(file),
        )
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise StudyError(
            f"{file} holds an object that cannot be read without R ({error}). "
            "Save the data frame alone, with saveRDS."
        ) from None
    converter = _RConverter(file, dialect.encoding or parsed.extra.encoding)
    top = converter.pairs(parsed.object) if is_workspace else {"": parsed.object}
    frames = dict(converter.frames(top))
    if not frames:
        raise StudyError(f"{file} holds no data frame. Convert the data with as.data.frame.")
    return converter.table(frames[dialect.choose(file, "data frame", list(frames), list(frames))])


class _RConverter:
    """Converts the parsed objects of one file."""

    def __init__(self, file: str, encoding: str | None) -> None:
        self.file = file
        self.encoding = "utf-8" if encoding in (None, "ANSI_X3.4-1968", "US-ASCII") else encoding

    def pairs(self, node: Any) -> dict[str, Any]:
        """Return a pairlist, such as a workspace or a set of attributes, by name."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            found[str(self._text((node.tag.referenced_object or node.tag).value))] = node.value[0]
            node = node.value[1]
        return found

    def frames(self, objects: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """Yield the data frames, and those in plain lists, under names such as list$frame."""
        for name, node in objects.items():
            if node.info.type.name != "VEC":
                continue
            attributes = self.pairs(node.attributes)
            classes = self._texts(attributes.get("class"))
            if "data.frame" in classes:
                yield name, node
            elif not classes:
                keys = self._texts(attributes.get("names")) or [""] * len(node.value)
                inner = [f"{name}${key or at}".lstrip("$") for at, key in enumerate(keys, start=1)]
                yield from self.frames(dict(zip(inner, node.value, strict=True)))

    def table(self, node: Any) -> pd.DataFrame:
        """Convert a data frame. Row names that are text become its last column."""
        attributes = self.pairs(node.attributes)
        names, columns = self._texts(attributes.get("names")), list(node.value)
        rows = attributes["row.names"]
        size = len(rows.value)
        if rows.info.type.name == "STR":
            names, columns = [*names, f"{UNNAMED}1"], [*columns, rows]
        elif np.ma.is_masked(rows.value):
            size = abs(int(rows.value[1]))
        converted = (
            self._column(name, one, size) for name, one in zip(names, columns, strict=True)
        )
        table = pd.DataFrame(dict(enumerate(converted))).set_axis(names, axis="columns")
        table.attrs[VARIABLE_LABELS] = dict(zip(names, map(self._label, columns), strict=True))
        return table

    def _label(self, node: Any) -> str | None:
        """Return the label that haven or Hmisc has given a column."""
        try:
            return next(iter(self._texts(self.pairs(node.attributes).get("label"))), None)
        except StudyError as error:
            message = f"The label of a variable is left out. {error}"
            warnings.warn(message, ScbridgeWarning, stacklevel=2)
            return None

    def _column(self, name: str, node: Any, size: int) -> "pd.Series[Any]":
        kind, attributes = node.info.type.name, self.pairs(node.attributes)
        classes = self._texts(attributes.get("class"))
        if kind not in ("STR", "LGL", "INT", "REAL") or len(node.value) != size:
            return pd.Series(["<an R list or matrix>"] * size, dtype=object)
        if kind == "STR":
            return pd.Series(self._texts(node), dtype=object)
        if "integer64" in classes:
            whole = np.asarray(node.value).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        values = pd.Series(_floats(node))
        if "factor" in classes:
            levels = np.array([None, *self._texts(attributes["levels"])], dtype=object)
            return pd.Series(levels[values.fillna(0).to_numpy(np.int64)], dtype=object)
        if "POSIXct" in classes:
            zones = self._texts(attributes.get("tzone"))
            return _instants(values, zones[0] if zones else "", f"Column {name!r} of {self.file}")
        if calendar := {"Date", *_PERIODS}.intersection(classes):
            return _calendar(values, min(calendar))
        if "na_values" in attributes:
            values = values.mask(values.isin(_floats(attributes["na_values"])))
        if "na_range" in attributes:
            values = values.mask(values.between(*_floats(attributes["na_range"])))
        if kind != "REAL" and values.notna().all():
            values = values.astype(bool if kind == "LGL" else np.int64)
        if (labels := attributes.get("labels")) and labels.info.type.name in ("INT", "REAL"):
            texts = self._texts(self.pairs(labels.attributes).get("names"))
            return with_labels(values, dict(zip(_floats(labels).tolist(), texts, strict=False)))
        return values

    def _texts(self, node: Any) -> list[Any]:
        is_text = node is not None and node.info.type.name == "STR"
        return [self._text(one) for one in node.value] if is_text else []

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        flags = node.info.gp
        encoding = "cp1252" if flags & _LATIN_1 else "utf-8" if flags & _UTF_8 else self.encoding
        try:
            return str(node.value, encoding)
        except (UnicodeDecodeError, LookupError):
            raise StudyError(
                f"{self.file} has {node.value[:40]!r}, which is not {encoding} text. "
                f"Set {option('encoding')} to its code page, such as cp1252."
            ) from None


def _floats(node: Any) -> "np.ndarray[Any, Any]":
    values = np.ma.filled(np.ma.asarray(node.value).astype(np.float64), np.nan)
    # R's NA is a signalling NaN, at which NumPy's arithmetic would warn.
    return np.where(np.isnan(values), np.nan, values)


def _calendar(values: "pd.Series[float]", kind: str) -> "pd.Series[Any]":
    """Convert a Date, or the months and quarters of zoo (years) and of tsibble (days)."""
    if kind in ("yearmon", "yearqtr"):
        counts = ((values - 1970) * 12).round().to_numpy().astype("datetime64[M]")
    else:
        counts = np.floor(values.to_numpy()).astype("datetime64[D]")
    days = pd.Series(counts.astype("datetime64[s]"))
    return days.dt.to_period(_PERIODS[kind]) if kind in _PERIODS else days


def _instants(seconds: "pd.Series[float]", zone: str, owner: str) -> "pd.Series[Any]":
    """Convert a POSIXct to local time in its zone. Warn if a missing zone makes a difference."""
    times = pd.to_datetime(seconds, unit="s")
    if zone in ("", "UTC", "GMT"):
        hours = (seconds.dropna() % 86_400 / 3600).unique()
        if zone or not hours.any():
            return times
        # A single time of day, or two an hour apart (summer time), is taken as local midnight.
        midnights = len(hours) == 1 or (len(hours) == 2 and np.ptp(hours) in (1, 23))
        how = "midnights, and read as dates" if midnights else "times in UTC"
        message = f"{owner} has times with no time zone. They were taken for {how}."
        warnings.warn(message, ScbridgeWarning, stacklevel=2)
        return (times + pd.Timedelta(hours=13)).dt.floor("D") if midnights else times
    return times.dt.tz_localize("UTC").dt.tz_convert(zone)


def _constructors(file: str) -> dict[bytes, Any]:
    """Return rdata's constructors for compact vectors, with a size limit and some fixes.

    rdata's own constructor cuts a decreasing sequence short.
    """
    from rdata.parser import DEFAULT_ALTREP_MAP as DEFAULTS, RObject, RObjectInfo, RObjectType

    expanded = 0

    def sequence(state: Any) -> tuple[Any, Any]:
        nonlocal expanded
        length, start, step = state.value
        expanded += 8 * int(length)
        check_bytes(expanded, f"{file} unpacks to at least")
        info = RObjectInfo(RObjectType.REAL, False, False, False, 0, 0)
        return info, start + step * np.arange(int(length))

    def whole_sequence(state: Any) -> tuple[Any, Any]:
        info, values = sequence(state)
        info.type = RObjectType.INT
        return info, values.astype(np.int32)

    def deferred_text(state: Any) -> tuple[Any, Any]:
        # This is as.character of numbers, in which NA must stay missing.
        letters = RObjectInfo(RObjectType.CHAR, False, False, False, 0, 0)
        texts = (None if np.isnan(x) else b"%.15g" % x for x in _floats(state.value[0]))
        info = RObjectInfo(RObjectType.STR, False, False, False, 0, 0)
        return info, [RObject(letters, text, None) for text in texts]

    return {
        **DEFAULTS,
        b"compact_intseq": whole_sequence,
        b"compact_realseq": sequence,
        b"deferred_string": deferred_text,
        b"wrap_list": DEFAULTS[b"wrap_real"],
    }
