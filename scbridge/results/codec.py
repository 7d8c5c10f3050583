"""Turn a result into strict JSON data, field by field, and back without the loss of a bit.

Text, booleans, None, whole numbers, finite floats and lists are themselves. Anything else is an
object with a single key, which names its type.
"""

import base64
import dataclasses
import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scbridge.results import pandas_forms as tables
from scbridge.results.records import catalogue, saved_fields
from scbridge.results.versions import migrate


class Unsavable(Exception):
    """A value is not plain data. The message says what it is."""


class Unknown(Exception):
    """A file names a type that this scbridge does not have."""


class _Form(NamedTuple):
    """How one type is taken apart into simpler values, and put together from them."""

    kind: Any
    split: Callable[[Any], Any]
    join: Callable[..., Any]


def _split_array(array: Any) -> list[Any]:
    if array.dtype.kind not in "biufcmM":
        name = "object" if array.dtype.hasobject else array.dtype.str
        return [name, list(array.shape), array.ravel().tolist()]
    little = array.dtype.newbyteorder("<")
    # Keep the memory order: NumPy sums in that order, so it affects the last bits.
    order = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
    data = base64.b64encode(array.astype(little).tobytes(order)).decode()
    return [little.str, list(array.shape), data, order]


def _join_array(dtype: str, shape: list[int], data: Any, order: Any = "C") -> Any:
    if isinstance(data, str):
        flat = np.frombuffer(base64.b64decode(data, validate=True), dtype)
        return flat.astype(flat.dtype.newbyteorder("=")).reshape(shape, order=order)
    return np.fromiter(data, dtype, len(data)).reshape(shape)


def _as_text(kind: Any, parse: Callable[[str], Any] | None = None) -> _Form:
    return _Form(kind, lambda value: [str(value)], parse or kind)


def _as_items(kind: Any) -> _Form:
    return _Form(kind, list, lambda *items: kind(items))


# The first that fits is used, so a subclass comes before its base.
_FORMS = {
    "numpy": _Form(np.generic, lambda value: [np.array(value)], lambda array: array[()]),
    "float": _as_text(float),
    "tuple": _as_items(tuple),
    "dict": _Form(dict, lambda value: map(list, value.items()), lambda *items: dict(items)),
    "set": _as_items(set),
    "frozenset": _as_items(frozenset),
    "range": _Form(range, attrgetter("start", "stop", "step"), range),
    "fraction": _Form(Fraction, Fraction.as_integer_ratio, Fraction),
    "decimal": _as_text(Decimal),
    "bytes": _Form(bytes, lambda value: [value.hex()], bytes.fromhex),
    "array": _Form(np.ndarray, _split_array, _join_array),
    "na": _Form(type(pd.NA), lambda value: [], lambda: pd.NA),
    "nat": _Form(type(pd.NaT), lambda value: [], lambda: pd.NaT),
    "timestamp": _Form(pd.Timestamp, tables.split_timestamp, tables.join_timestamp),
    "timedelta": _Form(pd.Timedelta, lambda value: [value.to_timedelta64()], pd.Timedelta),
    "period": _Form(pd.Period, attrgetter("ordinal", "freqstr"), tables.join_period),
    "interval": _Form(pd.Interval, attrgetter("left", "right", "closed"), pd.Interval),
    "datetime": _as_text(dt.datetime, dt.datetime.fromisoformat),
    "date": _as_text(dt.date, dt.date.fromisoformat),
    "categorical": _Form(pd.Categorical, tables.split_categorical, pd.Categorical.from_codes),
    "dates": _Form(pd.arrays.DatetimeArray, tables.split_dates, tables.join_dates),
    "periods": _Form(pd.arrays.PeriodArray, tables.split_periods, tables.join_periods),
    "column": _Form(pd.api.extensions.ExtensionArray, tables.split_column, tables.join_column),
    "range_index": _Form(pd.RangeIndex, tables.split_range_index, tables.join_range_index),
    "multi_index": _Form(pd.MultiIndex, tables.split_multi_index, tables.join_multi_index),
    "index": _Form(pd.Index, tables.split_index, tables.join_index),
    "series": _Form(pd.Series, tables.split_series, tables.join_series),
    "frame": _Form(pd.DataFrame, tables.split_frame, tables.join_frame),
}


def encode(value: Any) -> Any:
    """Return a value as JSON data."""
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [encode(item) for item in value]
    if catalogue().get(name := getattr(kind, "_kind", "")) is kind:
        fields = saved_fields(kind).items()
        return {"record": [name, {key: encode(getattr(value, field)) for key, field in fields}]}
    # An undeclared named tuple would come back as a plain one.
    if not (isinstance(value, tuple) and hasattr(kind, "_fields")):
        for tag, form in _FORMS.items():
            if isinstance(value, form.kind):
                return {tag: [encode(part) for part in form.split(value)]}
    raise Unsavable(f"{kind.__module__}.{kind.__qualname__}")


def decode(data: Any, version: int) -> Any:
    """Return the value that some JSON data of a version stands for."""
    if isinstance(data, list):
        return [decode(item, version) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, parts),) = data.items()
    if tag == "record":
        name, fields = parts
        decoded = {field: decode(item, version) for field, item in fields.items()}
        return _build(*migrate(name, decoded, version))
    if tag not in _FORMS:
        raise Unknown(tag)
    return _FORMS[tag].join(*decode(parts, version))


def _build(name: str, fields: dict[str, Any]) -> Any:
    if name not in catalogue():
        raise Unknown(name)
    kind = catalogue()[name]
    if odd := set(fields) ^ set(saved_fields(kind)):
        raise ValueError(f"the fields of {name} differ in {', '.join(sorted(odd))}")
    fields = {attribute: fields[key] for key, attribute in saved_fields(kind).items()}
    declared = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    later = {field.name for field in declared if not field.init} & set(fields)
    record = kind(**{field: item for field, item in fields.items() if field not in later})
    for field in later:
        object.__setattr__(record, field, fields[field])
    return record
