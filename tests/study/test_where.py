import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge.study.derived import without_effect
from tests import panels
from tests.study.advice import options, refusal, same_panel

SERIES = {("GDP", "F"): 0, ("GDP", "M"): 1, ("POP", "F"): 2, ("POP", "M"): 3}
OWN = {"series": "GDP", "sex": "F"}


def stacked():
    return pd.concat(
        panels.frame(seed).assign(series=series, sex=sex, note=f"The {series} series")
        for (series, sex), seed in SERIES.items()
    )


def test_the_message_names_the_columns_their_values_and_options_that_work():
    message = refusal(stacked())
    assert "'series' ('GDP' for 'The GDP series', 'POP' for 'The POP series')" in message
    assert "'sex' ('F', 'M')" in message
    assert len(options(message)) == 3
    for option in options(message):
        where = option.python["where"]
        expected = panels.study(panels.frame(SERIES[where["series"], where["sex"]]))
        assert same_panel(panels.study(stacked(), where=where), expected)


def test_the_option_keeps_the_conditions_already_given():
    assert options(refusal(stacked(), where={"series": "GDP"}))[0].python == {"where": OWN}


def test_series_may_be_stacked_in_a_table_by_units():
    data = stacked().query("sex == 'F'")
    data = data.pivot(index=["series", "note", "time"], columns="unit", values="y").reset_index()
    option = options(refusal(data, wide="units", unit=None))[0].python
    assert same_panel(panels.study(data, wide="units", unit=None, **option), panels.study())


def test_a_row_that_is_merely_repeated_blames_no_column():
    data = panels.frame()
    assert refusal(pd.concat([data, data.head(1).assign(x=9.5)])).endswith("for u00 in 2000.")


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"serie": "GDP"}, "Did you mean 'series'"),
        ({"series": "GNP"}, "no row has it. The values are 'GDP', 'POP'"),
        ({"series": "GDP", "note": "The POP series"}, "no row with series=GDP has it"),
        (OWN | {"unit": ["u01", "u02"]}, "'u00' has no row that where keeps"),
        ({"series": []}, "needs a value or a list"),
        ("series=GDP", "must pair columns with values"),
    ],
)
def test_a_bad_condition_is_named(where, expected):
    assert expected in refusal(stacked(), where=where)


@pytest.mark.parametrize("value", [1, 1.0, "1", "01"])
def test_a_number_is_found_however_it_is_written(value):
    data = pd.concat([panels.frame(seed).assign(line=seed + 1.0) for seed in (0, 1)])
    assert same_panel(panels.study(data, where={"Line": value}), panels.study())


def test_a_unit_that_the_series_lacks_is_listed_as_dropped():
    data = stacked().query("unit != 'u03' or series == 'POP'")
    assert panels.study(data, where=OWN).dropped == {"u03": "has no row that where keeps"}


def test_another_series_is_a_predictor_under_the_study_s_other_conditions():
    predictors = [
        sb.Predictor("y", [2001, 2009], where={"series": name}) for name in ("POP", "GDP")
    ]
    study = panels.study(stacked().sample(frac=1, random_state=0), where=OWN, predictors=predictors)
    expected = np.array([panels.factor_outcomes(seed)[[1, 9]].mean(axis=0) for seed in (2, 0)])
    np.testing.assert_allclose(study.panel.predictors, expected)
    assert study.panel.predictor_names[0] == "POP (2001, 2009)"
    # A null hypothesis moves the outcome's own series, and no other.
    expected[1, 0] -= 3
    np.testing.assert_allclose(without_effect(study, np.full(4, 6.0)).panel.predictors, expected)


def test_a_series_that_is_named_as_a_column_is_explained():
    message = refusal(stacked(), where=OWN, predictors=["POP"])
    assert 'sb.Predictor("y", where={"series": "POP"}) (--predictor "y[series=POP]"' in message


def test_a_predictor_of_several_series_is_blamed_and_not_the_study():
    data = stacked().assign(sex=lambda rows: rows["sex"].where(rows["series"] == "GDP", "T"))
    data["age"] = np.repeat(["all", "all", "young", "old"], 96)
    message = refusal(data, where=OWN, predictors=[sb.Predictor("y", where={"series": "POP"})])
    assert message.startswith("In the predictor with series=POP")
    assert message.endswith("'age' ('young', 'old'). Choose one series in the predictor's where.")


def test_the_cache_tells_series_apart(tmp_path):
    def statistic(sex, **cache):
        predictor = sb.Predictor("y", where={"series": "POP", "sex": sex}, name="people")
        study = panels.study(stacked(), where=OWN, window=sb.Span(2001, 2011), predictors=predictor)
        return sb.placebo_test(study, FirstPredictor(), **cache).to_frame().to_csv()

    cached = [statistic(sex, cache=tmp_path / "c.db") for sex in "FM"]
    assert cached == [statistic(sex) for sex in "FM"]
    assert cached[0] != cached[1]


class FirstPredictor:
    def fit(self, problem):
        return sb.Fit(np.full(len(problem.panel.periods), problem.panel.predictors[0, 0]))
