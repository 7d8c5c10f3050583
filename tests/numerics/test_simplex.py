"""Small whole numbers make degenerate problems common: ties, twins and targets on a face."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

from scbridge.numerics.simplex import any_minimiser, best_minimiser, shortest_minimiser
from scbridge.numerics.solution import NoConvergence, Solution, Solutions

matrices = arrays(
    np.float64,
    st.tuples(st.integers(1, 4), st.integers(1, 9)),
    elements=st.integers(-2, 2),
    fill=st.nothing(),
)


def least(cost, a, weights):
    """The least cost among the weights with the same A w, by linear programming."""
    equations = np.vstack([a, np.ones(len(weights))])
    return linprog(cost, A_eq=equations, b_eq=equations @ weights).fun


@settings(max_examples=300)
@given(matrices)
def test_the_solution_is_optimal_shortest_and_rightly_flagged(a):
    weights, unique = shortest_minimiser(a)
    residual = a @ weights
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-13)
    assert (residual @ a).min() >= residual @ residual - 1e-12
    assert least(weights, a, weights) >= weights @ weights - 1e-9
    probe = np.random.default_rng(0).normal(size=len(weights))
    assert unique == (-least(-probe, a, weights) - least(probe, a, weights) < 1e-7)


@settings(max_examples=150)
@given(matrices, st.integers(0, 1000))
def test_a_second_loss_breaks_ties_and_leaves_the_first_alone(a, seed):
    z = np.random.default_rng(seed).normal(size=(3, a.shape[1]))
    weights = best_minimiser(a, z).weights
    assert a @ weights == pytest.approx(a @ any_minimiser(a)[0], abs=1e-12)
    slope = z.T @ z @ weights
    assert least(slope, a, weights) >= slope @ weights - 1e-6


def test_donors_of_very_different_sizes():
    rng = np.random.default_rng(0)
    donors = (1 + 0.1 * rng.normal(size=(12, 8))) * 10.0 ** np.arange(8)
    truth = np.array([0.6, 0.4, 0, 0, 0, 0, 0, 0])
    assert shortest_minimiser(donors - (donors @ truth)[:, None]).weights == pytest.approx(
        truth, abs=1e-12
    )


def test_a_solver_that_gives_up_costs_only_its_own_fit():
    def solver(fit):
        if fit == 1:
            raise NoConvergence("it cycled")
        return Solution(np.array([1.0]), unique=True)

    solutions = Solutions.start(np.eye(3, dtype=bool)).solve(range(3), solver)
    assert solutions.errors == {1: "The solver did not converge: it cycled"}
    assert solutions.weights.diagonal().tolist() == [1, 0, 1]
