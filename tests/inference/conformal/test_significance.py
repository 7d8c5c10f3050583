import json
import math
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from tests import panels, reference


@dataclass
class Spy(panels.DonorMean):
    _seen: list

    def check(self, panel):
        self._seen.append(("check", panel.fit_mask.all()))

    def fit(self, problem):
        self._seen.append(("fit", problem))
        return super().fit(problem)


def test_the_residuals_are_those_of_a_fit_on_every_period_under_the_null():
    y, effect = panels.factor_outcomes(), [1.0, -2.0, 0.5, 3.0]
    target, weights = y[:, 0] - np.r_[np.zeros(8), effect], cp.Variable(7, nonneg=True)
    gaps = target - y[:, 1:] @ weights
    cp.Problem(cp.Minimize(cp.sum_squares(gaps)), [cp.sum(weights) == 1]).solve(cp.CLARABEL)
    test = sb.conformal_test(panels.study(y), "sc", effect=effect, q=2)
    assert test.residuals.to_numpy() == pytest.approx(gaps.value, abs=1e-5)
    assert test.statistic == pytest.approx(math.sqrt(np.sum(gaps.value[8:] ** 2) / 2), rel=1e-5)
    assert test.count == np.sum(test.distribution >= test.statistic * (1 - 1e-12))
    assert "were 1.000, -2.000" in test.null


@pytest.mark.slow
@pytest.mark.parametrize("fitter", ["did", "sc", "classo"])
@pytest.mark.parametrize(
    "options",
    [{}, {"q": math.inf}, {"statistic": "average"}, {"permutations": "iid", "q": 2}],
    ids=str,
)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_the_size_is_at_most_alpha_on_exchangeable_data_where_the_model_is_wrong(
    fitter, options, seed
):
    # Given the set of periods, each order is equally likely, so a share of them is the size.
    rng, periods, iid = np.random.default_rng(seed), 7, "permutations" in options
    y = rng.standard_t(2, size=(periods, 4))
    y[:, 0] += 5 + y[:, 1] ** 2 * y[:, 2]
    orders = [np.roll(np.arange(periods), shift) for shift in range(periods)]
    if iid:
        pairs = np.transpose(np.triu_indices(periods, 1))
        orders = [np.r_[np.delete(np.arange(periods), pair), pair] for pair in pairs]
    counts = []
    for order in orders:
        treated = y[order]
        treated[-2:, 0] += [3, -1]
        study = panels.study(treated, start=2005)
        counts.append(sb.conformal_test(study, fitter, effect=[3, -1], **options).count)
    # At each p-value that occurs, just that share of the orders rejects.
    assert all(sum(other <= count for other in counts) == count for count in counts)
    assert min(counts) <= 2


def test_the_fitter_is_checked_on_the_open_panel_before_its_one_fit():
    seen = []
    sb.conformal_test(panels.study(), Spy(seen))
    assert [seen[0], seen[1][0], len(seen)] == [("check", True), "fit", 2]
    assert seen[1][1].fit_mask.all()


def test_a_predictor_on_treated_outcomes_is_measured_under_the_null():
    seen, study = [], panels.study(predictors=[sb.Predictor("y", [2009, 2010])])
    sb.conformal_test(study, Spy(seen), effect=[0, 2, 4, 0])
    assert seen[1][1].target_predictors == pytest.approx(study.panel.predictors[:, 0] - 3)
    with pytest.raises(sb.StudyError, match="holds outcomes from the start on"):
        sb.conformal_test(study, Spy(seen), kind="average")


def test_several_treated_units_are_tested_as_their_mean():
    y = panels.factor_outcomes()
    mean = np.column_stack([y[:, [0, 2, 5]].mean(axis=1), y[:, [1, 3, 4, 6, 7]]])
    test = sb.conformal_test(panels.study(y), also_treated=["u05", "u02"])
    expected = sb.conformal_test(panels.study(mean))
    assert test.residuals.to_numpy() == pytest.approx(expected.residuals.to_numpy())
    assert "in the mean of u00, u02 and u05 in" in test.null
    assert test.settings["donors"] == ["u01", "u03", "u04", "u06", "u07"]


def test_an_average_effect_is_tested_on_block_means():
    y = panels.factor_outcomes(periods=32)
    means = panels.study(y[2:].reshape(10, 3, -1).mean(axis=1), start=2009)
    expected = sb.conformal_test(means, effect=1.5)
    y[-3:, 0] += [4, -9, 5]
    test = sb.conformal_test(panels.study(y, start=2029), kind="average", effect=1.5)
    assert test.residuals.to_numpy() == pytest.approx(expected.residuals.to_numpy())
    assert (test.count, test.total, test.start) == (expected.count, 10, 2031)
    assert "average effect on y in u00 from 2029 on was 1.500" in test.null


def test_periods_taken_up_by_lags_are_not_permuted():
    class Lagged(panels.Zero):
        lags = 2

    study = panels.study(np.tile([[9.0], [9], [1], [2], [3], [4]], 2), start=2005)
    test = sb.conformal_test(study, Lagged())
    assert (test.count, test.total, test.residuals.index[0], test.exact) == (1, 4, 2002, False)
    assert sb.conformal_test(study, panels.Zero()).count == 3
    with pytest.raises(sb.StudyError, match="leaves none of the 2"):
        sb.conformal_test(panels.study(start=2002), Lagged())


def test_the_result_says_what_it_guarantees():
    class Unalike(panels.Zero):
        treats_periods_alike = False

    class Alike(panels.Zero):
        treats_periods_alike = True

    for study, fitter, exact, words in [
        (panels.rich_study(), "sc", True, "If the periods are exchangeable"),
        (panels.study(), Alike(), True, "If the periods are exchangeable"),
        (panels.rich_study(), Alike(), False, "no exact guarantee"),
        (panels.rich_study(), sb.Nested(v="equal"), False, "no exact guarantee"),
        (panels.study(), Unalike(), False, "no exact guarantee"),
        (panels.study(), panels.Zero(), None, "does not declare"),
    ]:
        test = sb.conformal_test(study, fitter)
        assert test.exact is exact
        assert words in test.guarantee
        assert ("no exact guarantee" in " ".join(test.warnings)) == (exact is False)


def test_sampled_permutations_are_seeded_and_recorded():
    def run(**options):
        return sb.conformal_test(panels.study(), permutations="iid", **options)

    exact, sampled = run(), run(max_permutations=494, draws=9999, seed=3)
    assert (exact.total, exact.settings["seed"]) == (495, None)
    assert (sampled.total, sampled.settings["seed"]) == (10_000, 3)
    assert sampled.pvalue == pytest.approx(exact.pvalue, abs=0.02)
    assert sampled.count == run(max_permutations=0, draws=9999, seed=3).count
    assert "9,999 drawn with seed 3" in sampled.summary()


def test_an_exact_fit_rejects_nothing():
    y = panels.factor_outcomes()
    y[:, 0] = y[:, 1:4].mean(axis=1)
    with pytest.warns(sb.ScbridgeWarning, match="under the null is exact"):
        assert sb.conformal_test(panels.study(y), "sc").pvalue == 1


@pytest.mark.parametrize(
    ("changes", "alpha", "message"),
    [
        ({}, 0.05, "cannot reject at 5%.*below 1/12.*iid permutations"),
        ({"fit_periods": range(2003, 2008)}, 0.1, "not only on the study's fit_periods"),
    ],
)
def test_it_warns_of_what_it_cannot_honour(changes, alpha, message):
    with pytest.warns(sb.ScbridgeWarning, match=message):
        sb.conformal_test(panels.study(**changes), alpha=alpha)


def test_the_verdict_is_exact_on_the_boundary():
    y = panels.factor_outcomes()
    y[8:, 0] += 100
    assert sb.conformal_test(panels.study(y), "did", alpha=Fraction(1, 12)).reject


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "mean"}, "no statistic 'mean'"),
        ({"statistic": "average", "q": 2}, "q goes only with"),
        ({"kind": "averag"}, "Did you mean 'average'"),
        ({"kind": "average", "effect": [1, 2, 3, 4]}, "one number"),
        ({"effect": [1, 2]}, "2 values"),
        ({"alpha": 5}, "alpha must be"),
        ({"also_treated": "u00"}, "also in also_treated"),
        ({"also_treated": ["u1"]}, "Did you mean"),
        ({"also_treated": [panels.name(unit) for unit in range(1, 8)]}, "leaves no donor"),
    ],
)
def test_bad_options_are_refused_before_any_fit(options, message):
    seen = []
    with pytest.raises(sb.ScbridgeError, match=message):
        sb.conformal_test(panels.study(), Spy(seen), **options)
    assert "fit" not in dict(seen)


def test_an_average_needs_a_whole_block_before_the_start():
    with pytest.raises(sb.StudyError, match="only 4 periods before"):
        sb.conformal_test(panels.study(start=2004), kind="average")


@pytest.mark.parametrize("call", ["conformal_test", "conformal_intervals", "conformal_checks"])
def test_results_show_themselves_on_a_calendar_with_awkward_names(call):
    data = panels.frame(periods=24).replace({"unit": {"u00": "<b>$a$"}})
    data["time"] = pd.period_range("2001Q1", periods=24, freq="Q").repeat(8)
    study = panels.study(data, treated="<b>$a$", start="2006Q2")
    result = getattr(sb, call)(study, q=math.inf, also_treated="u01")
    entries = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (entries["kind"], entries["exact"]) == (call, True)
    assert "S_inf" in result.summary()
    assert "<b>" not in result._repr_html_()
    result.plot().canvas.draw()


@pytest.mark.synth
def test_real_synth_is_refitted_on_every_period():
    study, fitter = panels.rich_study(), reference.synth(custom_v="equal")
    test, native = (sb.conformal_test(study, one) for one in (fitter, sb.Nested(v="equal")))
    assert test.residuals.to_numpy() == pytest.approx(native.residuals.to_numpy(), abs=0.01)
    assert (test.count, test.exact, test.failures) == (native.count, False, ())
    searched = [
        sb.conformal_test(study, reference.synth(optimxmethod="BFGS"), effect=effect).residuals
        for effect in (0, 30)
    ]
    assert np.abs(searched[0] - searched[1])[:8].max() > 0.01
    options = {"periods": 2008, "alpha": 0.25, "tolerance": 0.01}
    ours, theirs = (
        sb.conformal_intervals(study, one, **options).confidence_set()
        for one in (sb.Nested(v="equal"), fitter)
    )
    assert np.ravel(theirs.intervals) == pytest.approx(np.ravel(ours.intervals), abs=0.03)
