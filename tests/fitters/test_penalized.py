"""The regressions on donors and covariates, against cvxpy and scikit-learn."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn import linear_model

import scbridge as sb
from scbridge.numerics.penalized import elastic_net_path, penalty_grid
from tests import panels

PRE = slice(0, 8)


def wide_study():
    """More donors than fit periods."""
    return panels.study(panels.frame(units=14), predictors=["x", "z"])


def by_cvxpy(study, cost, covariates=(), intercept=True):
    """Solve the whole problem at once. `cost` gives the weights' penalty and constraints."""
    problem = sb.Problem(study.panel, 0, np.arange(1, len(study.panel.units)))
    w, path = cp.Variable(len(problem.donors)), cp.Variable() if intercept else 0
    path = path + problem.donor_outcomes @ w
    if covariates:
        x = problem.target_covariates(covariates)
        path = path + (x - x[PRE].mean(axis=0)) @ cp.Variable(len(covariates))
    penalty, constraints = cost(w)
    loss = cp.sum_squares((problem.target_outcomes - path)[PRE])
    tight = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    cp.Problem(cp.Minimize(loss + penalty), constraints).solve(cp.CLARABEL, **tight)
    return path.value, w.value


def lava_cost(w):
    dense = cp.Variable(w.size)
    return 2 * (0.8 * cp.sum_squares(dense) + 0.2 * cp.norm1(w - dense)), []


@pytest.mark.parametrize("covariates", [(), ("x", "z")])
@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [
        ("lasso", {}, lambda w: (2 * cp.norm1(w), [])),
        ("lasso", {"shrink_to": "equal"}, lambda w: (2 * cp.norm1(w - 1 / 13), [])),
        ("elastic_net", {}, lambda w: (cp.sum_squares(w) + cp.norm1(w), [])),
        ("elastic_net", {"l1_ratio": 0}, lambda w: (2 * cp.sum_squares(w), [])),
        ("lava", {}, lava_cost),
    ],
)
def test_a_penalised_fit_is_cvxpys(name, options, cost, covariates):
    study = wide_study()
    result = sb.fit(study, sb.get_fitter(name, penalty=2, covariates=covariates, **options))
    path, weights = by_cvxpy(study, cost, covariates)
    assert result.counterfactual.to_numpy() == pytest.approx(path, abs=1e-5)
    assert result.weights.to_numpy() == pytest.approx(weights, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "constraints"),
    [
        ("sc", None, lambda w: [w >= 0, cp.sum(w) == 1]),
        ("classo", {"bound": 0.5}, lambda w: [cp.norm1(w) <= 0.5]),
        ("did", None, lambda w: [w == 1 / 7]),
    ],
)
def test_a_constrained_fit_with_covariates_is_cvxpys(model, options, constraints):
    study = panels.rich_study()
    result = sb.fit(study, sb.WithCovariates(model, model_options=options))
    path, _ = by_cvxpy(study, lambda w: (0, constraints(w)), ("x", "z"), intercept=model != "sc")
    assert result.counterfactual.to_numpy() == pytest.approx(path, abs=1e-5)


@pytest.mark.parametrize("rule", ["loo", "forward"])
@pytest.mark.parametrize(("name", "mix"), [("lasso", 1.0), ("elastic_net", 0.5)])
def test_the_tuned_fit_is_that_of_cross_validation_by_scikit_learn(name, mix, rule):
    outcomes = panels.factor_outcomes(3, units=5, periods=14)
    outcomes[:, 0] += outcomes[:, 1:] @ [2, 0, -1, 0.5]
    x, y = outcomes[:12, 1:], outcomes[:12, 0]
    top = 2 * np.abs((y - y.mean()) @ x).max()
    # Its loss is a mean and is halved, and so is its ridge penalty.
    alphas, ratio = np.geomspace(top / mix, top * 1e-5, 31) * (2 - mix) / 24, mix / (2 - mix)
    folds = 12 if rule == "loo" else [(np.arange(t), [t]) for t in range(6, 12)]
    exact = {"l1_ratio": ratio, "tol": 1e-12, "max_iter": 100_000}
    errors = linear_model.ElasticNetCV(alphas=alphas, cv=folds, **exact).fit(x, y).mse_path_
    best = errors[errors.mean(axis=1).argmin()]
    close = errors.mean(axis=1) <= best.mean() + best.std(ddof=1) / np.sqrt(len(best))
    theirs = linear_model.ElasticNet(alphas[close].max(), **exact).fit(x, y)

    fitter = sb.get_fitter(name, penalty=rule)
    ours = sb.fit(panels.study(outcomes, start=2012), fitter)
    assert theirs.coef_.any()
    assert ours.weights.to_numpy() == pytest.approx(theirs.coef_, abs=1e-7)
    assert fitter.treats_periods_alike == (rule == "loo")


@given(st.integers(0, 999), st.integers(2, 12), st.integers(1, 25), st.sampled_from([1e-6, 1, 1e7]))
def test_the_lasso_is_optimal_on_degenerate_data(seed, rows, columns, scale):
    # Small integers give ties, twins, and columns of zeros.
    data = scale * np.random.default_rng(seed).integers(-1, 2, (rows, columns + 1))
    x, y = data[:, 1:].astype(float), data[:, 0].astype(float)
    grid = penalty_grid(x, y, 1.0)
    cold = elastic_net_path(x, y, grid[-1:], 1.0)
    for penalty, w in zip(
        [*grid, grid[-1]], [*elastic_net_path(x, y, grid, 1.0), *cold], strict=True
    ):
        slopes = 2 * (y - x @ w) @ x / penalty
        assert np.abs(slopes).max() <= 1 + 1e-5
        assert slopes[w != 0] == pytest.approx(np.sign(w[w != 0]), abs=1e-5)


def test_the_lasso_flags_twin_donors():
    outcomes, fitter = panels.factor_outcomes(), sb.Lasso(penalty=1)
    plain = sb.fit(panels.study(outcomes), fitter)
    twin = outcomes[:, int(plain.weights.abs().idxmax()[1:])]
    twinned = sb.fit(panels.study(np.column_stack([outcomes, twin])), fitter)
    assert (plain.unique, twinned.unique) == (True, False)
    assert twinned.gaps.to_numpy() == pytest.approx(plain.gaps.to_numpy())


def test_a_covariate_that_is_constant_or_repeated_changes_nothing():
    data = panels.frame().assign(same=0.1, again=lambda table: 1e6 * table["x"])
    study = panels.study(data, predictors=["x", "same", "again"])
    one, three = (sb.fit(study, sb.WithCovariates(covariates=names)) for names in ("x", None))
    assert three.gaps.to_numpy() == pytest.approx(one.gaps.to_numpy())


def test_simplex_weights_are_those_of_sc_and_bad_input_is_refused():
    outcomes = panels.factor_outcomes()
    weights, unique = sb.simplex_weights(outcomes[PRE, 1:], outcomes[PRE, 0])
    assert weights == pytest.approx(sb.fit(panels.study(outcomes), "sc").weights.to_numpy())
    assert unique
    for donors, target in (([1, 2], [1, 2]), ([[1, 2]], [1, 2]), ([[np.nan]], [1])):
        with pytest.raises(sb.OptionError):
            sb.simplex_weights(donors, target)
