"""Weighted p-values, their bounds, and the sensitivity parameters."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import minimize

import scbridge as sb
from scbridge.inference.gamma_sensitivity import formulas as worst_case
from scbridge.inference.gamma_sensitivity.formulas import bound_at_gamma
from scbridge.inference.tournament.formulas import most_lto_rejections
from scbridge.inference.weighted.formulas import weighted_lto_bound
from tests import panels
from tests.inference import brute


def tournament(seed, units, treated=0, effect=0.0):
    outcomes = brute.whole_outcomes(seed, units)
    outcomes[brute.N_PRE :, treated] += effect
    study = panels.study(outcomes, treated=panels.name(treated), start=2003)
    return sb.lto_test(study, brute.Rough(seed, 0.02))


def random_chances(rng, units, gamma):
    """Mostly at the corners of the box, where the worst cases are."""
    x = np.full(units, 1 / gamma)
    for unit in rng.permutation(units):
        x[unit] += min(units - x.sum(), (gamma - 1 / gamma) * min(1, 3 * rng.random()))
    return x / units if x.sum() > units - 1e-9 else random_chances(rng, units, gamma)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), units=st.integers(5, 8), alpha=st.sampled_from([0.1, 0.2, 0.3]))
def test_the_weighted_test_and_its_bounds_with_each_unit_treated_in_turn(seed, units, alpha):
    gamma, names = units / 4, [panels.name(unit) for unit in range(units)]
    pi = pd.Series(random_chances(np.random.default_rng(seed), units, gamma), names)
    tests = [tournament(seed, units, unit) for unit in range(units)]
    pvalues = np.array([test.weighted_pvalue(pi[::-1]) for test in tests])
    assert pvalues == pytest.approx([brute.weighted_lto(test, pi) for test in tests])
    assert tests[0].weighted_pvalue(np.full(units, 1 / units)) == pytest.approx(tests[0].pvalue)
    bound = tests[0].weighted(pi, alpha).type1_bound
    assert pi[pvalues <= alpha].sum() <= bound + 1e-9
    assert bound <= bound_at_gamma(units, alpha, gamma) * (1 + 2e-4)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), alpha=st.sampled_from([0.05, 0.2, 0.5]))
def test_the_weighted_bound_is_the_integer_programs_value(seed, alpha):
    pi = np.random.default_rng(seed).dirichlet(np.ones(9))
    z = np.array(list(itertools.product([0, 1], repeat=9)))
    l1, l2, l3 = (z @ pi**k for k in (1, 2, 3))
    left = l1**3 / 3 - l1**2 + l1 * (l2 + alpha * (1 - pi @ pi))
    best = l1[left >= (4 / 3 - 2 * alpha) * l3 - (1 - 2 * alpha) * l2 - 1e-12].max()
    assert best - 1e-9 <= weighted_lto_bound(pi, alpha) <= best * (1 + 2e-4)


@pytest.mark.parametrize("units", [8, 17, 39])
def test_equal_chances_give_the_plain_bounds(units):
    most = most_lto_rejections(units, Fraction(1, 20))
    assert weighted_lto_bound(np.full(units, 1 / units), 0.05) == pytest.approx(most / units)
    assert math.floor(units * bound_at_gamma(units, 0.05, 1)) == most


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), units=st.integers(5, 10), gamma=st.sampled_from([1.2, 2, 4]))
def test_no_search_beats_the_certified_worst_case(seed, units, gamma):
    result, rng = tournament(seed, units, effect=2), np.random.default_rng(seed)
    curve = result.sensitivity(1e-3, gammas=[1, gamma]).to_frame()
    assert curve["certified"].all()
    assert curve.loc[1, "lower"] == pytest.approx(result.pvalue)
    lost = np.zeros((units, units))
    for j, k in result.matches.query("not won")[["opponent_1", "opponent_2"]].to_numpy():
        lost[int(j[1:]), int(k[1:])] = 2

    def pvalue(pi):
        return pi @ lost @ pi / (pi[1:].sum() ** 2 - pi[1:] @ pi[1:])

    draws = sorted((random_chances(rng, units, gamma) for _ in range(300)), key=pvalue)
    box = {"bounds": [(1 / gamma / units, gamma / units)] * units}
    total = {"type": "eq", "fun": lambda pi: pi.sum() - 1}
    polished = [minimize(lambda pi: -pvalue(pi), pi, constraints=total, **box) for pi in draws[-5:]]
    found = max(pvalue(draws[-1]), *(-one.fun for one in polished if one.success))
    assert found <= curve.loc[gamma, "upper"] + 1e-7
    assert found == pytest.approx(curve.loc[gamma, "lower"], abs=0.01)


def test_scip_finds_what_a_failed_local_search_misses(monkeypatch):
    result = tournament(5, 9, effect=3)
    alpha = round(result.pvalue + 0.1, 2)
    expected = result.sensitivity(alpha, gammas=[2])
    monkeypatch.setattr(worst_case, "_local_search", lambda lost, gamma: np.ones(len(lost) + 1))
    found = result.sensitivity(alpha, gammas=[2])
    assert found.certified
    assert found.gamma == pytest.approx(expected.gamma, abs=2e-4)
    assert found.curve.loc[2, "lower"] == pytest.approx(expected.curve.loc[2, "lower"], abs=2e-5)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_gamma_is_where_the_worst_case_crosses_the_level(seed):
    result = tournament(seed, 9, effect=3)
    alpha = round(result.pvalue + 0.1, 2)
    found = result.sensitivity(alpha, gammas=[])
    curve = result.sensitivity(alpha, gammas=[found.gamma - 0.01]).curve
    assert curve["upper"].iloc[0] < alpha < result.weighted_pvalue(found.probabilities)
    assert np.abs(np.log(9 * found.probabilities)).max() <= math.log(found.gamma) + 1e-9


def test_out_of_time_it_gives_both_bounds_and_no_gamma():
    result = tournament(5, 9, effect=3)
    alpha = round(result.pvalue + 0.1, 2)
    proved, hurried = (result.sensitivity(alpha, time_limit=limit) for limit in (60, 0))
    assert (hurried.certified, math.isnan(hurried.gamma)) == (False, True)
    assert hurried.gamma_bounds[0] < proved.gamma <= hurried.gamma_bounds[1] + 1e-4
    assert (hurried.curve["upper"] >= proved.curve["lower"] - 1e-12).all()
    assert not hurried.to_frame()["certified"].iloc[1:].any()
    assert "time ran out" in hurried.summary()


def test_gamma_where_nothing_is_rejected_or_nothing_overturns():
    assert sb.lto_test(panels.with_ratios([1, 2, 3, 4]), panels.Zero()).sensitivity().gamma is None
    won_all = sb.lto_test(panels.with_ratios([9, 2, 3, 4]), panels.Zero()).sensitivity()
    assert (won_all.gamma, won_all.curve["upper"].max()) == (math.inf, 0)


@given(units=st.integers(3, 12), rank=st.integers(0, 10), alpha=st.sampled_from([0.1, 0.25, 0.5]))
def test_phi_solves_equation_9(units, rank, alpha):
    study = panels.with_ratios(np.arange(units, 0, -1), treated=panels.name(rank % (units - 1)))
    result = sb.placebo_test(study, panels.Zero())
    found, counted = result.sensitivity(alpha), result.to_frame()["counted"].to_numpy()
    assert found.case == ("worst" if result.pvalue <= alpha else "best")
    weights = np.exp(found.phi * (counted if found.case == "worst" else ~counted))
    assert result.weighted_pvalue(weights / weights.sum()) == pytest.approx(alpha)
    assert found.pvalue_at(found.phi) == pytest.approx(alpha)
    assert found.to_frame().loc[0].tolist() == pytest.approx([result.pvalue] * 2)


@given(seed=st.integers(0, 1000))
def test_the_weighted_placebo_test_is_exact(seed):
    pi, y = np.random.default_rng(seed).dirichlet(np.ones(6)), brute.whole_outcomes(seed, 6)
    studies = [panels.study(y, treated=panels.name(unit), start=2003) for unit in range(6)]
    tests = [sb.placebo_test(study, brute.Rough(seed)).weighted(pi, 0.3) for study in studies]
    assert pi[[test.reject for test in tests]].sum() <= tests[0].type1_bound == 0.3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.weighted_pvalue([0.3] * 4), "sum to one, but sum to 1.2"),
        (lambda t: t.weighted_pvalue([0.5, 0.5]), "2 values, but the study has 4"),
        (lambda t: t.weighted_pvalue([1.5, -0.5, 0, 0]), "unlike that of u01"),
        (lambda t: t.weighted_pvalue([0, 0.5, 0.5, 0]), "u00 was treated"),
        (lambda t: t.weighted_pvalue([0.5, 0.5, 0, 0]), "At least two donors"),
        (lambda t: t.weighted_pvalue({"u00": 0.5, "u01": 0.5}), "lack u02, u03"),
        (lambda t: t.weighted_pvalue({"U00": 1}), "Did you mean 'u00'"),
        (lambda t: t.sensitivity(gammas=[0.5]), "from 1 to 4"),
        (lambda t: t.sensitivity(time_limit=-1), "number of seconds"),
        (lambda t: sb.lro_test(panels.study(), r=3).sensitivity(), "r = 2 only"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(call, message):
    with pytest.raises(sb.OptionError, match=message):
        call(sb.lto_test(panels.with_ratios([1, 2, 3, 4]), panels.Zero()))
