import json
from itertools import combinations

import numpy as np
import pytest

import scbridge as sb
from scbridge.design.solvers import procedure
from tests.design.oracle import (
    OBJECTIVES,
    design,
    held_out_estimate,
    long,
    outcomes,
    solve,
)

Y = outcomes(1, 12, 6)


def run(matrix, chosen, post, effects=0.0):
    """The table after an experiment in the last periods."""
    observed = matrix.copy()
    observed[-post:, list(chosen.treated)] += effects
    return long(observed)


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
