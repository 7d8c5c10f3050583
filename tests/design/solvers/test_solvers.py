import signal
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.design.solvers import bounds, procedure, search, shortlist, subproblem
from tests.design.oracle import OBJECTIVES, design, outcomes, ranking

BLS = {"unit": "state", "time": "month", "outcome": "unemployment", "fit_periods": range(1, 36)}


@pytest.fixture(scope="module")
def unemployment(shared):
    return pd.read_csv(shared / "data" / "unemployment.csv")


@contextmanager
def as_if_large(effort=300):
    """Make a small problem take every path of a large one: the SDP, passes, pauses and splits."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (bounds, subproblem, search):
            patch.setattr(module, "FEW_SETS", 0)
        patch.setattr(search, "_JOB_EFFORT", effort)
        # With no local search, the tree must find the best sets itself.
        patch.setattr(subproblem, "local_search", lambda *arguments: None)
        yield


def assert_lists_the_best(result, expected):
    listed = result.alternatives
    assert (result.status, result.gap, result.to_dict()["alternatives_proved"]) == (
        "optimal",
        0,
        True,
    )
    assert len(listed) == min(len(expected), 1 + result.settings["n_alternatives"])
    values = {treated: value for value, treated in expected}
    for (best, _), row in zip(expected, listed.itertuples(), strict=False):
        assert row.objective_value == pytest.approx(best, rel=1e-8, abs=1e-12)
        assert values[row.treated] == pytest.approx(best, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    ("objective", "states", "value"),
    [
        ("two_way", (23, 38, 43), 1.479856e-4),
        ("one_way", (23, 38, 43), 1.481597e-4),
        ("per_unit", (9, 38, 43), 6.165313e-5),
        ("two_way", (23, 34, 38, 43, 48), 9.138888e-5),
        ("one_way", (23, 34, 38, 43, 48), 9.142848e-5),
        ("per_unit", (9, 38, 43, 45, 48), 6.718382e-5),
    ],
)
def test_the_known_optima(unemployment, objective, states, value):
    found = sb.design_experiment(unemployment, **BLS, n_treated=len(states), objective=objective)
    assert found.treated == tuple(f"state {state:02}" for state in states)
    assert found.objective_value == pytest.approx(value, rel=4e-7)
    assert found.penalty == pytest.approx(3.906133e-4, rel=2e-7)
    assert (found.status, found.gap, found.lower_bound) == ("optimal", 0, found.objective_value)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_all_31824_sets_of_seven_among_eighteen_states(unemployment, objective):
    y = unemployment.pivot(index="month", columns="state").to_numpy()[:35, :18]
    found = design(y, n_treated=7, objective=objective, n_alternatives=19, n_jobs=2)
    assert_lists_the_best(found, ranking(y, [7], objective, found.penalty))


def test_half_of_fifty_states_are_proved_and_the_mirror_image_ties(unemployment):
    found = sb.design_experiment(unemployment, **BLS, n_treated=25, n_alternatives=1)
    mirror = found.alternative(2)
    assert found.status == "optimal"
    assert not set(found.treated) & set(mirror.treated)
    assert mirror.objective_value == pytest.approx(found.objective_value, rel=1e-12)


@given(
    st.integers(0, 10**6),
    st.sampled_from(OBJECTIVES),
    st.integers(2, 8),
    st.sampled_from([2, 3, 12]),
    st.sampled_from([0, 1e-8, 0.01, 2]),
    st.booleans(),
)
def test_any_number_treated_agrees_with_brute_force(
    seed, objective, units, periods, penalty, large
):
    y = outcomes(seed, periods, units)
    with as_if_large() if large else pytest.MonkeyPatch.context():
        found = design(y, objective=objective, penalty=penalty, n_jobs=1 + seed % 3)
    assert_lists_the_best(found, ranking(y, range(1, units), objective, penalty))


@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.sampled_from(OBJECTIVES),
    st.sampled_from([4, 15]),
    st.sampled_from([0, 0.05, 2]),
)
def test_constraints_agree_with_brute_force(seed, objective, periods, penalty):
    y, rng = outcomes(seed, periods, 11), np.random.default_rng(seed)
    costs, balance = rng.integers(1, 9, size=11), rng.integers(-3, 4, size=11)
    must, never, budget = [0, 1][: seed % 3], [10][: seed % 2], int(rng.integers(12, 26))

    def allowed(treated):
        x = np.isin(range(11), treated)
        return (
            x[must].all() and not x[never].any() and x @ costs <= budget and 0 <= x @ balance <= 2
        )

    options = {
        "n_treated": (3, 5),
        "objective": objective,
        "penalty": penalty,
        "must_treat": must,
        "never_treat": never,
        "costs": dict(enumerate(costs)),
        "budget": budget,
        "constraints": [sb.LinearConstraint(dict(enumerate(balance)), at_least=0, at_most=2)],
    }
    if expected := ranking(y, (3, 4, 5), objective, penalty, allowed):
        with as_if_large():
            assert_lists_the_best(design(y, **options, n_jobs=2), expected)
    else:
        with pytest.raises(sb.OptionError, match="No design"):
            design(y, **options)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("periods", "penalty"), [(4, 0.5), (3, 0.0)])
def test_scip_agrees_with_the_search_and_brute_force(objective, periods, penalty):
    y, costs = outcomes(4, periods, 6), np.array([3, 1, 4, 1, 5, 2])
    options = {
        "n_treated": (2, 3),
        "objective": objective,
        "penalty": penalty,
        "must_treat": [1],
        "never_treat": [5],
        "costs": dict(enumerate(costs)),
        "budget": 8,
        "constraints": [sb.LinearConstraint([0, 2, 4], at_least=1)],
        "n_alternatives": 1,
    }

    def allowed(one):
        return 1 in one and 5 not in one and costs[list(one)].sum() <= 8 and {0, 2, 4} & set(one)

    expected = ranking(y, (2, 3), objective, penalty, allowed)
    for solver in ("search", "scip"):
        assert_lists_the_best(design(y, **options, solver=solver), expected)


def test_scip_lists_every_set_where_there_are_few_and_names_itself():
    y = outcomes(2, 6, 3)
    found = design(y, n_treated=1, penalty=1, solver="scip")
    assert_lists_the_best(found, ranking(y, [1], "two_way", 1))
    assert "pyscipopt" in found.versions


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_with_no_time_there_is_still_a_design_and_a_true_gap(solver):
    y = outcomes(3, 10, 12)
    with as_if_large(), pytest.warns(sb.ScbridgeWarning, match="time limit.*not proved optimal"):
        found = design(y, n_treated=4, time_limit=0, solver=solver)
    best = design(y, n_treated=4).objective_value
    assert found.status == "time_limit"
    assert 0 < found.lower_bound < best <= found.objective_value
    assert found.gap == pytest.approx(1 - found.lower_bound / found.objective_value)
    assert "optimal (proved)" not in found.summary()


def test_scip_stopped_by_its_own_clock_gives_a_true_bound():
    y = outcomes(3, 20, 30)
    found = design(y, n_treated=6, time_limit=0.4, solver="scip")
    assert found.status == "time_limit"
    assert found.lower_bound < design(y, n_treated=6).objective_value <= found.objective_value


@pytest.mark.slow
def test_scip_proves_a_program_large_enough_to_crash_its_ipopt(unemployment):
    table = unemployment[unemployment["state"] <= "state 35"]
    found = sb.design_experiment(
        table, **BLS, n_treated=3, objective="per_unit", n_alternatives=0, solver="scip"
    )
    searched = sb.design_experiment(table, **BLS, n_treated=3, objective="per_unit")
    assert (found.status, found.treated) == ("optimal", searched.treated)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_ctrl_c_at_any_moment_leaves_a_true_bound_that_rises(objective, monkeypatch):
    y = outcomes(5, 12, 16)
    best, bounds_seen = design(y, n_treated=7, objective=objective).objective_value, []
    for moment in (1, 4, 16, 64, 256, 1024):
        calls = iter(range(1, 10**9))

        @contextmanager
        def watch(*arguments, calls=calls, moment=moment):
            yield lambda: next(calls) == moment and signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(procedure, "watch", watch)
        with as_if_large(effort=1000):
            found = design(y, n_treated=7, objective=objective, n_jobs=2)
        assert found.lower_bound <= best <= found.objective_value
        assert found.status == ("interrupted" if found.gap else "optimal")
        bounds_seen.append(found.lower_bound)
    assert bounds_seen[0] < bounds_seen[-1]


def test_a_proved_best_with_an_unproved_list_says_both(monkeypatch):
    proved = property(lambda self: bool(self.candidates) and self.lower_bound >= self.best)
    monkeypatch.setattr(shortlist.Shortlist, "expired", proved)
    with as_if_large():
        found = design(outcomes(5, 12, 12), n_treated=1, n_alternatives=10, objective="per_unit")
    assert (found.status, found.to_dict()["alternatives_proved"]) == ("optimal", False)
    assert "better alternatives" in found.warnings[0]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_threads_units_of_measure_and_row_order_change_nothing(unemployment, objective):
    options = BLS | {"n_treated": 8, "objective": objective}
    one = sb.design_experiment(unemployment, **options, n_jobs=1)
    shuffled = unemployment.sample(frac=1, random_state=0)
    assert sb.design_experiment(shuffled, **options, n_jobs=3).to_dict() == one.to_dict()
    rescaled = unemployment.assign(unemployment=1e12 + 1e9 * unemployment["unemployment"])
    other = sb.design_experiment(rescaled, **options)
    assert other.alternatives["treated"].tolist() == one.alternatives["treated"].tolist()
    assert other.objective_value == pytest.approx(1e18 * one.objective_value, rel=1e-7)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("penalty", ["variance", 1])
def test_identical_units_end_at_once(objective, penalty):
    found = design(np.ones((5, 40)), n_treated=20, objective=objective, penalty=penalty)
    assert found.status == "optimal"
    assert found.objective_value == pytest.approx(
        found.penalty * (1 + (objective != "per_unit")) / 20
    )


def test_local_search_alone_finds_the_best_of_a_small_problem():
    y = outcomes(8, 10, 14)
    full = design(y, n_treated=5, costs=dict(enumerate(range(14))), budget=25)
    objective = procedure.Objective(y, "two_way", full.penalty)
    sets = subproblem.make_subproblem(objective, full._procedure.rules, 5, 0.0)
    assert tuple(sorted(sets.restart(1, 10**7))) == full.treated
