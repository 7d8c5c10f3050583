import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from tests import panels


def refused(data=None, **changes):
    with pytest.raises(sb.StudyError) as caught:
        panels.study(data, **changes)
    return str(caught.value)


def cell(data, unit, time):
    return (data["unit"] == unit) & (data["time"] == time)


def test_a_study_holds_the_table_as_a_matrix():
    outcomes = panels.factor_outcomes()
    study = panels.study(outcomes, treated="u03", fit_periods=range(2002, 2006))
    assert np.array_equal(study.panel.outcomes, outcomes)
    assert (study.treated, study.start, study.panel.n_pre) == ("u03", 2008, 8)
    assert study.donors == ("u00", "u01", "u02", "u04", "u05", "u06", "u07")
    assert study.fit_periods.tolist() == [2002, 2003, 2004, 2005]


def test_a_study_and_its_table_cannot_change_each_other():
    data = panels.frame()
    before = data.copy()
    study = panels.study(data, predictors=["x"])
    pd.testing.assert_frame_equal(data, before)
    data["y"] = 0.0
    assert study.panel.outcomes.all()
    with pytest.raises(ValueError, match="read-only"):
        study.panel.outcomes[0, 0] = 1


@given(seed=st.integers(0, 2**31), columns=st.permutations(["unit", "time", "y", "x", "z"]))
def test_the_order_of_rows_and_columns_changes_no_bit(seed, columns):
    predictors = ["x", "z", sb.Predictor("y", [2001, 2004])]
    shuffled = panels.frame().sample(frac=1, random_state=seed)[list(columns)]
    ours, theirs = (panels.study(data, predictors=predictors) for data in (None, shuffled))
    assert sb.fit(ours).to_dict() == sb.fit(theirs).to_dict()


def test_missing_rows_are_named():
    data = panels.frame()
    message = refused(data[~cell(data, "u03", 2004) & ~cell(data, "u05", 2011)])
    assert "unbalanced" in message
    assert "u03 in 2004; u05 in 2011" in message


def test_repeated_rows_are_named():
    data = panels.frame()
    assert "more than one for u02 in 2001" in refused(
        pd.concat([data, data[cell(data, "u02", 2001)]])
    )


def test_a_long_list_of_cells_is_cut_and_counted():
    data = panels.frame()
    message = refused(data[(data["unit"] != "u03") | (data["time"] == 2000)])
    assert "11 cells" in message
    assert "and 5 more" in message


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.nan, "no value for u04 in 2009"),
        (None, "no value for u04 in 2009"),
        (np.inf, "'inf' for u04 in 2009"),
        ("n/a", "no value for u04 in 2009"),
        ("-", "'-' for u04 in 2009"),
        ("1,234", "'1,234' for u04 in 2009"),
    ],
)
def test_a_bad_outcome_is_named(value, expected):
    data = panels.frame().astype({"y": object})
    data.loc[cell(data, "u04", 2009), "y"] = value
    assert expected in refused(data)


@pytest.mark.parametrize("column", ["unit", "time"])
def test_an_empty_label_is_named(column):
    data = panels.frame().astype({column: object})
    data.loc[17, column] = None
    assert f"Column '{column}' is empty in row 17" in refused(data)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"outcome": "yy"}, "outcome column 'yy' is not in the data. Did you mean 'y'?"),
        ({"unit": "units"}, "Did you mean 'unit'?"),
        ({"time": "period"}, "Choose from 'unit', 'time', 'y', 'x', 'z'"),
        ({"predictors": ["xx"]}, "predictor column 'xx' is not in the data. Did you mean 'x'?"),
        ({"treated": "u03x"}, "treated unit 'u03x' is not in the data. Did you mean 'u03'?"),
        ({"donors": ["u01", "u02x"]}, "donor 'u02x' is not in the data. Did you mean 'u02'?"),
        ({"exclude": ["u05x"]}, "Did you mean 'u05'?"),
        ({"exclude": ["u00"]}, "'u00' is also in exclude"),
        ({"donors": ["u00", "u01"]}, "'u00' is also in donors"),
        ({"donors": ["u01"], "exclude": ["u01"]}, "No donor is left"),
        ({"outcome": "time"}, "three different columns"),
        ({"start": 2000}, "Nothing comes before it"),
        ({"start": 2012}, "start names 2012, which is outside the data"),
        ({"fit_periods": range(2005, 2010)}, "includes 2008-2009"),
        ({"fit_periods": []}, "fit_periods names no period"),
        ({"fitter": sb.Nested()}, "fitter must be a name"),
        ({"predictors": [3]}, "must be a Predictor or a column name"),
    ],
)
def test_a_bad_argument_is_named(changes, expected):
    assert expected in refused(**changes)


def test_a_bad_table_is_named():
    data = panels.frame()
    assert "must be a pandas or polars DataFrame, not str" in refused("data.csv")
    assert "no rows" in refused(data.iloc[:0])
    assert "2 columns named 'y'" in refused(data.rename(columns={"x": "y"}))
    assert "reset_index" in refused(data.set_index("unit"))


def test_units_that_take_no_part_may_be_incomplete():
    data = panels.frame()
    data = data[~cell(data, "u07", 2003)].assign(y=lambda d: d["y"].mask(d["unit"] == "u06"))
    assert panels.study(data, exclude=["u06", "u07"]).donors == ("u01", "u02", "u03", "u04", "u05")
    assert panels.study(data, donors=["u04", "u02", "u03"], exclude="u03").donors == ("u02", "u04")


@pytest.mark.parametrize("dtype", ["category", "Float64", "object"])
def test_pandas_types_give_the_same_numbers(dtype):
    data = panels.frame().astype({"y": dtype, "unit": "category", "time": "Int64"})
    assert np.array_equal(panels.study(data).panel.outcomes, panels.study().panel.outcomes)


def numbered():
    data = panels.frame(units=3)
    return data.assign(id=data["unit"].map({"u00": 10, "u01": 9, "u02": 100}))


@pytest.mark.parametrize("treated", ["u00", 10, 10.0, "10"])
@pytest.mark.parametrize("dtype", [int, float, str])
def test_units_are_ordered_by_id_and_shown_by_name(treated, dtype):
    study = panels.study(
        numbered().astype({"id": dtype}), unit="id", unit_name="unit", treated=treated
    )
    assert (study.treated, study.panel.units) == ("u00", ("u01", "u00", "u02"))


def test_ids_with_leading_zeros_stay_text():
    data = panels.frame(units=3).replace({"unit": {"u00": "01", "u01": "1", "u02": "001"}})
    assert panels.study(data, treated="01").donors == ("001", "1")


def test_ids_and_names_must_pair_off():
    named = {"unit": "id", "unit_name": "unit"}
    data = numbered()
    assert "unit 'u00' goes with more than one id: 9, 10" in refused(
        data.replace({"unit": {"u01": "u00"}}), **named
    )
    assert "id 10 goes with more than one unit: 'u00', 'u01'" in refused(
        data.replace({"id": {9: 10}}), **named
    )
    assert "ambiguous" in refused(data.replace({"unit": {"u01": "10"}}), treated="10", **named)
