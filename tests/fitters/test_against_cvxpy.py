"""The convex problems reach cvxpy's optimum, on ordinary and on degenerate data."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import orth

import scbridge as sb
from tests import panels

SHAPES = {"tall": (20, 6), "wide": (6, 25), "square": (10, 10), "one donor": (5, 1)}
KINDS = ["plain", "duplicates", "constants", "inside", "twin", "low rank"]
SCALES = [1e-8, 1, 1e8]

every_case = pytest.mark.parametrize(
    ("shape", "kind"), [(shape, kind) for shape in SHAPES for kind in KINDS]
)


def problem(shape, kind):
    """Return the target's and the donors' pre-period outcomes."""
    rng = np.random.default_rng([*SHAPES[shape], KINDS.index(kind)])
    periods, donors = SHAPES[shape]
    x = 5 + rng.normal(size=(periods, donors))
    if kind == "duplicates":
        x[:, donors // 2 :] = x[:, : donors - donors // 2]
    if kind == "constants":
        x[:, ::2] = rng.uniform(4, 6, size=x[0, ::2].shape)
    if kind == "low rank":
        x = 5 + rng.normal(size=(periods, 2)) @ rng.normal(size=(2, donors))
    y = x @ rng.dirichlet(np.ones(donors))
    if kind == "twin":
        y = x[:, 0]
    elif kind != "inside":
        y = y + rng.normal(size=periods)
    return y, x


def fitted(y, x, fitter, predictors=None):
    pre = np.column_stack([y, x])
    study = panels.study(np.vstack([pre, pre[:1]]), start=2000 + len(y), predictors=predictors)
    return sb.fit(study, fitter)


def minimum(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")


@every_case
def test_sc(shape, kind):
    y, x = problem(shape, kind)
    w = cp.Variable(x.shape[1], nonneg=True)
    best = minimum(cp.sum_squares(y - x @ w) / len(y), [cp.sum(w) == 1])
    for scale in SCALES:
        result = fitted(scale * y, scale * x, "sc")
        weights = result.weights.to_numpy()
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1, abs=1e-13)
        assert result.loss / scale**2 == pytest.approx(best, abs=1e-7)
        shortest = minimum(cp.sum_squares(w), [cp.sum(w) == 1, x @ w == x @ weights])
        assert weights @ weights == pytest.approx(shortest, abs=1e-6)


@every_case
@pytest.mark.parametrize("bound", [0.3, 1, 50])
def test_classo(shape, kind, bound):
    y, x = problem(shape, kind)
    w, mu = cp.Variable(x.shape[1]), cp.Variable()
    best = minimum(cp.sum_squares(y - mu - x @ w) / len(y), [cp.norm1(w) <= bound])
    same = orth((x - x.mean(axis=0)).T, rcond=1e-10).T
    for scale in SCALES:
        result = fitted(scale * y, scale * x, sb.ConstrainedLasso(bound=bound))
        weights = result.weights.to_numpy()
        assert np.abs(weights).sum() <= bound * (1 + 1e-12)
        assert result.loss / scale**2 == pytest.approx(best, abs=1e-7)
        path = result.intercept / scale + x @ weights
        assert result.counterfactual.to_numpy()[:-1] / scale == pytest.approx(path)
        shortest = minimum(
            cp.sum_squares(w), [cp.norm1(w) <= bound, *(row @ w == row @ weights for row in same)]
        )
        assert weights @ weights == pytest.approx(shortest, abs=1e-5)


@every_case
@pytest.mark.parametrize("decades", [0, 3, 8])
def test_the_inner_problem_of_nested(shape, kind, decades):
    y, x = problem(shape, kind)
    v = 10 ** -np.random.default_rng(decades).uniform(0, decades, len(y))
    spread = np.column_stack([y, x]).std(axis=1, ddof=1)
    a = np.sqrt(v / v.max())[:, None] * (x - y[:, None]) / np.where(spread, spread, 1)[:, None]
    w = cp.Variable(x.shape[1], nonneg=True)
    minimum(cp.norm2(a @ w), [cp.sum(w) == 1])
    theirs = np.linalg.norm(a @ w.value / w.value.sum())
    predictors = [sb.Predictor("y", 2000 + period) for period in range(len(y))]
    for scale in SCALES:
        result = fitted(scale * y, scale * x, sb.Nested(v=v), predictors)
        assert theirs - 1e-6 <= np.linalg.norm(a @ result.weights.to_numpy()) <= theirs + 1e-10
        assert result.predictor_weights.to_numpy() == pytest.approx(v / v.sum())


def test_did_is_the_two_way_fixed_effects_estimate():
    data = panels.frame()
    design = np.column_stack(
        [
            (data["unit"] == "u00") & (data["time"] >= 2008),
            *(data["unit"] == unit for unit in data["unit"].unique()),
            *(data["time"] == time for time in data["time"].unique()),
        ]
    ).astype(float)
    result = sb.fit(panels.study(data), "did")
    assert result.average_effect == pytest.approx(
        np.linalg.lstsq(design, data["y"], rcond=None)[0][0]
    )
    assert result.weights.tolist() == [1 / 7] * 7
