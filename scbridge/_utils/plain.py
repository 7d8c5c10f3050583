"""Turn values into plain text and strict JSON."""

import dataclasses
import datetime as dt
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def label(period: Any) -> str:
    """Write a period as a person would: a date at midnight has no time of day."""
    if isinstance(period, pd.Timestamp) and period == period.normalize():
        return period.date().isoformat()
    return str(period)


def plain(value: Any) -> Any:
    """Return only dicts, lists, text, finite numbers, booleans and None.

    JSON has no infinity, so it becomes "Infinity", which Python's `float` and R's `as.numeric`
    both read. NaN becomes None. A table becomes a list of rows.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        if math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        return None if math.isnan(value) else value
    if isinstance(value, dt.date | pd.Period | os.PathLike):
        return label(value)
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {label(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Index):
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {
            field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
