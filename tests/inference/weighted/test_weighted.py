import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.inference.gamma_sensitivity.formulas import bound_at_gamma
from scbridge.inference.tournament.formulas import most_lto_rejections
from scbridge.inference.weighted.formulas import weighted_lto_bound
from tests import panels
from tests.inference import brute
from tests.inference.cases import random_chances, tournament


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


@given(seed=st.integers(0, 1000))
def test_the_weighted_placebo_test_is_exact(seed):
    pi, y = np.random.default_rng(seed).dirichlet(np.ones(6)), brute.whole_outcomes(seed, 6)
    studies = [panels.study(y, treated=panels.name(unit), start=2003) for unit in range(6)]
    tests = [sb.placebo_test(study, brute.Rough(seed)).weighted(pi, 0.3) for study in studies]
    assert pi[[test.reject for test in tests]].sum() <= tests[0].type1_bound == 0.3
