import json
import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

import scbridge as sb
from scbridge.design.common.permutations import ExperimentTest
from scbridge.design.power import choosing
from scbridge.design.power.choosing import random_sets
from scbridge.design.power.formulas import HeldOutErrors, PowerTrials
from scbridge.design.power.futures import draw_futures
from scbridge.design.power.simulation import Experiments
from tests.design.oracle import (
    OBJECTIVES,
    design,
    held_out_estimate,
    long,
    outcomes,
)

Y = outcomes(1, 12, 6)


def test_power_comes_from_designs_that_never_saw_their_block():
    found = sb.design_power(design(Y, n_treated=2), horizon=3, alpha=0.2, draws=40, simulations=40)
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
    old = HeldOutErrors(errors, Fraction(1, 20))
    assert old.detectable_effect(0.8) == pytest.approx(2.802, abs=0.02)
    effects = np.array([0.0, 2.0, 4.0, 8.0])
    runs = [
        PowerTrials(effects, np.add.outer(effects, some), np.full((4, 200), 1.96))
        for some in errors[:20_000].reshape(100, 200)
    ]
    found = [trials.detectable_effect(0.8) for trials in runs]
    assert np.mean(found) == pytest.approx(2.802, abs=0.03)
    assert np.mean([one.error(0.8) for one in runs]) == pytest.approx(np.std(found), rel=0.2)


@pytest.mark.parametrize(
    ("chosen_by", "rank", "options"),
    [
        ({"n_treated": 2}, 1, {}),
        ({"n_treated": (1, 3), "objective": "per_unit", "must_treat": [4]}, 2, {}),
        ({"objective": "one_way", "costs": dict(enumerate(range(6))), "budget": 6}, 3, {}),
        ({"n_treated": 2, "penalty": "cv"}, 1, {"permutations": "iid", "draws": 14, "seed": 4}),
        ({"n_treated": 2}, 1, {"refit": "weights"}),
        ({"n_treated": 2}, 1, {"refit": "weights", "permutations": "iid"}),
    ],
)
def test_a_simulated_experiment_gets_the_users_own_test(chosen_by, rank, options):
    chosen, level = design(Y[:9], **chosen_by).alternative(rank), Fraction(1, 5)
    defaults = {"permutations": "moving_block", "refit": "design", "draws": None, "seed": None}
    test = ExperimentTest(past=9, post=3, **defaults | options)
    futures = draw_futures(Y[:9], 3, 2, np.random.default_rng(0))
    trials = Experiments(chosen, test, level, 0.8, futures).of_design([chosen._positions] * 2)
    for at, (run, sign) in ((0, (0, 1)), (1, (0, 1)), (-1, (1, -1))):
        panel = np.vstack([Y[:9], futures[run]])
        panel[9:, list(chosen.treated)] += sign * trials.effects[at]
        real = sb.analyze_experiment(chosen, long(panel), alpha=level, **options)
        estimate, critical = abs(trials.estimates[at, run]), trials.critical[at, run]
        others = np.delete(real.distribution, np.abs(real.distribution - real.statistic).argmin())
        assert 3**0.5 * estimate == pytest.approx(real.statistic)
        if test.floor.count == 1:
            assert 3**0.5 * critical == pytest.approx(others[-(real.total // 5)])
        assert (estimate > critical) == real.reject


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_local_search_keeps_the_rules_and_mostly_finds_the_best(objective, monkeypatch):
    limits = {"never_treat": [0], "must_treat": [1], "costs": dict(enumerate(range(10)))}
    chosen = design(outcomes(0, 12, 10), n_treated=3, objective=objective, budget=14, **limits)
    panels = np.array([outcomes(seed, 12, 10) for seed in range(50)])
    starts = list(islice(random_sets(chosen, np.random.default_rng(0)), 50))
    best = choosing.redesigning(chosen, starts).contrasts(panels, np.arange(50))
    monkeypatch.setattr(choosing, "_MOST_SETS", 0)
    local = choosing.redesigning(chosen, starts).contrasts(panels, np.arange(50))
    assert np.isclose(local, best).all(axis=1).mean() >= 0.8
    treated = local > 1e-9
    assert (treated @ np.arange(10) <= 14).all()
    assert not treated[:, 0].any()
    assert (local[:, 1] > -1e-9).all()


def test_new_periods_do_not_share_the_designs_luck():
    simulated, real = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        past = rng.normal(size=(12, 10))
        contrast = design(past, n_treated=3, n_alternatives=0)._selected.contrast
        simulated.append(np.mean((draw_futures(past, 4, 200, rng).mean(axis=1) @ contrast) ** 2))
        real.append(contrast @ contrast / 4)
    assert np.mean(simulated) == pytest.approx(np.mean(real), rel=0.15)


def test_one_past_of_noise_has_about_the_power_promised():
    rng = np.random.default_rng(0)
    chosen = design(past := rng.normal(size=(20, 8)), n_treated=2)
    found, rejected = sb.design_power(chosen, horizon=8, simulations=100, draws=1), []
    for sign in (1, -1) * 15:
        new = rng.normal(size=(8, 8)) + sign * found.mde * chosen._is_treated
        rejected.append(sb.analyze_experiment(chosen, long(np.vstack([past, new]))).reject)
    assert np.mean(rejected) == pytest.approx(0.8, abs=0.15)
    assert min(found.mde_by_sign.values()) <= found.mde <= max(found.mde_by_sign.values())


@pytest.mark.parametrize(
    "past", [np.ones((9, 4)), np.zeros((9, 2)), Y[:3, :2], outcomes(0, 4, 12)], ids=np.shape
)
def test_degenerate_pasts_give_figures(past):
    found = sb.design_power(design(past, n_treated=1), horizon=1, alpha=0.3, simulations=20)
    assert np.isfinite(found.to_frame()["mde"]).all()
    assert "failed" not in found.summary()


def test_a_result_saved_without_a_simulation_claims_nothing_of_the_test():
    found = sb.design_power(design(Y, n_treated=2), horizon=3, alpha=0.2, simulations=20)
    old = replace(found, _trials=None, _floor=None)
    assert "not the test of analyze_experiment" in old.guarantee
    assert old.to_frame()["critical_value"].iloc[0] == np.sort(abs(found.errors["design"]))[-2]
    assert (old.to_dict()["can_reject"], "Simulated" in old.summary()) == (None, False)


def test_random_designs_meet_the_constraints_and_are_equally_likely():
    chosen = design(Y, n_treated=3, must_treat=[0], costs=dict(enumerate(range(6))), budget=5)
    sets = random_sets(chosen, np.random.default_rng(0))
    drawn = [next(sets) for _ in range(600)]
    allowed = [(0, 1, 2), (0, 1, 3), (0, 1, 4), (0, 2, 3)]
    assert sorted(set(drawn)) == allowed
    assert [drawn.count(one) for one in allowed] == pytest.approx([150] * 4, abs=35)


def test_too_few_periods_for_the_level_or_the_horizon():
    chosen = design(Y, n_treated=2)
    with pytest.warns(sb.ScbridgeWarning, match="below 1/14.*no effect is detectable"):
        found = sb.design_power(chosen, horizon=2, draws=2)
    assert (found.to_dict()["mde"], found.can_reject) == ("Infinity", False)
    assert (found.curve([1e6]) == 0).all(axis=None)
    # The experiment's own periods count too, and so do its permutations.
    for options in ({"horizon": 8}, {"horizon": 2, "permutations": "iid", "refit": "weights"}):
        assert math.isfinite(sb.design_power(chosen, **options, draws=1, simulations=20).mde)
    ignored = sb.design_power(chosen, horizon=2, draws=1, permutation_draws=9)
    assert ignored.warnings[0].startswith("permutation_draws has no effect")
    with pytest.raises(sb.StudyError, match="needs 13 past periods"):
        sb.design_power(chosen, horizon=11)
    with pytest.raises(sb.OptionError, match="between 0 and 1"):
        sb.design_power(chosen, horizon=2, power=80)
    with pytest.raises(sb.OptionError, match="result of design_experiment"):
        sb.design_power(long(Y), horizon=2)


def test_a_power_beyond_the_reach_of_the_simulations_is_warned_of():
    chosen, options = design(Y, n_treated=2), {"horizon": 2, "alpha": 0.2, "draws": 1}
    said = [
        sb.design_power(chosen, **options, power=0.95, simulations=n).warnings for n in (79, 80)
    ]
    assert ["Use at least 80" in str(one) for one in said] == [True, False]
