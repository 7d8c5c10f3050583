import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge.design.power.call import _random_sets
from scbridge.design.power.formulas import critical_value, detectable_effect, rejection_rates
from tests.design.oracle import (
    design,
    held_out_estimate,
    long,
    outcomes,
)

Y = outcomes(1, 12, 6)


def test_power_comes_from_designs_that_never_saw_their_block():
    found = sb.design_power(design(Y, n_treated=2), horizon=3, alpha=0.2, draws=40)
    blocks = [(np.arange(9, 12) + shift) % 12 for shift in range(12)]
    expected = [held_out_estimate(Y, block, "two_way") for block in blocks]
    assert np.sort(found.errors["design"]) == pytest.approx(np.sort(expected))
    # The variance of a difference in means under randomisation.
    variance = np.mean([Y[block].mean(axis=0).var(ddof=1) for block in blocks]) * (1 / 2 + 1 / 4)
    table = found.to_frame()
    assert table.loc["random_means", "rmse"] == pytest.approx(variance**0.5, rel=0.1)
    assert table.loc["random_weighted", "rmse"] < table.loc["random_means", "rmse"]
    assert found.curve([1.001 * found.mde])["design"].item() >= 0.8
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["mde"] == found.mde
    found.plot().canvas.draw()


def test_normal_errors_give_the_textbook_detectable_effect():
    errors = np.random.default_rng(0).normal(size=100_000)
    assert detectable_effect(errors, Fraction(1, 20), 0.8) == pytest.approx(2.802, abs=0.02)


@given(st.integers(0, 10**6), st.integers(19, 60), st.sampled_from([0.5, 0.8, 0.95]))
def test_the_detectable_effect_has_its_power_and_no_effect_keeps_the_level(seed, blocks, power):
    errors, level = np.random.default_rng(seed).standard_t(3, size=blocks), Fraction(1, 20)
    effect = detectable_effect(errors, level, power)
    at_none, at_effect = rejection_rates(errors, np.array([0, effect + 1e-9]), level)
    assert at_none <= 0.05
    assert at_effect >= power
    assert (
        Fraction(1 + int((abs(errors) > critical_value(errors, level)).sum()), blocks + 1) <= level
    )


def test_random_designs_meet_the_constraints_and_are_equally_likely():
    chosen = design(Y, n_treated=3, must_treat=[0], costs=dict(enumerate(range(6))), budget=5)
    sets = _random_sets(chosen, np.random.default_rng(0))
    drawn = [next(sets) for _ in range(600)]
    allowed = [(0, 1, 2), (0, 1, 3), (0, 1, 4), (0, 2, 3)]
    assert sorted(set(drawn)) == allowed
    assert [drawn.count(one) for one in allowed] == pytest.approx([150] * 4, abs=35)


def test_too_few_periods_for_the_level_or_the_horizon():
    chosen = design(Y, n_treated=2)
    with pytest.warns(sb.ScbridgeWarning, match="The least is 1/13"):
        found = sb.design_power(chosen, horizon=2, draws=2)
    assert found.to_dict()["mde"] == "Infinity"
    with pytest.raises(sb.StudyError, match="needs 13 past periods"):
        sb.design_power(chosen, horizon=11)
    with pytest.raises(sb.OptionError, match="between 0 and 1"):
        sb.design_power(chosen, horizon=2, power=80)
    with pytest.raises(sb.OptionError, match="result of design_experiment"):
        sb.design_power(long(Y), horizon=2)
