"""A V that came from the data is shown with its caveat, and one that was given is not."""

import pytest

import scbridge as sb
from tests import panels, reference

CAVEAT = "does not rank the predictors"


@pytest.mark.parametrize(
    ("fitter", "chosen"),
    [
        (sb.Nested(), True),
        (sb.Nested(training=range(2000, 2004), validation=range(2004, 2008)), True),
        (sb.WithARErrors("nested"), True),
        (sb.Nested(v="equal"), False),
        (sb.WithARErrors("nested", model_options={"v": "equal"}), False),
        pytest.param(reference.synth(), True, marks=pytest.mark.synth),
        pytest.param(reference.synth(custom_v="equal"), False, marks=pytest.mark.synth),
    ],
)
def test_the_caveat_goes_with_a_v_from_the_data(fitter, chosen):
    early = [sb.Predictor("y", [year]) for year in (2001, 2003)]
    fit = sb.fit(panels.rich_study(predictors=["x", "z", *early]), fitter)
    assert (CAVEAT in panels.words(fit.summary())) is chosen
    for export in (fit.to_latex, fit.to_markdown):
        assert ("not a ranking" in export(table="predictor_weights")) is chosen
    assert fit.to_csv(table="predictor_weights").startswith('"predictor","v"\n')


def test_a_tiny_entry_is_not_shown_as_zero():
    test = sb.placebo_test(panels.rich_study(), sb.Nested(v=[1, 3e-15, 0, 1e-7, 1e-3]))
    for text in (test.fit.summary(), test.to_markdown(table="fit.predictor_weights")):
        assert {"0.9990", "3e-15", "0.0000", "1e-07", "0.0010"} <= set(text.split())
