"""Compare two values whole: types, dtypes, order and bits. It does not use the codec."""

import dataclasses

import numpy as np
import pandas as pd
from pandas import testing


def assert_same(found, expected):
    assert type(found) is type(expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            if field.metadata.get("saved", True):
                assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, pd.DataFrame):
        assert_same(found.columns, expected.columns)
        testing.assert_frame_equal(found, expected, check_exact=True, check_index_type=True)
    elif isinstance(expected, pd.Series):
        testing.assert_series_equal(found, expected, check_exact=True, check_index_type=True)
    elif isinstance(expected, pd.Index):
        testing.assert_index_equal(found, expected, exact=True)
        assert getattr(found, "freq", None) == getattr(expected, "freq", None)
    elif isinstance(expected, np.ndarray):
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
        if expected.dtype.hasobject:
            assert_same(found.tolist(), expected.tolist())
        else:
            assert found.tobytes() == expected.tobytes()
    else:
        assert repr(found) == repr(expected)
