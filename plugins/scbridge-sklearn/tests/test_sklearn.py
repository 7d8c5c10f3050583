import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import scbridge as sb

INSTALLED = {entry.name: entry.factory for entry in sb.available_fitters()}
if "sklearn" not in INSTALLED:
    pytest.skip("needs pip install plugins/scbridge-sklearn", allow_module_level=True)
SklearnFitter = INSTALLED["sklearn"]

CALIFORNIA, TEXAS = sb.datasets.california().study, sb.datasets.texas().study


@pytest.mark.parametrize(
    ("study", "fitter", "built_in"),
    [
        (
            CALIFORNIA,
            SklearnFitter("Ridge", params={"alpha": 50}),
            sb.ElasticNet(penalty=50, l1_ratio=0),
        ),
        (
            CALIFORNIA,
            SklearnFitter("LinearRegression", lags=2, donors=False),
            sb.Autoregression(lags=2),
        ),
        (
            TEXAS,
            SklearnFitter("LinearRegression", covariates="ur", donors=False),
            sb.Lasso(penalty=1e15, covariates="ur"),
        ),
    ],
)
def test_a_linear_regressor_agrees_with_the_built_in_model(study, fitter, built_in):
    ours, theirs = (sb.fit(study, one).counterfactual.to_numpy() for one in (fitter, built_in))
    assert ours == pytest.approx(theirs)


def test_coefficients_are_weights_and_the_users_regressor_is_left_untrained():
    regressor = Ridge(50)
    result = sb.fit(CALIFORNIA, SklearnFitter(regressor))
    wanted = sb.fit(CALIFORNIA, sb.ElasticNet(penalty=50, l1_ratio=0)).weights
    assert result.weights.to_numpy() == pytest.approx(wanted.to_numpy())
    assert result.settings["fitter_options"]["regressor"]["options"]["alpha"] == 50
    assert "scikit-learn" in result.versions
    assert not hasattr(regressor, "coef_")


@pytest.mark.parametrize(
    ("fitter", "exact"),
    [
        (SklearnFitter(), True),
        (SklearnFitter(make_pipeline(StandardScaler(), RandomForestRegressor(3))), True),
        (SklearnFitter(RidgeCV([1, 3], cv=KFold(2, shuffle=True)), covariates=["x"]), True),
        (SklearnFitter(RidgeCV([1], cv=TimeSeriesSplit(2)), time_order=True), False),
        (SklearnFitter("Ridge", lags=1), False),
    ],
)
def test_it_keeps_the_contract_even_with_a_random_regressor(fitter, exact):
    assert ("treats_periods_alike" in sb.testing.check_fitter(fitter)) == exact


def test_time_order_passes_the_rows_as_they_come():
    forest, panel = RandomForestRegressor(3, random_state=7), CALIFORNIA.panel
    problem = sb.Problem(panel, 0, np.arange(1, 39))
    ours = SklearnFitter(forest, time_order=True).fit(problem).counterfactual
    forest.fit(panel.outcomes[:19, 1:], panel.outcomes[:19, 0])
    assert np.array_equal(ours, forest.predict(panel.outcomes[:, 1:]))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"regressor": "Rigde"}, "Did you mean 'Ridge'"),
        ({"regressor": "sklearn.linear_model.Ridge"}, "no regressor named"),
        ({"regressor": LogisticRegression()}, "not a regressor"),
        ({"regressor": Ridge}, "cannot be built"),
        ({"regressor": Ridge(), "params": {"alfa": 1}}, "alfa"),
        ({"params": {"alfa": 1}}, "alfa"),
        ({"params": {"cv": TimeSeriesSplit()}}, "needs time_order"),
        ({"donors": False}, "needs lags or covariates"),
        ({"donors": "no"}, "true or false"),
        ({"lags": -1}, "whole number"),
        ({"lags": 18}, "at least 2 fit_periods"),
        ({"covariates": 3}, "must name columns"),
        ({"covariates": "cigsale"}, "is the outcome"),
    ],
)
def test_bad_input_is_refused(options, expected):
    with pytest.raises(sb.ScbridgeError, match=expected):
        sb.fit(CALIFORNIA, sb.get_fitter("sklearn", **options))
