import dataclasses
import datetime as dt
import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as arrays

import scbridge as sb
from scbridge.results import codec
from scbridge.results.pandas_forms import join_index
from scbridge.results.records import stored
from tests.results.same import assert_same


def through_json(value):
    return codec.decode(json.loads(json.dumps(codec.encode(value), allow_nan=False)), 1)


KEYS = st.one_of(st.text(), st.integers(), st.dates(), st.tuples(st.integers(), st.text()))
MOMENTS = st.datetimes().map(lambda moment: moment.replace(fold=0))
LEAVES = st.one_of(KEYS, st.none(), st.booleans(), st.floats(), st.fractions(), MOMENTS)
NESTED = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(KEYS, inner),
    max_leaves=8,
)


@given(NESTED)
def test_nested_plain_values_come_back(value):
    assert_same(through_json(value), value)


@given(
    arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "u1", "?", "c16", "M8[s]", "m8[ns]", "U3"]),
        arrays.array_shapes(min_dims=0, min_side=0),
    ),
    st.booleans(),
)
def test_arrays_come_back_bit_for_bit(array, transposed):
    array = array.T if transposed else array
    assert_same(through_json(array), array)


INDEXES = [
    pd.RangeIndex(3, 12, 3, name="row"),
    pd.Index([1990, 1991, 1995], name=("a", 1)),
    pd.Index([1, 2, 3], dtype="int32"),
    pd.Index([-0.0, np.inf, np.nan]),
    pd.Index(["Infinity", "São Paulo", None]),
    pd.Index(["a", "b", "c"], dtype=object),
    pd.Index(["a", None, "c"], dtype="string"),
    pd.Index([1, "a", (2, 3)], tupleize_cols=False),
    pd.Index([1, None, 3], dtype="Int64"),
    pd.Index([True, None, False], dtype="boolean"),
    pd.Index([1.5, None, 3], dtype="double[pyarrow]"),
    pd.Index([dt.date(2020, 1, day) for day in (1, 2, 3)]),
    pd.date_range("2020-01-01", periods=3, freq="MS", unit="s"),
    pd.date_range("2020-03-28", periods=3, tz="Europe/Madrid"),
    pd.date_range("2020-03-28", periods=3, freq="h", tz="dateutil/Europe/Madrid").tz_convert("UTC"),
    pd.DatetimeIndex(["2020-01-01 00:00+05:30", None, "2020-01-03 00:00+05:30"]),
    pd.period_range("2020Q1", periods=3, freq="Q-MAR"),
    pd.period_range("2020-01", periods=3, freq="M"),
    pd.period_range("2020", periods=3, freq="Y"),
    pd.timedelta_range("1D", periods=3),
    pd.interval_range(0, 3),
    pd.CategoricalIndex(["b", "a", None], ["c", "b", "a"], ordered=True),
    pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["unit", None]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_pandas_objects_keep_their_dtypes(index):
    column = pd.Series(index.to_flat_index(), index, name=0)
    mixed = pd.concat([column, pd.Series([1.0, np.inf, np.nan], index, name=0)], axis=1)
    square = pd.DataFrame(np.eye(3), index, index)
    for value in (index, index.tolist(), column, mixed, mixed[:0], mixed.iloc[:, :0], square):
        assert_same(through_json(value), value)


@pytest.mark.parametrize(
    "value",
    [
        *(np.float64("inf"), np.int32(3), np.True_, np.str_("a"), np.datetime64("2020-01")),
        *(-0.0, 10**30, Fraction(1, 20), Decimal("0.10"), b"\0", range(3), {1}, frozenset("a")),
        {"tuple": [1]},
        "\ud800",
        np.array([(1, 2), None], dtype=object),
        np.array([0x7FF8000000000123]).view(np.float64),
        sb.FailedFit(np.int64(3), ("a",), "no"),
    ],
    ids=ascii,
)
def test_odd_values_come_back(value):
    assert_same(through_json(value), value)


def test_dates_are_kept_whose_frequency_is_wrong():
    dates = np.array(["2020-03-28T23", "2020-03-29T22"], "datetime64[ns]")
    assert join_index(dates, "day", "D").tolist() == pd.DatetimeIndex(dates).tolist()


def test_a_time_zone_of_dateutil_is_stored_by_name():
    moment = pd.Timestamp("2020-06-01", tz="dateutil/Europe/Madrid")
    assert (through_json(moment), str(through_json(moment).tz)) == (moment, "Europe/Madrid")


def test_a_field_can_stay_out_of_the_file(monkeypatch):
    @stored(None, "kept derived")
    @dataclasses.dataclass(frozen=True)
    class Record:
        _kind = "Record"
        kept: int
        derived: int = dataclasses.field(default=0, init=False)
        dropped: object = dataclasses.field(default=None, metadata={"saved": False})

    monkeypatch.setitem(codec.catalogue(), "Record", Record)
    record = Record(1, print)
    object.__setattr__(record, "derived", 2)
    assert dataclasses.astuple(through_json(record)) == (1, 2, None)


@pytest.mark.parametrize("value", [print, object(), sb.SyntheticControl()], ids=type)
def test_what_is_not_plain_data_is_refused(value):
    with pytest.raises(codec.Unsavable):
        codec.encode([value])


@pytest.mark.parametrize("name", ["os.system", "scbridge.fitters.sc.SyntheticControl", "Run"])
def test_a_file_can_name_only_results_and_their_parts(name):
    with pytest.raises(codec.Unknown):
        codec.decode({"record": [name, {}]}, 1)


def test_a_record_keeps_its_keys_when_its_class_and_attributes_are_renamed(monkeypatch):
    written = codec.encode(sb.FailedFit("a", (), "no"))
    monkeypatch.delitem(codec.catalogue(), "FailedFit")

    @stored("FailedFit", "target left_out error", error="reason")
    @dataclasses.dataclass
    class Renamed:
        reason: str
        left_out: tuple
        target: str

    assert codec.decode(written, 2) == Renamed("no", (), "a")
    assert codec.encode(Renamed("no", (), "a")) == written


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [("New", "a", "differ in ..b"), ("New", "a b c", "differ in ..c"), ("fit", "a b", "already")],
)
def test_a_declaration_must_cover_the_fields_and_have_a_free_name(name, fields, expected):
    codec.catalogue()
    with pytest.raises(TypeError, match=expected):
        stored(name, fields)(dataclasses.make_dataclass("New", ["a", "b"]))
