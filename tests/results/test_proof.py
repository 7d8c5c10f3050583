"""Every result says what is proved of the fits behind it."""

import json
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import scbridge as sb
from tests import panels
from tests.panels import Bounded, Twins, words
from tests.results.same import assert_same

STUDY, CHANCES = panels.study(), [1 / 8] * 8


def placebo(fitter):
    return sb.placebo_test(STUDY, fitter, alpha=0.3)


def lto(fitter):
    return sb.lto_test(STUDY, fitter, alpha=0.3)


def clusters(fitter):
    data = panels.frame().assign(d=lambda frame: frame["unit"] < "u03")
    columns = {"cluster": "unit", "treatment": "d", "outcome": "y", "time": "time"}
    return sb.cluster_placebo_test(sb.cluster_gaps(data, **columns, start=2008, fitter=fitter))


# Each call, and the number of its fits where that is plain.
CALLS = {
    "fit": (lambda f: sb.fit(STUDY, f), 1),
    "backdate": (lambda f: sb.backdate(STUDY, 2005, f), 1),
    "placebo": (placebo, 8),
    "lto": (lto, 63),
    "lro": (lambda f: sb.lro_test(STUDY, f, r=3), 140),
    "analysis": (lambda f: sb.analyze(STUDY, f), 71),
    "in_time": (lambda f: sb.in_time_test(STUDY, [2006, 2007, 2008], f, alpha=0.4), 3),
    "pooled": (lambda f: sb.pooled_test(STUDY, f, also_treated=["u05"]), 14),
    "familywise": (lambda f: sb.familywise_test({"a": placebo(f), "b": placebo(f)}), 16),
    "conformal": (lambda f: sb.conformal_test(STUDY, f), 1),
    "checks": (lambda f: sb.conformal_checks(STUDY, f, placebo_periods=2), 11),
    "intervals": (lambda f: sb.conformal_intervals(STUDY, f, alpha=0.3, periods=[2008]), None),
    "power": (lambda f: sb.power_analysis(STUDY, f, effects=[2], subsamples=2), None),
    "crosscheck": (lambda f: sb.crosscheck(STUDY, [f, f], alpha=0.3), 8),
    "clusters": (clusters, 8),
    "retest": (lambda f: placebo(f).retest(effect=2.0), 8),
    "powered": (lambda f: lto(f).powered(), 63),
    "weighted": (lambda f: placebo(f).weighted(CHANCES), 8),
    "phi": (lambda f: placebo(f).sensitivity(), 8),
    "lto_set": (lambda f: lto(f).confidence_set(), 63),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_is_certified_just_when_all_its_fits_are(name, tmp_path):
    call, fits = CALLS[name]
    silent, proved, loose = map(call, (panels.DonorMean(), Bounded(), Bounded(("u00", "u01"))))
    for result, expected in ((silent, None), (proved, True), (loose, False)):
        assert result.certified is result.to_dict()["certified"] is expected
        assert bool(result.unproved) is (expected is False)
        assert ("Certificate" in result.summary()) is (expected is not None)
    assert proved.warnings == silent.warnings
    if fits is not None:
        line = "Certificate proved optimal" if fits == 1 else f"all {fits} fits proved optimal"
        assert line in words(proved.summary())
    assert "25%" in loose.summary()
    assert "To raise the effort, use Bounded(effort=10)" in words(loose.summary())
    assert any(" could change " in one or " may change " in one for one in loose.warnings)
    loose.save(tmp_path / "result.json")
    assert_same(sb.load(tmp_path / "result.json"), loose)


def test_the_unproved_fits_are_given_and_listed():
    test = lto(Bounded(("u02",), 0.6))
    first = test.unproved[0]
    assert (len(test.unproved), first.target, first.left_out) == (6, "u02", ("u00", "u01"))
    loss = sb.fit(panels.study(treated="u02", exclude=["u00", "u01"]), Bounded()).loss
    assert json.loads(json.dumps(test.to_dict()))["unproved"][0] == {
        "target": "u02",
        "left_out": ["u00", "u01"],
        "loss": pytest.approx(loss),
        "lower_bound": pytest.approx(0.6 * loss),
        "gap": pytest.approx(0.4),
        "case": "",
    }
    summary = words(test.summary())
    assert "57 of 63 fits proved optimal; 6 not proved: u02 without u00 and" in summary
    assert "(gap 40%) and 3 more. To raise" in summary
    assert "Unproved fit Loss Lower bound Gap" in summary
    # It is no registered fitter, so the command line cannot name it.
    assert "--option" not in summary


def test_an_unproved_fit_names_its_date_or_study():
    dated = sb.in_time_test(STUDY, [2007, 2008], Bounded(("u00",)))
    assert [str(fit) for fit in dated.unproved] == [f"u00 at {y} (gap 25%)" for y in (2007, 2008)]
    pooled = sb.pooled_test(STUDY, Bounded(("u01",)), also_treated=["u05"])
    assert [fit.case for fit in pooled.unproved] == [f"in the study of u0{u}" for u in (0, 5)]
    bands = sb.conformal_intervals(STUDY, Bounded(("u00",)), alpha=0.3, periods=[2009])
    assert {fit.case for fit in bands.unproved} == {"before the start", "under a null for 2009"}


def test_only_a_fitter_with_an_effort_is_told_to_raise_it():
    class Loose:
        def fit(self, problem):
            return panels.with_bound(problem, problem.donor_outcomes[:, 0], 0.5)

    summary = words(sb.fit(STUDY, Loose()).summary())
    assert "not proved optimal: the least loss may be up to 50% lower" in summary
    assert "effort" not in summary


def test_a_failed_fit_is_not_proved_and_leaves_no_doubt():
    test = placebo(Bounded(failing=("u04",)))
    assert (test.certified, test.unproved, test.pvalue_range) == (False, (), (test.pvalue,) * 2)
    assert "Certificate 7 of 8 fits proved optimal; 1 failed " in words(test.summary())
    assert "unproved" not in test.summary()


@dataclass
class LooseUnderOtherNulls:
    """Proves a fit only if no effect was taken off u00."""

    def fit(self, problem):
        untouched = problem.panel.outcomes[-1, 0] in STUDY.panel.outcomes[-1]
        return panels.with_bound(problem, problem.donor_outcomes.mean(axis=1), 0.5 + untouched / 2)


@pytest.mark.parametrize(
    "call", [placebo, lambda fitter: sb.pooled_test(STUDY, fitter, also_treated=["u05"])]
)
def test_fits_that_are_made_again_under_another_null_count(call):
    test = call(LooseUnderOtherNulls())
    assert (test.certified, test.retest(effect=1.0).certified) == (True, False)
    assert test.retest(effect=1.0).retest(effect=0.0).certified
    with pytest.warns(sb.ScbridgeWarning, match="better ones may change the confidence set of"):
        effects = test.confidence_set(alpha=0.3)
    assert effects.certified is False
    assert all(fit.case.startswith("at c = ") for fit in effects.unproved)


def test_gamma_keeps_its_own_meaning_of_certified():
    gamma = lto(Bounded(("u01",))).sensitivity(gammas=())
    assert (gamma.certified, gamma.fits_certified) == (True, False)
    assert (gamma.to_dict()["certified"], gamma.to_dict()["fits_certified"]) == (True, False)


def test_a_test_without_fits_makes_no_claim():
    test = sb.cluster_placebo_test([3.0, 2.5, 0.5, 1.0], [True, True, False, False])
    assert (test.certified, test.unproved) == (None, ())


@pytest.mark.parametrize("effect", [0.0, [1.0, 2.0, 3.0, 10.0]])
def test_the_range_of_effects_is_of_the_whole_effect_under_any_null(effect, tmp_path):
    with pytest.warns(sb.ScbridgeWarning, match="weights of u00 .* which differ by 2.000"):
        test = sb.placebo_test(STUDY, Twins(), effect=effect)
    whole = sb.fit(STUDY, panels.DonorMean()).average_effect
    assert test.fit.effect_range == pytest.approx((whole - 1, whole + 1))
    assert test.to_dict()["fit"]["effect_range"] == list(test.fit.effect_range)
    assert f"With equally good weights {whole - 1:.4g} to" in words(test.fit.summary())
    test.save(tmp_path / "test.json")
    assert sb.load(tmp_path / "test.json").fit.effect_range == test.fit.effect_range


@pytest.mark.parametrize(
    ("spread", "has_range", "says"),
    [
        (0.0, True, "all imply the same average effect"),
        (None, False, "may imply another effect.$"),
        ("wide", False, r"failed to find how far the effects differ \(.*Error"),
        (-1.0, False, "not a least and a greatest effect"),
        (np.nan, False, "not a least and a greatest effect"),
    ],
)
def test_the_warning_says_what_is_known_of_the_other_weights(spread, has_range, says):
    with pytest.warns(sb.ScbridgeWarning, match=says):
        fit = sb.fit(STUDY, Twins(spread))
    assert (fit.effect_range is not None, len(fit.warnings)) == (has_range, 1)
    with pytest.warns(sb.ScbridgeWarning, match=says):
        sb.analyze(STUDY, Twins(spread))


def test_a_unique_fit_has_no_range_of_effects():
    with warnings.catch_warnings(action="error"):
        assert sb.fit(STUDY, Twins(unique=True)).effect_range is None
