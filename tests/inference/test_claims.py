"""Each size that a design-based result prints, against treating every unit or date in turn."""

import re
from fractions import Fraction

import numpy as np
import pytest

import scbridge as sb
from scbridge.inference.gamma_sensitivity.formulas import bound_at_gamma, size_reached
from scbridge.inference.tournament.formulas import most_lto_rejections
from scbridge.inference.weighted.formulas import weighted_lto_bound
from tests import panels
from tests.inference import brute


def said(result):
    return panels.words(result.summary())


def in_turn(test, outcomes, n_pre, fitter, **options):
    names = map(panels.name, range(outcomes.shape[1]))
    studies = (panels.study(outcomes, start=2000 + n_pre, treated=name) for name in names)
    return [test(study, fitter, **options) for study in studies]


@pytest.mark.parametrize(("units", "n_pre", "n_post"), [(5, 2, 1), (6, 2, 12), (7, 3, 2)])
@pytest.mark.parametrize(
    "fitter", ["sc", panels.Nearest(), brute.Rough(1)], ids=["sc", "nearest", "rough"]
)
def test_every_bound_holds_with_few_units_ties_and_exact_fits(units, n_pre, n_post, fitter):
    outcomes = brute.whole_outcomes(units, units, n_pre + n_post)
    placebos = in_turn(sb.placebo_test, outcomes, n_pre, fitter, alpha=0.3)
    assert np.mean([one.reject for one in placebos]) <= placebos[0].type1_bound() <= 0.3
    approximate = np.mean([one.approximate_pvalue <= 0.3 for one in placebos])
    assert approximate <= placebos[0].approximate_bound
    periods = [sb.familywise_test(one).to_frame()["reject"].any() for one in placebos]
    assert np.mean(periods) <= 0.3
    for r in (1, 2, 3):
        tests = in_turn(sb.lro_test, outcomes, n_pre, fitter, alpha=0.3, r=r)
        assert np.mean([one.powered().reject for one in tests]) <= tests[0].type1_bound()
        assert np.mean([one.rank_sum_pvalue <= 0.3 for one in tests]) <= tests[0].rank_sum_bound()


@pytest.mark.parametrize("seed", [0, 1, 2, 42])
def test_the_randomised_size_is_stated_for_the_seed(seed):
    tests = in_turn(sb.placebo_test, panels.noise(10, 12), 8, "did", seed=seed)
    rejections = sum(one.randomized_pvalue <= 0.05 for one in tests)
    assert rejections == (seed != 2)
    assert f"5% over a fresh draw, and at most {rejections}/10 = " in said(tests[0])


def test_leave_one_out_has_twice_the_level_as_its_size():
    tests = in_turn(sb.lro_test, np.sqrt([[1] * 51, [1] * 51, range(1, 52)]), 2, panels.Zero(), r=1)
    assert sum(one.pvalue <= 0.1 for one in tests) <= 11
    assert tests[0].type1_bound(0.1) == 11 / 51
    assert [most_lto_rejections(51, Fraction(1, 10), r) for r in (2, 3)] == [6, 4]


def test_a_rejection_beyond_the_level_carries_its_bound():
    text = said(sb.lto_test(panels.with_effect(panels.noise(15, 30), 25, 50), "did"))
    assert "level rejected, by a test whose size may be up to 1/15 = 0.0667" in text
    assert "0.0000" not in text


def test_a_unit_that_wins_every_match_gets_no_claim_of_robustness():
    tests = in_turn(sb.lto_test, np.sqrt([[1] * 10, [1] * 10, range(1, 11)]), 2, panels.Zero())
    found, chances = tests[-1].sensitivity(), np.array([*[1 / 90] * 9, 0.9])
    size = sum(pi for pi, one in zip(chances, tests, strict=True) if one.weighted(chances).reject)
    last = found.to_frame().iloc[-1]
    assert (last.name, last["size_reached"], size) == pytest.approx((9, 0.9, 0.9))
    assert np.isnan(last["type1_bound"])
    assert "no sign of robustness: at Γ = 9 a true null can be rejected with a chance of 0.90" in (
        said(found)
    )
    assert "overturn" not in said(found)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_at_gamma_covers_all_chances_within_it(seed):
    rng = np.random.default_rng(seed)
    units, alpha = int(rng.integers(8, 20)), rng.uniform(0.01, 1 / 3)
    chances = rng.choice([1.0, rng.uniform(1, 2)], units)
    chances /= chances.sum()
    gamma = max(units * chances.max(), 1 / (units * chances.min()))
    bound = bound_at_gamma(units, alpha, gamma)
    assert max(weighted_lto_bound(chances, alpha) - 1e-3, size_reached(units, gamma)) <= bound


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("first", [2000, 2001])
@pytest.mark.parametrize("last", [2003, 2004, None])
def test_the_in_time_bound_holds_wherever_it_is_given(seed, first, last):
    """The fit periods end in `last`, or just before whichever start is real."""
    outcomes, dates = panels.noise(4, 13, seed), range(2005, 2010)
    tests = [
        sb.in_time_test(
            panels.study(outcomes, start=date, fit_periods=range(first, (last or date - 1) + 1)),
            dates,
            "did",
            alpha=Fraction(1, 5),
        )
        for date in dates
    ]
    bounds = [one.type1_bound() for one in tests]
    assert (None not in bounds) == ((first, last) not in [(2000, 2004), (2001, None)])
    assert None in bounds or sum(one.reject for one in tests) <= 1
    assert all(("no bound" in one.guarantee) == (one.type1_bound() is None) for one in tests)


def test_by_period_the_familywise_test_names_its_statistic_and_its_limits():
    fixed, moving = (
        sb.familywise_test(sb.placebo_test(panels.study(), fitter))
        for fitter in ("sc", panels.DonorMean())
    )
    assert fixed.settings["statistic"] == fixed.settings["tests"]["y"]["statistic"] == "gap"
    assert "Statistic the absolute gap in each period" in said(fixed)
    assert "any true null" in fixed.guarantee
    assert "the null holds in every period" in moving.guarantee


def test_an_effect_in_some_periods_leaves_the_others_their_level():
    outcomes, false = panels.noise(10, 14), 0
    for unit in range(10):
        treated = outcomes.copy()
        treated[8:11, unit] += 20
        test = sb.placebo_test(panels.study(treated, treated=panels.name(unit)), "sc", alpha=0.3)
        false += sb.familywise_test(test).to_frame()["reject"].iloc[3:].any()
    assert false <= 3


def test_the_ratio_is_called_squared_and_shown_with_its_root():
    study = panels.with_ratios([256, 1, 1])
    for result in (sb.fit(study, panels.Zero()), sb.placebo_test(study, panels.Zero())):
        assert "RMSPE ratio 256.0 (a ratio of mean squares; its root is 16.00)" in said(result)


def test_a_seed_that_draws_nothing_is_not_ignored_in_silence():
    study = panels.study()
    with pytest.warns(sb.ScbridgeWarning, match="seed has no effect"):
        sb.lto_test(study, "did", seed=3)
    with pytest.warns(sb.ScbridgeWarning, match="seed has no effect"):
        sb.pooled_test(study, "did", also_treated=["u01"], seed=3)
    assert not sb.lto_test(study, "did", n_matches=5, seed=3).warnings


def test_a_backdated_fit_warns_of_drift_and_of_the_other_sign():
    outcomes = np.zeros((12, 3))
    outcomes[4:8, 0], outcomes[8:, 0] = 6, 1
    study = panels.study(outcomes)
    early, real = sb.backdate(study, 2004, "did"), sb.fit(study, "did")
    assert any(re.search(r"drifts by 6\.000.*gap of 1\.000", one) for one in early.warnings)
    assert "other sign: 1.000, against -2.000" in early._compared_with(real).warnings[-1]
    assert early._compared_with(early.fit) is early
