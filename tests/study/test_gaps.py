"""Missing cells, and advice that works."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.study.redating import treating
from tests import panels
from tests.study.advice import options, refusal

Y = panels.factor_outcomes()


def without(*cells):
    outcomes = Y.copy()
    for cell in cells:
        outcomes[cell] = np.nan
    return panels.table(outcomes)


@pytest.mark.parametrize("has_rows", [True, False])
def test_gaps_are_filled_linearly_and_listed(has_rows):
    data = without((2, 1), (3, 1), (9, 4))
    data = data if has_rows else data.dropna()
    study = panels.study(data, interpolate=True, predictors=[sb.Predictor("y", [2002])])
    values = [(2 * Y[1, 1] + Y[4, 1]) / 3, (Y[1, 1] + 2 * Y[4, 1]) / 3, (Y[8, 4] + Y[10, 4]) / 2]
    expected = Y.copy()
    expected[[2, 3, 9], [1, 1, 4]] = values
    np.testing.assert_allclose(study.panel.outcomes, expected)
    np.testing.assert_allclose(study.panel.predictors[0], expected[2])
    assert [cell[:2] for cell in study.filled] == [("u01", 2002), ("u01", 2003), ("u04", 2009)]
    assert [cell.value for cell in study.filled] == pytest.approx(values)
    assert "filled 3 missing outcomes of 2 donors" in study.warnings[0]
    assert [cell.unit for cell in treating(study, "u00", ["u01"]).filled] == ["u04"]


def test_interpolation_follows_elapsed_time():
    study = panels.study(without((2, 1)).query("time != 2003"), interpolate=True)
    assert study.filled[0].value == pytest.approx((2 * Y[1, 1] + Y[4, 1]) / 3)


@pytest.mark.parametrize("period", [0, 7, 8, 11])
def test_nothing_is_filled_across_the_start_or_past_an_end(period):
    data = without((period, 2), (3, 5))
    assert f"no value for u02 in {2000 + period}." in refusal(data, interpolate=True)
    study = panels.study(data, interpolate=True, drop_incomplete=True)
    assert (list(study.dropped), [cell.unit for cell in study.filled]) == (["u02"], ["u05"])


def test_the_treated_unit_is_never_filled():
    assert "treated unit 'u00' has no outcome in 2003" in refusal(without((3, 0)), interpolate=True)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 7)), min_size=1, max_size=10),
    st.fixed_dictionaries({"interpolate": st.booleans(), "drop_incomplete": st.booleans()}),
)
def test_every_remedy_that_is_named_works(cells, switches):
    data = without(*cells)
    try:
        panels.study(data, **switches)
    except sb.StudyError as error:
        remedies = str(error).split("; or ")[1:]
    else:
        return
    for remedy in remedies:
        added = {name: value for one in options(remedy) for name, value in one.python.items()}
        assert added
        assert not any(map(switches.get, added))
        assert panels.study(data, **switches | added).start == 2008


def test_an_empty_treatment_cell_is_blamed_with_a_remedy():
    data = panels.frame().eval("d = 1.0 * (unit == 'u00' and time >= 2008)")
    data.loc[11, "d"] = np.nan
    marked = {"treatment": "d", "start": None, "drop_incomplete": True}
    message = refusal(data, **marked)
    assert "'d' has no value for u03 in 2001" in message
    assert "drop_incomplete" not in message
    assert panels.study(data, **marked, **options(message)[0].python).start == 2008


@pytest.mark.parametrize(
    "changes",
    [{"predictors": [sb.Predictor("x", [2000])]}, {"fit_periods": [2001, 2005]}, {"start": 2002}],
)
def test_a_period_that_the_window_cuts_off_blames_the_window(changes):
    assert "window keeps only 2004-2011" in refusal(window=sb.Span(2004, 2011), **changes)


def test_a_period_that_the_data_lacks_blames_the_data():
    assert "The data runs from 2000 to 2011" in refusal(window=sb.Span(2004, 2011), start=1990)


def test_a_caller_without_the_options_is_not_advised_to_use_them():
    class Plain(sb.Study):
        _has_options = False

    with pytest.raises(sb.StudyError, match="u01 in 2002") as caught:
        Plain(without((2, 1)), **panels.COLUMNS, treated="u00", start=2008)
    assert not options(caught.value)
