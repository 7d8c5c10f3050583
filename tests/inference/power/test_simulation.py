"""Shared fits give what the public tests give on data to which the effect is really added."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.engine import Execution
from scbridge.inference.power.stand_ins import fit_without_effect, stand_ins
from scbridge.plugin_api.resolve import resolve_fitter
from tests import panels

EFFECTS = [-1.5, 4.0]
SMALL = {"effects": EFFECTS, "subsample_size": 5, "subsamples": 2}
LATE = ["x", sb.Predictor("y", [2003]), sb.Predictor("y", [2007, 2009])]


class Nearest:
    """Reads its donors after the start, and not linearly: no placebo fit can be shared."""

    def fit(self, problem):
        donors = problem.donor_outcomes
        return sb.Fit(np.median(donors, axis=1) + 0.1 * donors[-1].max())


class FailsOnAnOutlier:
    """Fails only once the effect has been added to a donor."""

    def fit(self, problem):
        if np.ptp(problem.donor_outcomes[-1]) > 6:
            raise ValueError("too wide")
        return panels.DonorMean().fit(problem)


@dataclass
class EqualWeights:
    fails: tuple = ()
    tells: bool = True
    fixed_weights = True

    def fit(self, problem):
        if problem.target in self.fails:
            raise ValueError("singular")
        weights = np.full(len(problem.donor_indices), 1 / len(problem.donor_indices))
        return sb.Fit(problem.donor_outcomes @ weights, weights=weights if self.tells else None)


def brute_force(data, result, fitter, alpha, predictors=None, **test):
    """Yield each simulated study's p-values, and its tests' chances of rejecting."""
    for row in result.pvalues().itertuples():
        moved = data[data["unit"].isin(result.subsamples[row.subsample])].copy()
        moved.loc[(moved["unit"] == row.treated) & (moved["time"] >= 2008), "y"] += row.effect
        study = panels.study(moved, treated=row.treated, predictors=predictors)
        placebo = sb.placebo_test(study, fitter, alpha=alpha, **test)
        lto = sb.lto_test(study, fitter, alpha=alpha, **test)
        assert (row.placebo, row.lto) == (placebo.pvalue, lto.pvalue), row
        assert row.rank_sum_lto == lto.rank_sum_pvalue, row
        draws = (np.arange(100) + 0.5) / 100
        yield (
            placebo.reject,
            placebo.approximate_pvalue <= alpha,
            np.mean(placebo.pvalue - draws / placebo.total <= alpha),
            lto.reject,
            lto.powered().reject,
            lto.rank_sum_pvalue <= alpha,
        )


def check(data, fitter, predictors=None, **test):
    study = panels.study(data, predictors=predictors)
    result = sb.power_analysis(study, fitter, alpha=0.25, **SMALL, **test)
    chances = np.reshape(
        list(brute_force(data, result, fitter, 0.25, predictors, **test)), (2, 3, 5, 6)
    )
    np.testing.assert_allclose(result.curve(), chances.mean(axis=(0, 2)), atol=1e-12)
    return result


@pytest.mark.parametrize("fitter", ["sc", "did", EqualWeights()], ids=str)
def test_fixed_weights_share_every_fit(fitter):
    assert check(panels.frame(), fitter).n_fits == 2 * (5 + 3 * 10)


@pytest.mark.parametrize("fitter", [Nearest(), EqualWeights(tells=False)], ids=["free", "untold"])
def test_other_fitters_refit_only_the_placebos(fitter):
    assert check(panels.frame(1), fitter).n_fits == 2 * (5 + 3 * 10 + 2 * 5 * 5)


def test_a_predictor_that_reads_the_effect_refits_the_treated_units_matches_too():
    result = check(panels.frame(2), sb.Nested(v="equal"), LATE)
    assert result.n_fits == 2 * (5 + 3 * 10 + 2 * (5 * 5 + 3 * 10))


def test_predictors_from_before_the_start_cost_nothing():
    assert check(panels.frame(2), sb.Nested(v="equal"), LATE[:2]).n_fits == 2 * (5 + 3 * 10)


@pytest.mark.parametrize(
    "fitter",
    [EqualWeights(fails=("u03",)), panels.FailsOn(("u03",)), FailsOnAnOutlier()],
    ids=["shared", "refitted", "by the effect"],
)
def test_failed_fits_count_against_rejection_and_are_reported(fitter):
    result = check(panels.frame(), fitter)
    assert 0 < len(result.failures) < result.n_fits
    assert any(
        f"{len(result.failures)} of {result.n_fits} fits failed" in w for w in result.warnings
    )


@pytest.mark.parametrize(
    "fitter", ["sc", EqualWeights(), panels.Zero()], ids=["sc", "mean", "zero"]
)
def test_twins_tie_and_exact_fits_are_infinite(fitter):
    outcomes = panels.factor_outcomes(3, units=7).round()
    outcomes[:, 2] = outcomes[:, 3] = outcomes[:, 1]
    # With the effect of 4 this unit becomes the others' twin.
    outcomes[:, 4] = outcomes[:, 1] - 4 * (np.arange(12) >= 8)
    result = check(panels.table(outcomes), fitter)
    exact = any("is exact" in warning for warning in result.warnings)
    assert exact != isinstance(fitter, panels.Zero)


@pytest.mark.parametrize(
    ("statistic", "alternative"),
    [
        ("rmspe_ratio", "less"),
        ("mean_gap", "two-sided"),
        ("t", "greater"),
        ("difference_in_means", "two-sided"),
        ("did", "less"),
        ("did_covariates", "two-sided"),
        (lambda pre, post: np.abs(post).max() / np.abs(pre).max(), "two-sided"),
    ],
)
def test_every_statistic_shares_its_fits(statistic, alternative):
    result = check(panels.frame(4), "sc", ["x"], statistic=statistic, alternative=alternative)
    assert result.n_fits == 2 * (5 + 3 * 10)


def test_a_tournament_of_several_rounds_counts_each_match_once():
    study, options = panels.study(panels.frame(units=12)), {"effects": -2, "subsample_size": 11}
    result = sb.power_analysis(study, EqualWeights(), **options)
    for row in result.pvalues().query("effect == 0").iloc[[0, 5, 10]].itertuples():
        alone = panels.study(panels.frame(units=12), treated=row.treated, exclude=["u00"])
        assert row.lto == sb.lto_test(alone, EqualWeights()).pvalue
    assert result.n_fits == 11 + 3 * 165


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(4, 9), st.integers(1, 64))
def test_no_size_exceeds_its_bound_and_the_placebo_tests_attain_theirs(seed, units, percent):
    study, alpha = panels.study(panels.frame(seed, units=11)), Fraction(percent, 100)
    result = sb.power_analysis(
        study, "did", effects=[2], subsample_size=units, subsamples=2, alpha=alpha, seed=seed
    )
    table, curve = result.to_frame(), result.curve()
    assert (table["size"] <= table["size_bound"] + 1e-12).all()
    np.testing.assert_allclose(table["size"][:3], table["size_bound"][:3])
    assert result.size["randomized_placebo"] == pytest.approx(float(alpha))
    assert (curve["rank_sum_lto"] <= curve["naive_lto"]).all()
    assert (curve["naive_lto"] <= curve["powered_lto"]).all()


@pytest.mark.parametrize("include_treated", [True, False])
@pytest.mark.parametrize("fitter", ["sc", Nearest(), panels.FailsOn(("u00",))])
def test_the_whole_study_gets_the_users_own_tests(fitter, include_treated, capsys):
    study, rule = panels.study(panels.frame(units=5)), {"include_treated": include_treated}
    result = sb.power_analysis(study, fitter, effects=[3], subsamples=1, **rule, progress=True)
    assert capsys.readouterr().err.endswith(f": {result.n_fits} fits\n")
    run = fit_without_effect(study, resolve_fitter(fitter, study), Execution(1, False, None, None))
    (untreated,) = (one.panel.outcomes for one in stand_ins(run, 1, 0))
    assert np.argwhere(untreated != study.panel.outcomes).tolist() == [[t, 0] for t in range(8, 12)]
    for row in result.pvalues().itertuples():
        outcomes = untreated.copy()
        outcomes[8:, study.panel.units.index(row.treated)] += row.effect
        moved = panels.study(outcomes, treated=row.treated)
        if row.treated == "u00" and isinstance(fitter, panels.FailsOn):
            assert (row.placebo, row.lto) == (1, 1)
            continue
        assert row.placebo == sb.placebo_test(moved, fitter, **rule).pvalue
        assert row.lto == sb.lto_test(moved, fitter).pvalue
