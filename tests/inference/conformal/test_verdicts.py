"""The three outcomes of the conformal calls, and the claims that go with them."""

import itertools
import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.inference.conformal.formulas import Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic
from tests import panels

CALLS = [sb.conformal_test, sb.conformal_intervals, sb.conformal_checks]


def noisy(pre, post, effect=0.0, seed=0):
    return panels.with_effect(panels.noise(8, pre + post, seed), pre, effect)


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize(
    ("pre", "effect", "verdict"),
    [(19, 100, "rejected"), (19, 0, "not rejected"), (7, 100, "cannot reject")],
)
def test_the_summary_json_and_tables_keep_three_outcomes_apart(pre, effect, verdict):
    test, intervals, checks = (call(noisy(pre, 1, effect), "sc") for call in CALLS)
    for row in (test.to_dict(), intervals.to_dict()["intervals"][0], checks.to_dict()):
        assert (row["verdict"], row["can_reject"]) == (verdict, verdict != "cannot reject")
        assert row["attainable_pvalue"] == 1 / (pre + 1)
        assert f"one of {pre + 1} distinct permutations" in row["attainable_cause"]
    assert test.reject is (verdict == "rejected")
    assert intervals.to_frame()["verdict"].item() == checks.test["verdict"].item() == verdict
    for result in (test, intervals, checks):
        assert f"Smallest attainable p 1/{pre + 1}" in panels.words(result.summary())
        assert f"  {verdict}\n" in result.summary()
        assert ("cannot reject" in said(result)) == (verdict == "cannot reject")


def test_a_placebo_with_too_few_periods_is_no_passed_check():
    y = panels.noise(6, 12)
    y[7, 0] += 1000
    checks = sb.conformal_checks(panels.study(y), "sc")
    assert checks.placebos["verdict"].tolist() == ["cannot reject"] * 3
    assert checks.placebos["attainable_pvalue"].tolist() == [1 / 8] * 3
    assert "no passed check" in said(checks)
    finer = sb.conformal_checks(panels.study(y), "sc", permutations="iid")
    assert [verdict == "cannot reject" for verdict in finer.placebos["verdict"]] == [1, 0, 0]


@pytest.mark.parametrize("fitter", ["did", "classo", "lasso"])
@pytest.mark.parametrize(("pre", "post"), [(15, 28), (20, 20)])
@pytest.mark.parametrize("effect", [2, 100])
def test_an_intercept_that_absorbs_the_effect_is_named(fitter, pre, post, effect):
    test = sb.conformal_test(noisy(pre, post, effect), fitter)
    assert (test.verdict, test.absorbs_effect) == ("cannot reject", True)
    assert "intercept absorbs the effect" in said(test)
    assert "intercept absorbs the effect" in test.to_dict()["attainable_cause"]


def test_the_intervals_and_the_checks_say_so_too():
    study = noisy(15, 28, 2)
    intervals = sb.conformal_intervals(study, "did", kind="constant")
    checks = sb.conformal_checks(study, "did", leave_out=["u01", "u02"])
    assert intervals.to_frame()["verdict"].item() == "cannot reject"
    assert {*checks.test["verdict"], *checks.leave_one_out["verdict"]} == {"cannot reject"}
    assert "intercept absorbs" in said(intervals)
    assert "no agreement" in said(checks)


def test_a_rejection_by_chance_still_names_the_intercept():
    tests = (sb.conformal_test(noisy(15, 28, seed=seed), "did") for seed in range(40))
    lucky = next(test for test in tests if test.reject)
    assert (lucky.verdict, lucky.absorbs_effect) == ("rejected", True)
    assert "intercept absorbs" in said(lucky)


def test_the_remedies_for_an_intercept_work():
    study = noisy(15, 28, 100)
    for test in (
        sb.conformal_test(study, "sc"),
        sb.conformal_test(study, "did", statistic="average"),
        sb.conformal_test(noisy(15, 5, 100), "did"),
    ):
        assert test.reject
        assert "absorbs" not in said(test)


@pytest.mark.parametrize(
    ("fitter", "pre", "post"),
    [("factor", 30, 5), ("ar", 21, 19), ("ife", 15, 28), ("did", 21, 19)],
)
def test_other_fits_that_absorb_an_effect_are_not_silent(fitter, pre, post):
    test = sb.conformal_test(noisy(pre, post), fitter)
    assert test.absorbs_effect
    assert "The fit absorbs about" in said(test)
    # The effect that the warning names, added by the user, is indeed not rejected.
    named = said(test).split("Adding ")[1].split()[0].replace(",", "")
    assert not sb.conformal_test(noisy(pre, post, float(named)), fitter).reject


@pytest.mark.parametrize("fitter", ["sc", "did", "classo"])
def test_a_sound_design_gets_no_such_warning(fitter):
    tests = [sb.conformal_test(noisy(30, 5, seed=seed), fitter) for seed in range(5)]
    assert not any(test.absorbs_effect or not test.can_reject for test in tests)


def test_as_many_free_donors_as_periods_absorb_any_effect():
    class LeastSquares:
        def fit(self, problem):
            donors = problem.donor_outcomes
            return sb.Fit(donors @ np.linalg.lstsq(donors, problem.target_outcomes, rcond=None)[0])

    test = sb.conformal_test(panels.with_effect(panels.noise(30, 12), 10, 50), LeastSquares())
    assert (test.pvalue, test.verdict) == (1, "cannot reject")
    assert "it is exact" in test.attainable_cause


def test_the_largest_residual_cannot_reject_with_a_long_post_period():
    test = sb.conformal_test(noisy(30, 5, 1000), "sc", q=math.inf)
    assert (test.verdict, test.attainable_pvalue) == ("cannot reject", 5 / 35)
    assert test.min_pvalue == 1 / 35
    assert "a finite q" in said(test)


@pytest.mark.parametrize(
    ("pre", "post", "options", "advice"),
    [
        (6, 2, {}, "iid permutations"),
        (2, 2, {}, None),
        (20, 2, {"permutations": "iid", "max_permutations": 0, "draws": 5}, "more draws"),
        (2, 2, {"permutations": "iid", "max_permutations": 0, "draws": 5}, None),
        (4, 2, {"q": math.inf, "permutations": "iid"}, "a finite q"),
        (4, 2, {"q": math.inf}, None),
    ],
)
def test_only_a_remedy_that_reaches_the_level_is_offered(pre, post, options, advice):
    remedies = {
        "iid permutations": {"permutations": "iid"},
        "more draws": {"draws": 999},
        "a finite q": {"q": 1},
    }
    study = noisy(pre, post, 1000)
    cause = sb.conformal_test(study, "sc", **options).attainable_cause
    for words, change in remedies.items():
        assert (words in cause) == (words == advice)
        assert sb.conformal_test(study, "sc", **options | change).reject == (words == advice)


@settings(max_examples=40)
@given(
    periods=st.integers(4, 7),
    post=st.integers(1, 3),
    scheme=st.sampled_from(["moving_block", "iid", "iid_block"]),
    block=st.integers(1, 2),
    most=st.sampled_from([0, 1000]),
    q=st.sampled_from([None, 1, 2, math.inf]),
)
def test_the_floor_is_the_least_count_of_any_residuals(periods, post, scheme, block, most, q):
    group = Permutations(scheme, periods, post, block if scheme == "iid_block" else None, most, 30)
    residuals = np.array(list(itertools.product([0.0, 1.0, 3.0], repeat=periods)))
    statistic = ResidualStatistic(q)
    assert group.least_count(statistic) == group.count(residuals, statistic).min()


@pytest.mark.parametrize("fitter", ["sc", "did", "classo", "factor", "ife", "lasso", "mc"])
@pytest.mark.parametrize("post", [1, 6])
def test_a_test_called_exact_holds_its_level_with_ties_and_any_post_period(fitter, post):
    y = np.random.default_rng(1).integers(0, 3, (8, 5)).astype(float)
    studies = [panels.study(np.roll(y, shift, axis=0), start=2008 - post) for shift in range(8)]
    tests = [sb.conformal_test(study, fitter, alpha=0.01) for study in studies]
    assert all(test.exact for test in tests)
    assert all(sum(test.count <= count for test in tests) <= count for count in range(8))


@pytest.mark.parametrize("call", CALLS)
def test_no_fit_gives_no_result(call):
    with pytest.raises(sb.FitError, match="singular system"):
        call(noisy(20, 2), panels.Broken())


def test_a_row_whose_fit_failed_cannot_reject():
    class NeedsOne(panels.DonorMean):
        def fit(self, problem):
            if "u01" not in problem.donors:
                raise ValueError("no u01")
            return super().fit(problem)

    checks = sb.conformal_checks(noisy(20, 2), NeedsOne(), leave_out=["u01", "u02"])
    assert checks.leave_one_out["verdict"].tolist() == ["cannot reject", "not rejected"]
    checks.plot("donors").canvas.draw()


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"draws": 99_999, "seed": 0}, "options draws and seed have no effect"),
        ({"max_permutations": 5}, "option max_permutations has no effect"),
        ({"permutations": "iid", "seed": 1}, "option seed has no effect"),
        ({"permutations": "iid", "max_permutations": 0, "draws": 99, "seed": 1}, None),
        ({}, None),
    ],
)
def test_an_ignored_option_gets_a_warning(call, options, warning):
    kind = {"kind": "constant"} if call is sb.conformal_intervals else {}
    warnings = said(call(noisy(20, 2), "did", **options, **kind))
    assert warning in warnings if warning else "no effect:" not in warnings


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"q": 2}, "q"),
        ({"statistic": "average"}, "statistic"),
        ({"permutations": "iid"}, "permutations"),
        ({"alpha": 0.01, "grid": [0, 1]}, "grid"),
        ({"alpha": 0.01, "tolerance": 1}, "tolerance"),
    ],
)
def test_an_option_said_to_have_no_effect_on_a_set_has_none(options, name):
    rest = {key: value for key, value in options.items() if key != name}
    given, plain = (sb.conformal_intervals(noisy(20, 1), "sc", **one) for one in (options, rest))
    assert f"option {name} has no effect" in said(given)
    assert given.sets[0].intervals[0] == pytest.approx(plain.sets[0].intervals[0], abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_a_value_is_in_the_set_exactly_when_it_is_not_rejected_ties_included(seed):
    rng = np.random.default_rng(seed)
    pre, post = rng.choice([4, 9, 14]), rng.choice([1, 2, 10])
    study = panels.with_effect(rng.integers(0, 4, (pre + post, 3)), pre, 1)
    fitter, alpha = ["did", "sc", "classo"][seed % 3], Fraction(1, 5)
    found = sb.conformal_intervals(study, fitter, kind="constant", alpha=alpha).confidence_set()
    # Whole numbers tie at round effects, so those next to each end are the ones to try.
    ends = [end for end in np.ravel(found.intervals) if math.isfinite(end)]
    for effect in {0, *ends, *(round(12 * end + at) / 12 for end in ends for at in (-1, 0, 1))}:
        test = sb.conformal_test(study, fitter, effect=effect, alpha=alpha)
        assert (effect in found) != test.reject


@pytest.mark.parametrize("fitter", ["did", "sc"])
@pytest.mark.parametrize("effect", [0, 5])
def test_the_set_of_an_exact_fit_holds_the_effect(fitter, effect):
    y = panels.noise(4, 22)
    y[:, 0] = y[:, 1:].mean(axis=1)
    for found in sb.conformal_intervals(panels.with_effect(y, 20, effect), fitter).sets:
        assert effect in found
        assert (found.lower, found.upper) == pytest.approx((effect, effect), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"grid": np.arange(-20, 21, 5)}, "grid is too coarse"),
        ({"grid": [-10, 10]}, "grid may be too coarse"),
        ({"grid": np.arange(50, 60)}, "misses the estimate"),
        ({"grid": [-9, 1, 2, 9]}, "Zero is not on the grid"),
        ({"tolerance": 5, "alpha": 0.7}, "tolerance is too coarse"),
        ({"grid": np.arange(-100, 101) / 10}, None),
    ],
)
def test_a_grid_that_serves_badly_gets_a_warning(options, warning):
    warnings = said(sb.conformal_intervals(noisy(20, 2, 0.9), "sc", periods=2020, **options))
    assert warning in warnings if warning else "grid" not in warnings


@pytest.mark.parametrize("call", CALLS)
def test_the_verdicts_survive_saving(call, tmp_path):
    result = call(noisy(15, 28, 2), "did", **{"kind": "constant"} if call is CALLS[1] else {})
    result.save(tmp_path / "result.scb")
    assert sb.load(tmp_path / "result.scb").to_dict() == result.to_dict()
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("call", CALLS)
def test_a_result_saved_without_its_floors_still_knows_too_few_permutations(call):
    older = {"_attainable": ()} | ({"_floor": None} if call is sb.conformal_test else {})
    result = replace(call(noisy(7, 1, 100), "sc"), warnings=(), **older)
    assert "cannot reject" in result.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pre", "post", "rho", "permutations", "low", "high"),
    [
        (19, 1, 0.0, "moving_block", 0.08, 0.12),
        (100, 3, 0.6, "moving_block", 0.08, 0.13),
        (100, 3, 0.6, "iid", 0.115, 0.16),
        (19, 12, 0.9, "moving_block", 0.08, 0.13),
    ],
)
def test_the_size_with_autoregressive_errors(pre, post, rho, permutations, low, high):
    rng, rejections = np.random.default_rng(0), []
    for _ in range(2000):
        y = rng.normal(size=(pre + post, 8))
        for period in range(1, pre + post):
            y[period] = rho * y[period - 1] + math.sqrt(1 - rho**2) * y[period]
        study = panels.with_effect(y, pre, 0)
        drawn = {"max_permutations": 0, "draws": 999} if permutations == "iid" else {}
        rejections.append(sb.conformal_test(study, "sc", permutations=permutations, **drawn).reject)
    print(f"size {np.mean(rejections):.3f}")
    assert low < np.mean(rejections) < high
