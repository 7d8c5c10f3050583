import json
from pathlib import Path

import numpy as np
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.design.confidence_sets.formulas import first_trials, invert
from tests import panels


def experiment(seed, effect=0.0, objective="two_way", units=5, past=11, post=3):
    """Independent periods, in which the units share one factor."""
    rng = np.random.default_rng(seed)
    outcomes = rng.normal(size=(past + post, units))
    outcomes += rng.normal(size=(past + post, 1)) * rng.normal(1, 0.5, units)
    data = panels.table(outcomes[:past])
    design = sb.design_experiment(
        data, **panels.COLUMNS, n_treated=2, objective=objective, n_jobs=1
    )
    outcomes[past:, list(design._positions)] += np.reshape(effect, (-1, 1))
    return design, panels.table(outcomes)


def analyze(design, data, **options):
    return sb.analyze_experiment(design, data, **{"alpha": 0.2, "n_jobs": 1} | options)


@pytest.mark.parametrize("refit", ["design", "weights"])
def test_the_true_effect_is_tested_as_no_effect_is_on_untreated_data(refit):
    path = [2.0, -1.0, 5.0]
    plain, test = (
        analyze(*experiment(0), refit=refit),
        analyze(*experiment(0, path), effect=path, refit=refit),
    )
    assert test.distribution == pytest.approx(plain.distribution)
    assert (test.count, test.effect) == (plain.count, pytest.approx(plain.effect + 2))
    assert test.null == "Each treated unit's effects were 2.000, -1.000, 5.000."
    with pytest.raises(sb.OptionError, match="there are 3 periods"):
        analyze(*experiment(0), effect=[1, 2])


def disagreements(seed, points, /, family="constant", objective="two_way", **options):
    design, data = experiment(seed, 1.0, objective)
    found = analyze(design, data, **options).confidence_set(family=family, n_jobs=1)
    shape = np.arange(1, 4) if family == "linear" else np.ones(3)
    ends = np.ravel(found.intervals)
    assert np.isfinite(ends).all()
    tried = [*ends, *(ends - 1e-6), *(ends + 1e-6), *np.linspace(ends[0] - 1, ends[-1] + 1, points)]
    return [
        c
        for c in tried
        if (c in found) == analyze(design, data, effect=c * shape, **options).reject
    ]


KINDS = [
    {},
    {"refit": "weights", "permutations": "iid"},
    {"permutations": "iid", "draws": 9, "seed": 4, "family": "linear", "objective": "per_unit"},
]


@pytest.mark.parametrize("options", KINDS)
def test_the_set_holds_a_value_exactly_when_the_test_does_not_reject_it(options):
    assert disagreements(1, 5, **options) == []


@pytest.mark.slow
@pytest.mark.parametrize("options", KINDS)
def test_the_same_on_a_fine_grid_in_many_experiments(options):
    assert [c for seed in range(20) for c in disagreements(seed, 150, **options)] == []


@pytest.mark.slow
def test_it_covers_a_planted_effect_at_its_level():
    sets = [
        analyze(*experiment(seed, 1.5, past=7), alpha=0.2).confidence_set(n_jobs=1)
        for seed in range(300)
    ]
    print("covered", sum(1.5 in one for one in sets))
    assert np.mean([1.5 in one for one in sets]) == pytest.approx(0.8, abs=3 * 0.4 / 300**0.5)


def test_a_piece_between_two_permutations_crossings_is_found_however_narrow():
    def judge(c, wanted):
        return np.array([True, c <= 0.3, c >= 0.3 - 1e-6, -9 <= c <= 9]), np.zeros(4, int)

    ((low, high),) = invert(judge, first_trials(0, 1), 3, 1.0, lambda steps: None)
    assert (low, high) == pytest.approx((0.3 - 1e-6, 0.3), abs=2e-9)


def test_too_few_permutations_give_the_whole_line_and_bad_families_are_refused():
    test = analyze(*experiment(0))
    found = test.confidence_set(0.05)
    assert found.intervals == ((-np.inf, np.inf),)
    assert "So the set is the whole line" in found.warnings[-1]
    for family, cause in (
        ([1, 0, -1], "mean effect"),
        (max, "not a function"),
        ("cubic", "no family"),
    ):
        with pytest.raises(sb.OptionError, match=cause):
            test.confidence_set(family=family)


def test_a_saved_result_gives_the_same_set_and_an_older_one_says_why_not(tmp_path):
    test = analyze(*experiment(2, 1.0), refit="weights")
    test.save(tmp_path / "test.json")
    assert (
        sb.load(tmp_path / "test.json").confidence_set().intervals
        == test.confidence_set().intervals
    )
    old = sb.load(Path(__file__).parents[2] / "results/formats/results-3/analyze_experiment.json")
    with pytest.raises(sb.OptionError, match="Run analyze_experiment again"):
        old.confidence_set()


def test_the_command(tmp_path, capsys):
    design, data = experiment(3, 2.0)
    design.save(tmp_path / "design.json")
    data.to_csv(tmp_path / "data.csv", index=False)
    files = [str(tmp_path / name) for name in ("design.json", "data.csv")]
    flags = "--effect -2 --confidence-set constant --alpha 0.2 --refit weights --json"
    assert main(["analyze-experiment", *files, *flags.split()]) == 0
    printed, test = (
        json.loads(capsys.readouterr().out),
        analyze(design, data, effect=-2, refit="weights"),
    )
    assert printed["count"] == test.count
    assert printed["confidence_set"]["lower"] == pytest.approx(test.confidence_set().lower)
