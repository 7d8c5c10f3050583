"""Take pandas objects apart into arrays and plain values, and put them together again."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd


def split_timestamp(moment: pd.Timestamp) -> list[Any]:
    """Return the moment in UTC, in its own unit, and its time zone."""
    return [moment.to_datetime64(), _zone(moment)]


def join_timestamp(moment: Any, zone: str | None) -> Any:
    """Undo `split_timestamp`."""
    return pd.Timestamp(moment) if zone is None else pd.Timestamp(moment, tz="UTC").tz_convert(zone)


def join_period(ordinal: int, frequency: str) -> pd.Period:
    """Return a period from its number."""
    return pd.Period(ordinal=ordinal, freq=frequency)


def split_categorical(column: Any) -> list[Any]:
    """Return the arguments of `Categorical.from_codes`."""
    return [column.codes, column.categories, bool(column.ordered)]


def split_dates(column: Any) -> list[Any]:
    """Return dates that have a time zone as UTC, and the zone."""
    return [column.tz_convert(None).to_numpy(), _zone(column)]


def join_dates(moments: Any, zone: str) -> Any:
    """Undo `split_dates`."""
    return pd.DatetimeIndex(moments).tz_localize("UTC").tz_convert(zone).array


def split_periods(column: Any) -> list[Any]:
    """Return the periods' numbers, and their dtype."""
    return [column.asi8, str(column.dtype)]


def join_periods(ordinals: Any, dtype: str) -> Any:
    """Undo `split_periods`."""
    return pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(dtype))


def split_column(column: Any) -> list[Any]:
    """Return any other of pandas' own arrays, such as text, as its items and its dtype."""
    return [column.tolist(), str(column.dtype)]


def join_column(items: list[Any], dtype: Any) -> Any:
    """Undo `split_column`. Before pandas 3, text of the dtype "str" is held as objects."""
    if isinstance(pd.api.types.pandas_dtype(dtype), np.dtype):
        return np.array(items, dtype=object)
    return pd.array(items, dtype=dtype)


def split_range_index(index: pd.RangeIndex) -> list[Any]:
    """Return the range, and its name."""
    return [range(index.start, index.stop, index.step), index.name]


def join_range_index(numbers: range, name: Any) -> pd.RangeIndex:
    """Undo `split_range_index`."""
    return pd.RangeIndex.from_range(numbers, name=name)


def split_multi_index(index: pd.MultiIndex) -> list[Any]:
    """Return the levels, which have the names, and the codes."""
    return [list(index.levels), [np.asarray(codes) for codes in index.codes]]


def join_multi_index(levels: list[Any], codes: list[Any]) -> pd.MultiIndex:
    """Undo `split_multi_index`."""
    return pd.MultiIndex(levels, codes, names=[level.name for level in levels])


def split_index(index: "pd.Index[Any]") -> list[Any]:
    """Return the values, the name, and the frequency that dates or durations may have."""
    regular = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return [_values(index), index.name, getattr(index, "freqstr", None) if regular else None]


def join_index(values: Any, name: Any, frequency: str | None) -> "pd.Index[Any]":
    """Undo `split_index`."""
    index: Any = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    joined: pd.Index[Any] = index
    # pandas 2 can leave dates with a frequency that they do not have, after a change of time zone.
    with suppress(ValueError):
        joined = index if frequency is None else type(index)(index, freq=frequency)
    return joined


def split_series(series: "pd.Series[Any]") -> list[Any]:
    """Return the values, the index and the name."""
    return [_values(series), series.index, series.name]


def join_series(values: Any, index: Any, name: Any) -> "pd.Series[Any]":
    """Undo `split_series`."""
    series: pd.Series[Any] = pd.Series(values, index, dtype=values.dtype, name=name)
    return series


def split_frame(frame: pd.DataFrame) -> list[Any]:
    """Return the values and both axes: numbers of one type as a matrix, or else each column."""
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and isinstance(dtype := dtypes.pop(), np.dtype) and dtype.kind in "biuf":
        return [frame.to_numpy(), frame.index, frame.columns]
    return [[_values(column) for _, column in frame.items()], frame.index, frame.columns]


def join_frame(values: Any, index: Any, columns: Any) -> pd.DataFrame:
    """Undo `split_frame`."""
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values, index, columns, copy=False)
    by_position = {at: join_series(column, None, None) for at, column in enumerate(values)}
    frame = pd.DataFrame(by_position, pd.RangeIndex(len(index)))
    return frame.set_axis(index, axis=0).set_axis(columns, axis=1)


def _values(column: "pd.Series[Any] | pd.Index[Any]") -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _zone(dated: Any) -> str | None:
    """Name a time zone as pandas reads it. One of dateutil's shows its file only in its repr."""
    if dated.tz is None:
        return None
    file = getattr(dated.tz, "_filename", None)
    return str(dated.tz) if file is None else file.replace("\\", "/").rpartition("zoneinfo/")[2]
