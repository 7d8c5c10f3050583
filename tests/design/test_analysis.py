import json
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge.design import procedure
from scbridge.design.power import _random_sets, critical_value, detectable_effect, rejection_rates
from tests.design.oracle import OBJECTIVES, design, long, outcomes, ranking, solve

Y = outcomes(1, 12, 6)


def run(matrix, chosen, post, effects=0.0):
    """The table after an experiment in the last periods."""
    observed = matrix.copy()
    observed[-post:, list(chosen.treated)] += effects
    return long(observed)


def held_out_estimate(matrix, tested, objective, rank=1):
    training = np.delete(matrix, tested, axis=0)
    penalty = training.var(axis=0, ddof=1).mean()
    treated = ranking(training, [2], objective, penalty)[rank - 1][1]
    return matrix[tested].mean(axis=0) @ solve(training, treated, objective, penalty)[1]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_added_effects_come_back(objective):
    chosen, effects = design(Y[:9], n_treated=2, objective=objective), np.array([3.0, -1.0])
    none, some = (sb.analyze_experiment(chosen, run(Y, chosen, 3, size)) for size in (0, effects))
    contrast = solve(Y[:9], chosen.treated, objective, chosen.penalty)[1]
    assert none.effect == pytest.approx(Y[9:].mean(axis=0) @ contrast)
    assert some.effect - none.effect == pytest.approx(effects @ contrast[list(chosen.treated)])
    assert (some.unit_effects - none.unit_effects).to_dict() == pytest.approx(
        dict(zip(chosen.treated, effects, strict=True))
    )
    assert some.to_frame().index.tolist() == [9, 10, 11]
    if objective == "per_unit":
        assert some.unit_effects.mean() == pytest.approx(some.effect)


@pytest.mark.parametrize(("objective", "rank"), [("two_way", 1), ("one_way", 2), ("per_unit", 1)])
def test_the_papers_test_designs_again_under_every_shift(objective, rank):
    chosen = design(Y[:9], n_treated=2, objective=objective).alternative(rank)
    test = sb.analyze_experiment(chosen, long(Y))
    blocks = [(np.arange(9, 12) + shift) % 12 for shift in range(12)]
    expected = 3**0.5 * np.abs([held_out_estimate(Y, block, objective, rank) for block in blocks])
    assert test.distribution == pytest.approx(np.sort(expected))
    assert (test.count, test.total) == ((expected >= expected[0]).sum(), 12)


@pytest.mark.parametrize("permutations", ["moving_block", "iid"])
def test_the_papers_test_is_exact_over_the_orbit_of_the_periods(permutations):
    matrix, counts = Y[:5], []
    orders = [np.roll(range(5), shift) for shift in range(5)]
    if permutations == "iid":
        orders = [[*np.delete(range(5), last), *last] for last in combinations(range(5), 2)]
    for order in orders:
        chosen = design(matrix[order][:3], n_treated=2)
        counts.append(
            sb.analyze_experiment(chosen, long(matrix[order]), permutations=permutations).count
        )
    assert sorted(counts) == list(range(1, len(orders) + 1))


def test_keeping_the_units_permutes_the_residuals_of_one_fit_on_all_periods():
    chosen = design(Y[:9], n_treated=2)
    test = sb.analyze_experiment(chosen, long(Y), refit="weights", permutations="iid")
    residuals = Y @ solve(Y, chosen.treated, "two_way", chosen.penalty)[1]
    sums = np.abs([residuals[list(three)].sum() for three in combinations(range(12), 3)])
    assert (test.count, test.total) == ((sums >= sums[-1]).sum(), 220)
    assert "far too small" in test.warnings[0]
    given = design(Y[:9], n_treated=2, must_treat=chosen.treated)
    assert not sb.analyze_experiment(given, long(Y), refit="weights", permutations="iid").warnings


@pytest.mark.slow
def test_only_designing_again_keeps_the_size():
    rejected = {"design": 0, "weights": 0}
    for seed in range(200):
        noise = np.random.default_rng(seed).normal(size=(20, 15))
        chosen = design(noise[:17], n_treated=3, n_alternatives=0)
        for refit in rejected:
            rejected[refit] += sb.analyze_experiment(
                chosen, long(noise), refit=refit, alpha=0.1
            ).reject
    assert rejected == {"design": 13, "weights": 57}


def test_a_large_effect_gets_the_least_pvalue_of_a_seeded_sample():
    chosen = design(Y[:9], n_treated=2)
    options = {"permutations": "iid", "draws": 19, "seed": 3}
    test = sb.analyze_experiment(chosen, run(Y, chosen, 3, 50), **options)
    assert (test.pvalue, test.reject, test.settings["seed"]) == (0.05, True, 3)
    assert json.loads(json.dumps(test.to_dict(), allow_nan=False))["pvalue"] == 0.05
    assert "19 drawn with seed 3" in test.summary()
    test.plot().canvas.draw()


def test_rounding_error_is_no_effect():
    trend = np.repeat(np.arange(12.0)[:, None] ** 3 / 7, 7, axis=1)
    for refit in ("design", "weights"):
        assert (
            sb.analyze_experiment(design(trend[:9], n_treated=3), long(trend), refit=refit).pvalue
            == 1
        )


def test_only_the_new_periods_of_the_designs_units_are_needed():
    chosen, table = design(Y[:8], n_treated=2, exclude=[5]), long(Y)
    whole = sb.analyze_experiment(chosen, table, start=9, end=10)
    alone = sb.analyze_experiment(chosen, table.query("9 <= time <= 10 and unit < 5"))
    assert whole.to_dict() == alone.to_dict()
    table.loc[0, "y"] += 1
    with pytest.warns(sb.ScbridgeWarning) as said:
        assert sb.analyze_experiment(chosen, table, start=9, end=10).effect == whole.effect
    assert "in 1 cell before" in str(said[0].message)
    assert "cannot reject at 0.05" in str(said[1].message)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (long(Y[:9]), {}, "no period after the design's last, 8"),
        (long(Y[:, :5]), {}, "design's unit 5 is not in the data"),
        (long(Y).iloc[:-1], {}, "no row for 5 in 11"),
        (
            long(Y).assign(time=lambda t: "20" + (t["time"] + 10).astype(str) + "Q1"),
            {},
            "look like",
        ),
        (long(Y), {"start": 8}, "must come after"),
        (long(Y), {"start": 11, "end": 10}, "end comes before"),
        (long(Y), {"refit": "weight"}, "Did you mean 'weights'"),
        (long(Y), {"draws": 9}, "only with the iid"),
        (long(Y), {"permutations": "iid", "draws": 0}, "draws must be"),
        (long(Y), {"refit": "weights", "time_limit": 1}, "only with refit='design'"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        sb.analyze_experiment(design(Y[:9], n_treated=2), table, **options)


def test_an_unfinished_search_is_repeated_only_with_a_time_limit():
    chosen = design(Y[:9], n_treated=2, time_limit=0)
    with pytest.raises(sb.OptionError, match=r"11 times.*time_limit"):
        sb.analyze_experiment(chosen, long(Y))
    assert "stopped 11 repeats" in sb.analyze_experiment(chosen, long(Y), time_limit=0).warnings[-1]


def test_ctrl_c_in_a_repeat_stops_the_whole_test(monkeypatch):
    chosen, real = design(Y[:9], n_treated=2), procedure.search

    def search(*arguments):
        real(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(procedure, "search", search)
    with pytest.raises(KeyboardInterrupt):
        sb.analyze_experiment(chosen, long(Y))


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
