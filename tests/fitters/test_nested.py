import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import nnls

import scbridge as sb
from tests import panels, reference


def scaled(panel):
    """The first unit's problem, as donors minus target."""
    a = panel.predictors / panel.predictors.std(axis=1, ddof=1, keepdims=True)
    z = panel.outcomes[panel.fit_mask]
    return a[:, 1:] - a[:, :1], z[:, 1:] - z[:, :1]


def loss_at(v, a, z):
    """The outcome loss at one V, by SciPy's solver."""
    system = np.vstack([np.sqrt(v / v.max())[:, None] * a, np.ones(a.shape[1])])
    x = nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
    return np.mean((z @ x / x.sum()) ** 2)


@pytest.mark.parametrize("name", reference.STUDIES)
def test_the_loss_is_as_low_as_synths(shared, name):
    assert np.mean(reference.loss_ratios(name, sb.Nested()) <= 1.01) >= 0.99


@pytest.mark.parametrize("seed", range(8))
def test_no_v_in_a_random_search_does_better(seed):
    study = panels.rich_study(seed)
    result, (a, z) = sb.fit(study), scaled(study.panel)
    tried = 10 ** -np.random.default_rng(seed).uniform(0, 6, size=(2000, len(a)))
    assert result.loss <= min(loss_at(v, a, z) for v in tried) * (1 + 1e-6)
    assert result.loss >= sb.fit(study, "sc").loss * (1 - 1e-12)

    v = result.predictor_weights.to_numpy()
    assert loss_at(v, a, z) == pytest.approx(result.loss, rel=1e-6)
    assert v.sum() == pytest.approx(1)
    assert v.min() > 0


@pytest.mark.parametrize("seed", range(5))
def test_with_every_lag_as_a_predictor_it_is_sc(seed):
    lags = [sb.Predictor("y", year) for year in range(2000, 2008)]
    study = panels.rich_study(seed, predictors=["x", *lags])
    assert sb.fit(study).loss == pytest.approx(sb.fit(study, "sc").loss, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_among_exact_matches_it_takes_the_best_outcome_fit(seed):
    data = panels.frame(seed, units=25)
    data.loc[data["unit"] == "u00", ["x", "z"]] = 0.01
    study = panels.study(data, predictors=["x", "z"])
    with pytest.warns(sb.ScbridgeWarning, match="matched exactly"):
        result = sb.fit(study)
    a, z = scaled(study.panel)
    w = cp.Variable(24, nonneg=True)
    best = cp.Problem(cp.Minimize(cp.sum_squares(z @ w) / 8), [a @ w == 0, cp.sum(w) == 1])
    assert result.loss == pytest.approx(best.solve(solver="CLARABEL"), rel=1e-6)
    assert result.balance["synthetic"].tolist() == pytest.approx([0.01, 0.01], abs=1e-12)


def test_constant_and_collinear_predictors_do_no_harm():
    data = panels.frame().assign(one=0.1, twice=lambda d: 2 * d["x"] + 1)
    usual = panels.rich_study().predictors
    plain, constant, collinear, only = (
        sb.fit(panels.study(data, predictors=predictors))
        for predictors in (usual, ["one", *usual], [*usual, "twice"], ["one"])
    )
    assert constant.weights.equals(plain.weights)
    assert constant.predictor_weights.iloc[0] == 0
    assert collinear.loss == pytest.approx(plain.loss, rel=1e-4)
    assert only.loss == pytest.approx(sb.fit(panels.study(data), "sc").loss)


def test_one_predictor_that_cannot_be_matched_picks_the_nearest_donor():
    data = panels.frame().assign(x=lambda d: d["unit"].str[1:].astype(int))
    assert sb.fit(panels.study(data, predictors=["x"])).weights["u01"] == 1


def test_a_v_that_was_found_can_be_given_back():
    study = panels.rich_study()
    found = sb.fit(study)
    v = found.predictor_weights
    for given in (v, v.iloc[::-1], v.to_dict(), (7 * v).tolist()):
        assert sb.fit(study, sb.Nested(v=given)).weights.to_numpy() == pytest.approx(
            found.weights.to_numpy(), abs=1e-9
        )
    assert sb.fit(study, sb.Nested(v="equal")).predictor_weights.tolist() == [0.2] * 5


def test_validation_is_two_ordinary_fits():
    """Abadie, Diamond and Hainmueller (2015): find V on earlier predictors, then use it."""
    data = panels.frame(units=6)

    def predictors(window, last):
        return [sb.Predictor(column, window) for column in "xzy"] + [
            sb.Predictor("y", last),
            sb.Predictor("z", 2001),
        ]

    early, late = range(2000, 2004), range(2004, 2008)
    training = sb.fit(panels.study(data, predictors=predictors(early, 2003), fit_periods=late))
    study = panels.study(data, predictors=predictors(late, 2007))
    by_hand = sb.fit(study, sb.Nested(v=training.predictor_weights.to_numpy()))
    result = sb.fit(study, sb.Nested(training=early, validation=late))
    assert result.predictor_weights.tolist() == training.predictor_weights.tolist()
    assert result.weights.to_numpy() == pytest.approx(by_hand.weights.to_numpy())
    assert result.loss > sb.fit(study).loss


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"v": [1, 2]}, "2 numbers, but the study has 5 predictors"),
        ({"v": [1, 1, 1, 1, -1]}, "not negative"),
        ({"v": [0] * 5}, "not all zero"),
        ({"v": "auto"}, 'or "equal"'),
        ({"v": np.eye(5)}, "one number a predictor"),
        ({"v": {"y (2002)": 1}}, r"no predictor 'y \(2002\)'. Did you mean"),
        ({"v": {"y (2001)": 1}}, "no entry for 'x"),
        ({"v": "equal", "seed": 3}, "nothing to search for"),
        ({"training": [2000]}, "both training and validation"),
        (
            {"training": range(2000, 2005), "validation": range(2004, 2008)},
            "must end before the validation",
        ),
        ({"training": range(2000, 2005), "validation": range(2005, 2009)}, "before the start"),
        (
            {"training": range(2000, 2002), "validation": range(2002, 2008)},
            r"'y \(2004\)' has no period",
        ),
        ({"seed": -1}, "seed must be"),
        ({"effort": 0}, "effort must be"),
    ],
)
def test_a_bad_option_is_refused_before_any_fit(options, expected):
    with pytest.raises(sb.OptionError, match=expected):
        sb.placebo_test(panels.rich_study(), sb.Nested(**options))


def test_it_is_the_default_just_where_there_are_predictors():
    assert sb.fit(panels.rich_study()).settings["fitter"] == "nested"
    assert sb.fit(panels.study()).settings["fitter"] == "sc"
    with pytest.raises(sb.StudyError, match="needs predictors"):
        sb.fit(panels.study(), "nested")
