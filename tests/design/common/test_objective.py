import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st

from scbridge.design.common.objective import Objective
from scbridge.design.solvers.bounds import quadratic, sum_of_squares
from scbridge.numerics.kernels.design_weights import best_contrasts
from tests.design.oracle import OBJECTIVES, outcomes, solve

seeds = st.integers(0, 10**6)


def value(matrix, treated, name, penalty):
    objective = Objective(matrix, name, penalty)
    return objective.value(objective.contrasts(treated)) * objective.scale


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize(("periods", "penalty"), [(12, 0.3), (4, 0.02), (3, 0.0), (12, 0.0)])
def test_a_set_has_the_value_that_cvxpy_gives_the_papers_problem(name, periods, penalty):
    y = outcomes(1, periods, 9)
    treated, controls = y[:, :3], y[:, 3:]
    if name == "per_unit":
        w = cp.Variable((6, 3), nonneg=True)
        cost = (cp.sum_squares(treated - controls @ w) / periods + penalty * cp.sum_squares(w)) / 3
        constraints = [cp.sum(w, axis=0) == 1]
    else:
        w = cp.Variable(9, nonneg=True)
        gaps = treated @ w[:3] - controls @ w[3:]
        cost = cp.sum_squares(gaps) / periods + penalty * cp.sum_squares(w)
        constraints = [cp.sum(w[:3]) == 1, cp.sum(w[3:]) == 1]
        constraints += [w[:3] == 1 / 3] if name == "one_way" else []
    expected = cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
    assert value(y, (0, 1, 2), name, penalty) == pytest.approx(expected, rel=1e-6, abs=1e-7)


@given(seeds, st.sampled_from(OBJECTIVES), st.integers(2, 25), st.sampled_from([1, 0.03, 1e-3]))
def test_the_dual_kernel_alone_finds_the_weights(seed, name, periods, penalty):
    y, treated = outcomes(seed, periods, 20), np.arange(1 + seed % 12)
    objective = Objective(y, name, penalty)
    contrasts = best_contrasts(objective.inverse, objective.kind, treated)
    assert contrasts.mean(axis=0) == pytest.approx(solve(y, treated, name, penalty)[1], abs=1e-7)


@given(seeds, st.integers(1, 7))
def test_theorem_1_holds_where_the_signs_are_slack(seed, k):
    n, sigma2 = 8, 20.0
    a = np.random.default_rng(seed).uniform(size=n)
    inside, outside = a[:k], a[k:]
    distance = (inside.mean() - outside.mean()) ** 2
    v_in, v_out = inside.var() * k, outside.var() * (n - k)
    forms = {
        "per_unit": 1 / (n - k) + (distance + v_in / k) / (sigma2 + v_out),
        "two_way": 1 / k + 1 / (n - k) + distance / (sigma2 + v_in + v_out),
        "one_way": 1 / k + 1 / (n - k) + distance / (sigma2 + v_out),
    }
    for name, form in forms.items():
        assert value(a[None], range(k), name, sigma2) == pytest.approx(sigma2 * form, rel=1e-11)


def test_theorem_1_is_only_a_bound_where_the_signs_bind():
    a = np.array([[10.0, 0.0, 1.0, 2.0]])
    closed_form = 0.1 * (1 + 1 / 3 + 81 / 2.1)
    assert value(a, [0], "one_way", 0.1) == pytest.approx(64 + 0.2)
    assert closed_form < 64


@given(seeds, st.sampled_from(OBJECTIVES), st.integers(2, 30), st.sampled_from([2, 0.01, 0]))
def test_the_trees_squares_are_the_quadratic_and_it_bounds_every_set(seed, name, periods, penalty):
    y, size, units = outcomes(seed, periods, 22), 6 + seed % 6, np.arange(22)
    objective = Objective(y, name, penalty)
    form = quadratic(objective, size, units[:0], units)
    floor, centre, order, steps = sum_of_squares(form, size)
    assert (steps == np.triu(steps)).all()
    rng = np.random.default_rng(seed)
    for treated in (np.argsort(-centre)[:size], rng.permutation(22)[:size]):
        x = np.isin(units, treated).astype(float)
        squares = floor + np.sum(((x - centre)[order] @ steps) ** 2)
        assert squares <= x @ form @ x
        assert squares == pytest.approx(x @ form @ x, abs=1e-5 * np.abs(form).max())
        bound = objective.from_kernel(squares if name == "per_unit" else -1 / squares, size)
        assert bound * objective.scale <= solve(y, treated, name, penalty)[0] + 1e-12
