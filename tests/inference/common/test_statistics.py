"""Every statistic, alternative and null, in the placebo test and in tournaments of any size."""

import math
import pickle
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.inference.tournament import formulas as bounds
from tests import panels
from tests.inference import brute

LEVELS = [Fraction(k, 30) for k in range(1, 30)]
hypotheses = {
    "seed": st.integers(0, 1000),
    "name": st.sampled_from(brute.STATISTICS),
    "alternative": st.sampled_from(brute.ALTERNATIVES),
    "effect": st.sampled_from([(0, 0), (1, 1), (-2, 3)]),
}


def world(seed, units, effect, treated=None):
    """The untreated outcomes, and a study in which one unit has had the effect."""
    untreated = brute.whole_outcomes(seed, units)
    treated, observed = seed % units if treated is None else treated, untreated.copy()
    observed[brute.N_PRE :, treated] += effect
    return untreated, treated, panels.study(observed, treated=panels.name(treated), start=2003)


@given(units=st.integers(3, 9), most=st.sampled_from([None, 1, 2.5]), **hypotheses)
def test_the_placebo_pvalues_equal_the_papers_formulas(
    units, most, seed, name, alternative, effect
):
    (y, treated, study), fitter = world(seed, units, effect), brute.Rough(seed)
    options = {"statistic": name, "alternative": alternative, "effect": effect}
    result = sb.placebo_test(study, fitter, max_mspe_ratio=most, seed=seed, **options)

    values = [brute.statistic(name, alternative, y, fitter, j) for j in range(units)]
    gaps = [
        y[:, j] - fitter.predict(y, j, [k for k in range(units) if k != j]) for j in range(units)
    ]
    mspe = [np.mean(row[: brute.N_PRE] ** 2) for row in gaps]
    kept = [j for j in range(units) if not (most and brute.larger(mspe[j], most * mspe[treated]))]
    counted = [j for j in kept if not brute.larger(values[treated], values[j])]
    assert (result.count, result.total) == (len(counted), len(kept))
    assert result.removed == tuple(panels.name(j) for j in range(units) if j not in kept)
    assert result.approximate_pvalue == (len(counted) - 1) / len(kept)
    assert result.approximate_pvalue < result.randomized_pvalue <= result.pvalue
    pi = np.random.default_rng(seed).dirichlet(np.ones(units))
    assert result.weighted_pvalue(pi) == pytest.approx(pi[counted].sum() / pi[kept].sum())
    assert result.weighted_pvalue(np.full(units, 1 / units)) == pytest.approx(result.pvalue)
    assert (result.type1_bound() is None) == (most is not None)


@given(units=st.integers(5, 7), r=st.integers(1, 3), **hypotheses)
def test_the_tournaments_equal_the_papers_formulas(units, r, seed, name, alternative, effect):
    (y, treated, study), fitter = world(seed, units, effect), brute.Rough(seed)
    result = sb.lro_test(study, fitter, r=r, statistic=name, alternative=alternative, effect=effect)
    scores = cache(lambda unit, match: brute.statistic(name, alternative, y, fitter, unit, match))
    pvalue, rank_sum = brute.tournament(scores, units, treated, r)
    assert Fraction(result.count, result.total) == pvalue
    assert result.rank_sum_pvalue == float(rank_sum)


@settings(max_examples=20)
@given(units=st.integers(5, 8), r=st.integers(1, 3), **hypotheses)
def test_every_bound_holds_with_each_unit_treated_in_turn(
    units, r, seed, name, alternative, effect
):
    options = {"statistic": name, "alternative": alternative, "effect": effect}
    studies = [world(seed, units, effect, unit)[2] for unit in range(units)]
    matches = [sb.lro_test(study, brute.Rough(seed, 0.01), r=r, **options) for study in studies]
    placebos = [sb.placebo_test(study, brute.Rough(seed, 0.01), **options) for study in studies]
    for alpha in LEVELS:
        first = matches[0]
        assert np.mean([t.count <= alpha * t.total for t in matches]) <= first.type1_bound(alpha)
        assert np.mean([t.rank_sum_pvalue <= alpha for t in matches]) <= first.rank_sum_bound(alpha)
        if alpha < Fraction(r, r + 1):
            assert np.mean([t.powered(alpha).reject for t in matches]) <= first.type1_bound(alpha)
        assert sum(t.count <= alpha * units for t in placebos) <= alpha * units
    assert (
        np.mean([t.approximate_pvalue <= 0.05 for t in placebos]) <= placebos[0].approximate_bound
    )


def test_the_randomized_pvalue_is_uniform():
    tests = [
        sb.placebo_test(panels.with_ratios([1, 2, 3, 4], treated=panels.name(unit)), panels.Zero())
        for unit in range(4)
    ]
    assert tests[0].randomized_pvalue is None
    drawn = [tests[seed % 4].retest(seed=seed).randomized_pvalue for seed in range(400)]
    assert np.abs(np.sort(drawn) - np.arange(400) / 400).max() < 0.05


@pytest.mark.parametrize(
    ("units", "alpha", "correction"),
    [(39, 0.02, 0.006316), (39, 0.05, 0.002157), (17, 0.05, 0.0125)],
)
def test_the_powered_tests_correction(units, alpha, correction):
    result = sb.lto_test(panels.with_ratios(np.arange(1, units + 1)), panels.Zero())
    assert result.powered(alpha).correction == pytest.approx(correction, abs=5e-7)


def test_the_powered_test_rejects_strictly_below_its_threshold():
    result = sb.lto_test(panels.with_ratios([5, 9, *[1] * 7]), panels.Zero(), alpha=0.24)
    decision = result.powered()
    assert (result.pvalue, result.reject, decision.reject) == (0.25, False, True)
    at_threshold = Fraction(decision.threshold).limit_denominator(1000)
    assert bounds.most_lto_rejections(9, at_threshold) == 9 * decision.type1_bound + 1
    on_it = {"count": at_threshold.numerator, "total": at_threshold.denominator}
    assert not sb.PoweredResult(**vars(decision) | on_it).reject


@given(seed=st.integers(0, 100))
def test_the_monotone_variant_is_the_maximum_over_lower_levels(seed):
    result = sb.lto_test(world(seed, 9, 3)[2], brute.Rough(seed, 0))
    levels = [alpha for alpha in LEVELS if alpha < Fraction(2, 3)]
    so_far = np.maximum.accumulate([result.powered(alpha).reject for alpha in levels])
    assert [result.powered(alpha, monotone=True).reject for alpha in levels] == so_far.tolist()


def test_did_with_covariates_is_the_papers_regression():
    from statsmodels.formula.api import ols

    data = panels.frame().assign(fixed=lambda frame: frame["unit"].str[1:].astype(float) / 7)
    data["y"] += 3 * data["x"]
    study = panels.study(data, predictors=["x", "z", "fixed", "y"])
    result = sb.placebo_test(study, "did", statistic="did_covariates", alternative="greater")
    for unit, value in result.statistics.items():
        rows = data.assign(d=1.0 * ((data["unit"] == unit) & (data["time"] >= 2008)))
        assert value == pytest.approx(
            ols("y ~ d + x + z + C(unit) + C(time)", rows).fit().params["d"]
        )


class Counting(sb.SyntheticControl):
    fits = 0

    def fit_batch(self, batch):
        Counting.fits += len(batch)
        return super().fit_batch(batch)


@pytest.mark.parametrize("test", [sb.placebo_test, sb.lto_test])
def test_one_set_of_fits_serves_every_statistic_level_and_null(test):
    study, path = panels.study(), [1.0, -2.0, 0.5, 3.0]
    first, options = (
        test(study, Counting()),
        {"statistic": "t", "alternative": "less", "alpha": 0.3},
    )
    made = Counting.fits
    again = first.retest(effect=path, **options)
    first.confidence_set(0.3), again.confidence_set(), first.sensitivity(0.3), first.covers(path)
    assert Counting.fits == made

    outcomes = study.panel.outcomes.copy()
    outcomes[8:, 0] -= path
    fresh = test(panels.study(outcomes), "sc", **options)
    assert again.count == fresh.count
    np.testing.assert_allclose(again.to_frame()["statistic"], fresh.to_frame()["statistic"])
    assert (
        again.retest(statistic="rmspe_ratio", alternative="two-sided", effect=0).count
        == first.count
    )


def test_a_null_leaves_the_estimate_alone_and_is_stated():
    plain, shifted = (sb.placebo_test(panels.study(), panels.DonorMean(), effect=c) for c in (0, 2))
    assert shifted.fit.average_effect == plain.fit.average_effect
    assert "an effect of 2.000" in shifted.null
    by_period = pd.Series([4.0, 3.0, 2.0, 1.0], [2011, 2010, 2009, 2008])
    for effect in (by_period, by_period.to_dict(), lambda k: k, [1, 2, 3, 4]):
        assert plain.retest(effect=effect).settings["effect"] == [1, 2, 3, 4]


def test_a_null_reaches_a_predictor_on_the_treated_periods():
    late = {"predictors": ["x", sb.Predictor("y", [2001]), sb.Predictor("y", [2009])]}
    data, fitter = panels.frame(), sb.Nested(effort=0.05)
    cleaned = data.assign(y=data["y"] - 4 * ((data["unit"] == "u00") & (data["time"] >= 2008)))
    tested = sb.lto_test(panels.study(data, **late), fitter).retest(effect=4)
    expected = sb.lto_test(panels.study(cleaned, **late), fitter)
    np.testing.assert_allclose(tested.matches["statistic"], expected.matches["statistic"])


def test_any_function_is_a_statistic():
    def last_gap(pre, post):
        return abs(post[-1]) / len(pre)

    result = sb.placebo_test(panels.study(), "sc", statistic=last_gap)
    np.testing.assert_allclose(result.statistics, result.gaps.iloc[-1].abs() / 8)
    assert result.settings["statistic"] == "last_gap"


def test_a_result_pickles_without_its_fitter():
    class Local(panels.DonorMean):
        pass

    copy = pickle.loads(pickle.dumps(sb.placebo_test(panels.study(), Local())))
    assert copy.retest(statistic="t").total == 8
    with pytest.raises(sb.OptionError, match="needs new fits"):
        copy.retest(effect=1)


def test_a_sample_of_matches_is_a_seeded_and_labelled_estimate():
    study = panels.study(panels.frame(3, units=16))
    whole = sb.lro_test(study, "sc", r=3)
    samples = [sb.lro_test(study, "sc", r=3, n_matches=100, seed=seed) for seed in range(60)]
    estimates, first = [sample.pvalue for sample in samples], samples[0]
    assert np.mean(estimates) == pytest.approx(whole.pvalue, abs=0.02)
    assert np.std(estimates) == pytest.approx(first.standard_error, rel=0.3)
    assert len(first.matches.merge(whole.matches)) == 100
    assert first.matches.equals(sb.lro_test(study, "sc", r=3, n_matches=100).matches)
    assert "estimate" in first.summary()
    assert (first.sampled, first.type1_bound(), first.to_dict()["kind"]) == (True, None, "lro_test")
    assert len(sb.lro_test(study, "sc", r=3, n_matches=400).matches.drop_duplicates()) == 400
    assert not sb.lro_test(study, "sc", r=3, n_matches=10**6).sampled


def test_a_tournament_too_large_is_refused_with_its_size():
    study = panels.study(panels.frame(units=60))
    with pytest.raises(sb.OptionError, match=f"{21 * math.comb(59, 20):,} fits.*n_matches"):
        sb.lro_test(study, r=20)
    assert sb.lro_test(study, r=20, n_matches=5).total == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sb.lro_test(s, r=7), "at least 8 donors"),
        (lambda s: sb.lro_test(s, r=0), "r must be a whole number"),
        (lambda s: sb.lto_test(s, n_matches=2.5), "n_matches must be"),
        (lambda s: sb.lto_test(s, effect=[1, 2]), "2 values, but there are 4 periods"),
        (lambda s: sb.lto_test(s, effect={2008: 1}), "lacks 2009, 2010, 2011"),
        (lambda s: sb.lto_test(s, effect=math.nan), "must be finite"),
        (lambda s: sb.placebo_test(s, statistic="rmspe"), "Did you mean 'rmspe_ratio'"),
        (lambda s: sb.placebo_test(s, alternative="two_sided"), "Did you mean 'two-sided'"),
        (lambda s: sb.placebo_test(s, statistic=max, alternative="less"), "takes no alternative"),
        (lambda s: sb.placebo_test(s, statistic=lambda gaps: 1), "into one number"),
        (lambda s: sb.placebo_test(s, statistic=lambda *_: math.nan), "returned NaN"),
        (lambda s: sb.placebo_test(s, statistic="did_covariates"), "there is none"),
        (lambda s: sb.placebo_test(panels.study(start=2011), statistic="t"), "at least 2 periods"),
        (lambda s: sb.placebo_test(s, max_mspe_ratio=0.5), "at least 1"),
        (lambda s: sb.lto_test(s).powered(0.7), "below 2/3"),
        (lambda s: sb.lto_test(s, n_matches=5).powered(), "needs every match"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(call, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        call(panels.study())
