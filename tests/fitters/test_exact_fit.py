"""The proved optimum of `nested` on real panels, and the range of effects where weights tie."""

import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from tests import panels, reference

TEXAS = sb.datasets.texas()


def texas(**changes):
    columns = {"unit": "state", "time": "year", "outcome": "bmprison", "start": 1993}
    return sb.Study(
        TEXAS.data, **columns | {"treated": "Texas", "predictors": TEXAS.study.predictors} | changes
    )


@pytest.mark.parametrize("name", [*reference.STUDIES, "texas"])
def test_every_placebo_is_proved_at_the_reference_optimum(shared, name):
    test = sb.placebo_test(TEXAS.study if name == "texas" else reference.study(name))
    lines = (shared / "reference" / "exact-fits.jsonl").read_text("utf-8").splitlines()
    optima = [one for one in map(json.loads, lines) if one["study"] == name]
    assert (test.certified, len(optima)) == (True, test.total)
    for one in optima:
        if one["proved"]:
            assert test.losses[one["target"]] == pytest.approx(one["loss"], rel=1e-4)
        else:
            assert test.losses[one["target"]] > one["loss"]


@pytest.mark.parametrize("name", [*reference.STUDIES, "texas"])
def test_no_bound_is_above_its_loss_and_every_v_gives_its_weights_back(shared, name):
    panel = (TEXAS.study if name == "texas" else reference.study(name)).panel
    units = len(panel.units)
    for problem in sb.Batch(panel, np.arange(units), ~np.eye(units, dtype=bool)):
        best = sb.Nested().fit(problem)
        gaps = (problem.target_outcomes - best.counterfactual)[panel.fit_mask]
        assert best.lower_bound <= np.mean(gaps**2)
        if "matched exactly" not in "".join(best.warnings):
            again = sb.Nested(v=best.predictor_weights).fit(problem)
            assert again.weights == pytest.approx(best.weights, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "placebo", "lto"),
    [
        ("prop99", (1, 39), (17, 703)),
        ("basque", (7, 17), (76, 120)),
        ("germany", (2, 17), (15, 120)),
    ],
)
def test_the_three_studies_have_their_counts_with_proof(shared, name, placebo, lto):
    result = sb.analyze(reference.study(name))
    assert [(test.count, test.total) for test in (result.placebo, result.lto)] == [placebo, lto]
    assert result.certified is True


def test_the_order_of_the_predictors_the_seed_and_the_workers_change_no_bit():
    lags = [sb.Predictor("bmprison", year) for year in (1988, 1990, 1992)]
    predictors = [*lags, "ur", "poverty", "aidscapita", "perc1519"]
    first = sb.placebo_test(texas(predictors=predictors))
    other = sb.placebo_test(texas(predictors=predictors[::-1]), sb.Nested(seed=9), n_jobs=2)
    assert (first.count, first.certified, other.certified) == (3, True, True)
    assert other.gaps.equals(first.gaps)
    assert other.fit.predictor_weights.iloc[::-1].equals(first.fit.predictor_weights)
    assert other.settings["fitter_options"]["seed"] == 9


def test_an_optimum_that_is_only_a_limit_is_given_back_by_its_v(shared):
    panel = reference.study("prop99").panel
    colorado = panel.units.index("Colorado")
    problem = sb.Problem(panel, colorado, np.delete(np.arange(39), colorado))
    best = sb.Nested().fit(problem)
    again = sb.Nested(v=best.predictor_weights).fit(problem)
    assert best.lower_bound == pytest.approx(10.9938, abs=1e-4)
    assert best.predictor_weights.max() > 1e10 * best.predictor_weights.min() > 0
    assert again.weights == pytest.approx(best.weights, abs=1e-8)
    assert again.lower_bound is None


@pytest.mark.parametrize(
    ("state", "searched"),
    [
        ("Missouri", 25247.77767072783),
        ("Indiana", 31534.319523814647),
        ("Arizona", 919.09325958905),
    ],
)
def test_more_effort_raises_the_bound_until_it_proves_the_fit(state, searched):
    """`searched` is the loss of the search over V alone, at its default length and seed."""
    efforts = (1e-9, 1e-3, 1e-2, 1, 1e300)
    *unproved, proved, same = (sb.fit(texas(treated=state), sb.Nested(effort=e)) for e in efforts)
    assert [fit.certified for fit in (*unproved, proved)] == [False, False, False, True]
    assert all(np.diff([fit.lower_bound for fit in (*unproved, proved)]) > 0)
    assert all(proved.loss * (1 - 1e-9) <= fit.loss <= searched * (1 + 1e-9) for fit in unproved)
    assert same.weights.equals(proved.weights)


def test_a_v_from_validation_makes_no_claim_but_ignores_the_seed():
    windows = {"training": range(2000, 2004), "validation": range(2004, 2008)}
    study = panels.rich_study(predictors=["x", "z", "y", sb.Predictor("y", 2007)])
    first, other = (sb.fit(study, sb.Nested(**windows, seed=seed)) for seed in (0, 4))
    assert (first.certified, first.lower_bound) == (None, None)
    assert first.weights.equals(other.weights)


def with_a_twin(study, fitter):
    """Add a copy of the heaviest donor whose outcome is 10 higher from the start on."""
    alone = sb.fit(study, fitter)
    data, donor = panels.frame(), alone.weights.abs().idxmax()
    twin = data[data["unit"] == donor].assign(unit="twin")
    twin.loc[twin["time"] >= 2008, "y"] += 10
    both = panels.study(pd.concat([data, twin]), predictors=study.predictors)
    return alone.average_effect, alone.weights[donor], sb.fit(both, fitter)


@pytest.mark.parametrize("fitter", ["nested", "sc", "classo"])
def test_a_twin_spans_the_effects_of_all_its_shares(fitter):
    effect, weight, fit = with_a_twin(panels.rich_study(), fitter)
    assert not fit.unique
    assert fit.effect_range == pytest.approx(sorted([effect, effect - 10 * weight]), abs=1e-6)
    assert fit.average_effect == pytest.approx(effect - 5 * weight)
    assert any(f"differ by {10 * abs(weight):.4g}" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    "fitter", ["nested", sb.Nested(v=[1, 0]), "sc", sb.ConstrainedLasso(bound=2)], ids=repr
)
def test_the_range_of_effects_of_many_exact_fits_is_that_of_cvxpy(fitter):
    data = panels.frame(units=60)
    centre = data.groupby("time")[["y", "x", "z"]].transform("mean")
    data.loc[data["unit"] == "u00", ["y", "x", "z"]] = centre
    study = panels.study(data, predictors=["x", "z"], fit_periods=[2005, 2006, 2007])
    fit, panel = sb.fit(study, fitter), study.panel

    w, level = cp.Variable(59), cp.Variable()
    gaps = panel.outcomes[:, 0] - panel.outcomes[:, 1:] @ w - level
    imbalance, fits = panel.predictors[:, 0] - panel.predictors[:, 1:] @ w, gaps[5:8] == 0
    simplex = [w >= 0, cp.sum(w) == 1, level == 0]
    limits = {
        "nested": [*simplex, fits, imbalance == 0],
        "sc": [*simplex, fits],
        "classo": [cp.norm1(w) <= 2, fits],
    }[fit.settings["fitter"]]
    if getattr(fitter, "v", None):
        limits = [*simplex, imbalance[0] == 0]
    ends = [
        cp.Problem(goal(cp.mean(gaps[8:])), limits).solve() for goal in (cp.Minimize, cp.Maximize)
    ]
    assert fit.effect_range == pytest.approx(ends, abs=1e-5)
    assert ends[0] + 0.1 < fit.average_effect < ends[1] - 0.1


def test_a_choice_among_ties_that_was_cut_short_says_so():
    """Two fit periods and 14 predictors leave a great many efficient weights with no loss."""
    study = texas(treated="Alabama", fit_periods=[1991, 1992])
    hasty, patient = (sb.fit(study, sb.Nested(effort=effort)) for effort in (0.1, 100))
    assert (hasty.certified, patient.certified, patient.unique) == (True, True, False)
    assert ["least norm" in " ".join(fit.warnings) for fit in (hasty, patient)] == [True, False]
    assert sum(patient.weights**2) <= sum(hasty.weights**2)
    assert patient.effect_range[0] < hasty.average_effect < patient.effect_range[1]
