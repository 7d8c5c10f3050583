import numpy as np
import pytest
from sklearn.linear_model import Ridge

import scbridge as sb

INSTALLED = {entry.name: entry.factory for entry in sb.available_fitters()}
if "augmented" not in INSTALLED:
    pytest.skip("needs pip install plugins/scbridge-augmented", allow_module_level=True)
RidgeAugmented = INSTALLED["augmented"]

DATA = sb.datasets.california().data
WIDE = DATA.pivot(index="year", columns="state", values="cigsale")
Y, DONORS = WIDE["California"].to_numpy(), WIDE.drop(columns="California").to_numpy()


def study(**changes):
    roles = {"unit": "state", "time": "year", "outcome": "cigsale", "treated": "California"}
    return sb.Study(DATA, **roles | {"start": 1989} | changes)


def corrected(x, own, penalty):
    """Add a ridge model's estimate of its bias to the synthetic control, as the paper does."""
    weights = sb.simplex_weights(x, own)[0]
    model = Ridge(penalty).fit(x.T, DONORS.T)
    return DONORS @ weights + model.predict(own[None])[0] - weights @ model.predict(x.T)


@pytest.mark.parametrize("penalty", [1, 1e3, 1e12])
def test_it_is_the_synthetic_control_corrected_by_scikit_learns_ridge(penalty):
    result = sb.fit(study(), RidgeAugmented(penalty=penalty))
    assert result.counterfactual.to_numpy() == pytest.approx(
        corrected(DONORS[:19], Y[:19], penalty)
    )
    assert result.weights.sum() == pytest.approx(1)


def test_predictors_are_more_rows_on_the_outcomes_scale():
    fitter = RidgeAugmented(penalty=100, predictors=True)
    result = sb.fit(study(predictors=[sb.Predictor("cigsale", op="sd"), "year"]), fitter)
    spreads = DONORS[:19].std(axis=0, ddof=1)
    scale = (DONORS[:19].T - DONORS[:19].mean(axis=1)).std(ddof=1) / spreads.std(ddof=1)
    x, own = np.vstack([DONORS[:19], scale * spreads]), [*Y[:19], scale * Y[:19].std(ddof=1)]
    assert result.counterfactual.to_numpy() == pytest.approx(corrected(x, np.array(own), 100))


def test_with_an_intercept_it_works_on_deviations_from_each_units_mean():
    result = sb.fit(study(), RidgeAugmented(penalty=100, intercept=True))
    path = corrected(DONORS[:19] - DONORS[:19].mean(axis=0), Y[:19] - Y[:19].mean(), 100)
    assert result.counterfactual.to_numpy() == pytest.approx(path + np.mean((Y - path)[:19]))


def test_the_tuned_penalty_is_that_of_cross_validation_by_refitting():
    x, years = DONORS[11:19], range(1981, 1989)
    grid = np.linalg.norm(x.T - x.mean(axis=1), 2) ** 2 * np.geomspace(1, 1e-8, 21)
    errors = np.array(
        [
            [corrected(np.delete(x, t, 0), np.delete(Y[11:19], t), one)[11 + t] for t in range(8)]
            for one in grid
        ]
    )
    errors = (errors - Y[11:19]) ** 2
    losses = errors.mean(axis=1)
    margin = errors[losses.argmin()].std(ddof=1) / np.sqrt(8)
    wanted = {"min": grid[losses.argmin()], "1se": grid[losses <= losses.min() + margin].max()}
    assert wanted["min"] < wanted["1se"]
    for rule, penalty in wanted.items():
        result = sb.fit(study(fit_periods=years), RidgeAugmented(penalty=rule))
        assert result.counterfactual.to_numpy() == pytest.approx(corrected(x, Y[11:19], penalty))


@pytest.mark.parametrize("options", [{}, {"intercept": True}, {"predictors": True}])
def test_it_keeps_the_contract(options):
    assert "fixed_weights" in sb.testing.check_fitter(RidgeAugmented(**options))


@pytest.mark.parametrize(
    ("options", "changes", "expected"),
    [
        ({"penalty": 0}, {}, "penalty must be"),
        ({"penalty": "cv"}, {}, "penalty must be"),
        ({"intercept": 1}, {}, "true or false"),
        ({"predictors": True}, {}, "there are none"),
        ({}, {"start": 1972}, "at least 3 fit_periods"),
    ],
)
def test_bad_input_is_refused(options, changes, expected):
    with pytest.raises(sb.ScbridgeError, match=expected):
        sb.fit(study(**changes), sb.get_fitter("augmented", **options))
