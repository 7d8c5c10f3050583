import warnings
from fractions import Fraction

import numpy as np
import pytest

import scbridge as sb
from tests import panels


def gappy():
    data = panels.frame()
    return data.assign(x=data["x"].mask((data["unit"] == "u02") & data["time"].isin([2001, 2002])))


@pytest.mark.parametrize(
    "op", ["mean", "median", "min", "max", "sum", "sd", "var", "first", "last", np.ptp]
)
def test_an_operator_agrees_with_pandas_on_the_values_that_are_there(op):
    data, years = gappy(), [2001, 2003, 2004, 2006]
    study = panels.study(data, predictors=[sb.Predictor("x", years, op)])
    groups = data[data["time"].isin(years)].dropna().groupby("unit")["x"]
    assert study.panel.predictors[0] == pytest.approx(
        groups.agg("std" if op == "sd" else op).to_numpy()
    )


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="no extended precision")
def test_the_mean_is_rounded_once():
    study = panels.study(predictors=["y"])
    exact = [float(sum(map(Fraction, path)) / 8) for path in study.panel.outcomes[:8].T]
    assert study.panel.predictors[0].tolist() == exact


def test_names_say_what_was_measured():
    predictors = [
        "x",
        "x",
        sb.Predictor("y", 2003),
        sb.Predictor("y", [2001, 2003], "max"),
        sb.Predictor("y", range(2000, 2008, 2)),
        sb.Predictor("z", name="Income"),
    ]
    assert panels.study(predictors=predictors).panel.predictor_names == (
        "x (2000-2007)",
        "x (2000-2007) #2",
        "y (2003)",
        "y (max, 2001, 2003)",
        "y (2000, 2002, ..., 2006)",
        "Income",
    )


def test_gaps_are_mentioned_once_and_kept_in_results():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sb.placebo_test(panels.study(gappy(), predictors=["x", "z"]))
    (said,) = (str(warning.message) for warning in caught if "gaps" in str(warning.message))
    assert "x (2000-2007) lacks 2 of 64 cells" in said
    assert said in result.warnings


def test_a_predictor_from_after_the_start_is_allowed_with_a_warning():
    with pytest.warns(sb.ScbridgeWarning, match=r"from the start on.*x \(2006-2009\)"):
        panels.study(predictors=[sb.Predictor("x", range(2006, 2010))])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (([2001, 2002],), r"'x \(2001-2002\)' has no value for u02"),
        (([2001, 2003], "sd"), "cannot be computed for u02.*two values"),
        ((None, lambda values: np.nan), "cannot be computed for u00.*gave nan"),
        ((None, "average"), "unknown operator 'average'"),
        (([1990],), "predictor on 'x' names 1990, which is outside the data"),
    ],
)
def test_a_predictor_that_cannot_be_measured_is_named(arguments, expected):
    with pytest.raises(sb.StudyError, match=expected):
        panels.study(gappy(), predictors=[sb.Predictor("x", *arguments)])
