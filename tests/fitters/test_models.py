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


@pytest.mark.parametrize("name", ["lasso", "elastic_net", "lava", "factor", "ife", "mc"])
def test_with_the_default_tuning_the_conformal_pvalue_is_uniform_over_rotations(name):
    # Heavy tails, and no model that is right.
    outcomes = np.random.default_rng(0).standard_t(2, size=(10, 5)).cumsum(axis=1) ** 2
    results = [
        sb.conformal_test(panels.study(np.roll(outcomes, shift, axis=0)), name)
        for shift in range(10)
    ]
    assert sorted(result.count for result in results) == list(range(1, 11))
    assert results[0].exact


@pytest.mark.parametrize("fitter", [sb.Lasso(penalty="forward"), "ar", "ar_errors"])
def test_the_result_says_when_a_choice_loses_the_exact_guarantee(fitter):
    result = sb.conformal_test(panels.study(), fitter)
    assert (result.exact, result.failures) == (False, ())
    assert result.total == (11 if isinstance(fitter, str) else 12)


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
