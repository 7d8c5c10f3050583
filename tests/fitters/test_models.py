"""What the models of Chernozhukov, Wüthrich and Zhu share: units, degenerate data, refusals."""

import numpy as np
import pytest

import scbridge as sb
from tests import panels

every_model = pytest.mark.parametrize(
    "name",
    ["lasso", "elastic_net", "lava", "with_covariates", "factor", "ife", "mc", "ar", "ar_errors"],
)


@every_model
@pytest.mark.parametrize("scale", [1e-7, 1e9])
def test_the_default_tuning_does_not_depend_on_the_outcomes_unit(name, scale):
    data = panels.frame()
    plain, scaled = (
        sb.fit(panels.study(table, predictors=["x"]), name).gaps.to_numpy()
        for table in (data, data.assign(y=scale * data["y"]))
    )
    assert scaled / scale == pytest.approx(plain, abs=1e-5)


@every_model
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_panel_is_predicted(name, level):
    study = panels.study(panels.frame().assign(y=level), predictors=["x"])
    assert sb.fit(study, name).gaps.to_numpy() == pytest.approx(np.zeros(12), abs=1e-12)


@every_model
def test_a_model_serves_the_tests_over_units_down_to_one_donor(name):
    result = sb.analyze(panels.study(panels.frame(units=4), predictors=["x"]), name)
    assert (result.placebo.failures, result.lto.failures) == ((), ())


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("lasso", {"penalty": 0}, "above zero"),
        ("lasso", {"penalty": "lo"}, "Did you mean 'loo'"),
        ("lasso", {"shrink_to": 1}, "shrink_to cannot be 1"),
        ("lasso", {"covariates": ["x", "x"]}, "each once"),
        ("elastic_net", {"l1_ratio": 1.5}, "from 0 to 1"),
        ("lava", {"l1_ratio": 1}, "no penalty"),
        ("factor", {"factors": 0}, "at least 1"),
        ("ife", {"factors": 1.5}, "whole number"),
        ("ife", {"additive": "no"}, "true or false"),
        ("mc", {"penalty": 1, "bound": 1}, "not both"),
        ("ar", {"lags": 0}, "at least 1"),
        ("ar_errors", {"model": sb.Lasso}, "a fitter or its name"),
        ("ar_errors", {"model": sb.Lasso(), "model_options": {}}, "not with an object"),
        ("with_covariates", {"model_options": 3}, "must be a mapping"),
    ],
)
def test_a_bad_option_is_refused(name, options, expected):
    with pytest.raises(sb.OptionError, match=expected):
        sb.get_fitter(name, **options)


@pytest.mark.parametrize(
    ("fitter", "changes", "expected"),
    [
        (sb.Lasso(), {"start": 2002}, "at least 3 fit_periods, but there are 2"),
        (sb.Lava(penalty="forward"), {"start": 2003}, "at least 4 fit_periods"),
        (sb.Lasso(covariates="xx"), {}, "'xx' must also be the column.*Did you mean 'x'"),
        (sb.Lasso(covariates="y"), {}, "'y' is the outcome"),
        (sb.InteractiveFixedEffects(covariates="z"), {}, "none for u03 in 2011"),
        (sb.WithCovariates(), {"predictors": ["y"]}, "has no covariate"),
        (sb.WithCovariates(covariates="x"), {"start": 2002}, "at least 3 fit_periods"),
        (sb.FactorModel(factors=8), {}, "at least 9 fit_periods"),
        (sb.FactorModel(factors=8), {"start": 2010}, "8 donors, but the study has 7"),
        (sb.MatrixCompletion(), {"fit_periods": [2001]}, "at least 2 fit_periods"),
        (sb.Autoregression(lags=4), {}, "needs 6 fit_periods whose lags.*has 4"),
        (sb.Autoregression(), {"fit_periods": [2001, 2003, 2005, 2007]}, "has 0"),
        (sb.WithARErrors("ar"), {}, "lags of its own"),
        (sb.WithARErrors("nested"), {"predictors": None}, "nested fitter needs predictors"),
        ("ar_errors", {"fitters": {"ar_errors": {"model": "ar_errors"}}}, "refuses this study"),
    ],
)
def test_a_study_that_cannot_be_served_is_refused_before_any_fit(fitter, changes, expected):
    data = panels.frame()
    data.loc[(data["unit"] == "u03") & (data["time"] == 2011), "z"] = np.nan
    with pytest.raises(sb.ScbridgeError, match=expected) as refusal:
        sb.placebo_test(panels.study(data, **{"predictors": ["x", "y", "z"]} | changes), fitter)
    assert not isinstance(refusal.value, sb.FitError)
