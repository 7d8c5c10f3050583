"""A test rejects, does not reject, or could not have: and with no fit it says nothing."""

from functools import partial

import numpy as np
import pytest

import scbridge as sb
from tests import panels


def said(result):
    return panels.words(result.summary())


def test_the_three_outcomes_are_apart_in_the_summary_the_json_and_the_table():
    outcomes = panels.noise(10, 30, seed=1)
    for effect, alpha, verdict in (
        (50, 0.1, "rejected"),
        (0, 0.1, "not rejected"),
        (50, 0.05, "cannot reject"),
    ):
        both = sb.analyze(panels.with_effect(outcomes, 25, effect), "did", alpha=alpha)
        test, entries = both.placebo, both.to_dict()["placebo"]
        assert test.verdict == entries["verdict"] == both.to_frame()["verdict"].iloc[0] == verdict
        assert test.reject is entries["reject"] is (verdict == "rejected")
        assert test.can_reject is entries["can_reject"] is (verdict != "cannot reject")
        assert entries["attainable_pvalue"] == entries["min_pvalue"] == 0.1
        assert f"level {verdict} " in said(test)
        assert any("cannot reject" in one for one in test.warnings) == (verdict == "cannot reject")


@pytest.mark.parametrize("test", [sb.placebo_test, sb.lto_test])
def test_exact_fits_tie_whatever_the_effect(test):
    outcomes = panels.noise(24, 7)
    result, huge = (test(panels.with_effect(outcomes, 3, effect), "sc") for effect in (0, 1e6))
    assert result.attainable_pvalue == huge.attainable_pvalue == huge.pvalue > 0.2
    assert (result.verdict, result.min_pvalue <= 1 / 24) == ("cannot reject", True)
    assert "exact fit" in result.attainable_cause
    assert result.confidence_set().intervals == ((-np.inf, np.inf),)


def test_what_is_derived_from_a_test_has_three_outcomes_too():
    study = panels.with_effect(panels.noise(12, 5), 2, 1e6)
    lto, chances = sb.lto_test(study, "sc"), np.full(12, 1 / 12)
    assert lto.powered().verdict == lto.weighted(chances).verdict == "cannot reject"
    assert lto.weighted(chances).attainable_pvalue == pytest.approx(lto.pvalue)
    placebo = sb.placebo_test(panels.with_effect(panels.noise(5, 30), 25, 50), "did", alpha=0.2)
    likely, unlikely = [0.4, *[0.15] * 4], [0.04, *[0.24] * 4]
    assert placebo.weighted(likely).verdict == "cannot reject"
    assert placebo.weighted(likely).attainable_pvalue == pytest.approx(0.4)
    assert placebo.weighted(unlikely, 0.05).verdict == "rejected"
    for alpha, verdict in ((0.2, "rejected"), (0.1, "cannot reject")):
        for tests in (placebo, [placebo]):
            adjusted = sb.familywise_test(tests, alpha=alpha)
            assert set(adjusted.to_frame()["verdict"]) == {verdict}
            assert ("cannot reject at 10%" in said(adjusted)) == (alpha == 0.1)


def test_a_twin_mirrors_the_effect_in_every_period():
    outcomes = panels.noise(10, 12)
    outcomes[:, 1] = outcomes[:, 0] + 0.01 * outcomes[:, 1]
    test = sb.placebo_test(panels.with_effect(outcomes, 9, 50), panels.Nearest(), alpha=0.1)
    assert (test.verdict, test.attainable_pvalue, test.lifted) == ("cannot reject", 0.2, ("u01",))
    assert test.weights_on_treated["u01"] == test.to_frame()["weight_on_treated"]["u01"] == 1
    assert set(sb.familywise_test(test).to_frame()["verdict"]) == {"cannot reject"}


def test_placebos_that_rank_high_through_the_treated_unit_are_named():
    outcomes = panels.noise(10, 44)
    outcomes[:, 1] = 0.2 * outcomes[:, 0] + 0.8 * outcomes[:, 2] + 0.01 * outcomes[:, 1]
    outcomes[:, 0] += 0.3 * panels.noise(1, 44, seed=1)[:, 0]
    study = panels.with_effect(outcomes, 40, 30)
    both = sb.analyze(study, "sc", alpha=0.1)
    test, without = both.placebo, sb.placebo_test(study, "sc", include_treated=False)
    assert test.verdict == "cannot reject"
    assert "u01" in test.lifted
    as_placebo = sb.fit(panels.study(outcomes, start=2040, treated="u01"), "sc")
    assert test.weights_on_treated["u01"] == pytest.approx(as_placebo.weights["u00"])
    assert both.without_treated.count == without.count < test.count
    assert f"Without u00 among the donors, p = {without.count}/10" in said(both)
    assert "include_treated=False" in said(test)
    assert sb.analyze(study, "sc", alpha=0.5).without_treated is None


@pytest.mark.parametrize(
    ("fitter", "statistic", "why"),
    [(panels.DonorMean(), "rmspe_ratio", "new fits"), ("did", lambda pre, post: 1.0, "your own")],
)
def test_what_was_not_checked_is_not_claimed(fitter, statistic, why):
    test = sb.placebo_test(panels.study(panels.noise(8, 12)), fitter, alpha=0.125)
    test = test.retest(statistic=statistic)
    assert (test.verdict, test.can_reject) == ("not rejected", None)
    assert "1/8 = 0.1250 or more" in said(test)
    assert why in test.attainable_cause


def test_failed_fits_raise_the_floor():
    study = panels.with_effect(panels.noise(8, 12), 8, 100)
    placebo = sb.placebo_test(study, panels.FailsOn(("u03",)), alpha=0.2)
    lto = sb.lto_test(study, panels.FailsOn(("u03",)), alpha=0.2)
    assert (placebo.attainable_pvalue, lto.attainable_pvalue) == (2 / 8, 6 / 21)
    assert placebo.verdict == lto.verdict == "cannot reject"
    own = sb.placebo_test(study, panels.FailsOn(("u00",)), alpha=0.5)
    assert (own.verdict, own.attainable_cause) == ("cannot reject", "The fit of u00 itself failed.")


@pytest.mark.parametrize(
    "call",
    [
        sb.placebo_test,
        sb.lto_test,
        partial(sb.lro_test, r=1),
        sb.analyze,
        partial(sb.pooled_test, also_treated=["u01"]),
        lambda study, fitter: sb.in_time_test(study, [2006, 2007, 2008], fitter),
        lambda study, fitter: sb.crosscheck(study, ["did", fitter]),
    ],
)
def test_no_verdict_rests_on_no_fit(call):
    with pytest.raises(sb.FitError, match=r"no result.*singular system"):
        call(panels.study(), panels.Broken())


def test_units_that_are_zero_throughout_are_no_evidence():
    outcomes = panels.noise(21, 40) + 5
    outcomes[:, 1:3] = 0
    study = panels.with_effect(outcomes, 36, 1000)
    test = sb.placebo_test(study, "sc", include_treated=False)
    assert (test.count, test.statistics["u01"], test.statistics["u02"]) == (1, 0, 0)
    assert any("exact" in message for message in test.warnings)


@pytest.mark.parametrize("test", [sb.placebo_test, sb.lto_test])
def test_an_exact_fit_is_no_evidence_for_the_other_sign(test):
    outcomes = panels.noise(21, 44)
    outcomes[:, 0] = outcomes[:, 1:3].mean(axis=1)
    result = test(panels.with_effect(outcomes, 40, 5), "sc", alternative="less")
    assert result.pvalue > 0.8
    assert result.retest(alternative="greater").pvalue < result.pvalue


def test_rounding_is_no_evidence_in_any_period():
    outcomes = np.tile(panels.noise(1, 12), 10) + 0.1 * np.arange(10)
    by_period = sb.familywise_test(sb.placebo_test(panels.study(outcomes), "did"))
    assert (by_period.pvalues == 1).all()
