"""Convert between Python's values and those exchanged with R. Text is never parsed as code."""

from array import array
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from scbridge.errors import OptionError
from scbridge.rbridge.wire import Numbers


def encode(value: Any) -> Any:
    """Prepare None, text, booleans, numbers, arrays, and lists and mappings of them."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        if "\0" in value:
            raise OptionError(f"R cannot hold the text {value!r}, which has a null character.")
        return str(value)
    if isinstance(value, Mapping):
        return {encode(str(name)): encode(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        if not all(isinstance(item, Real) and not isinstance(item, bool) for item in value):
            return [encode(item) for item in value]
    elif not isinstance(value, Real) and not hasattr(value, "__array__"):
        raise OptionError(f"{type(value).__name__} cannot be passed to R. Use numbers or text.")
    numbers = np.asarray(value)
    if numbers.dtype.kind == "b" and numbers.ndim == 1:
        return numbers.tolist()
    if numbers.dtype.kind not in "biuf":
        raise OptionError(f"An array of {numbers.dtype} cannot be passed to R. Use numbers.")
    return Numbers(array("d", numbers.astype(np.float64).tobytes(order="F")), numbers.shape)


def decode(value: Any) -> Any:
    """Give numbers as arrays, text as lists of strings, and named lists as dicts."""
    if isinstance(value, Numbers):
        numbers = np.array(value.values).reshape(value.shape, order="F")
        # R's NA is a signalling NaN, which would make NumPy warn wherever it went.
        numbers[np.isnan(numbers)] = np.nan
        return numbers
    if isinstance(value, dict):
        return {name: decode(item) for name, item in value.items()}
    return [decode(item) for item in value] if isinstance(value, list) else value
