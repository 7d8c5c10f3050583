import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from tests import panels
from tests.inference import brute

DATES = range(2004, 2010)


class Level:
    """The donors' mean, moved to the target's level in the fit periods. Some dates fail."""

    def __init__(self, failing=()):
        self.failing = failing

    def gaps(self, outcomes, n_pre):
        gaps = outcomes[:, 0] - outcomes[:, 1:].mean(axis=1)
        return gaps - (np.nan if n_pre in self.failing else gaps[:n_pre].mean())

    def fit(self, problem):
        outcomes = problem.panel.outcomes
        return sb.Fit(outcomes[:, 0] - self.gaps(outcomes, problem.fit_mask.sum()))


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    name=st.sampled_from(["rmspe_ratio", "mean_gap", "t"]),
    failing=st.sampled_from([(), (), (6,)]),
)
def test_both_tests_equal_their_definitions_and_keep_their_bounds(seed, name, failing):
    y, fitter = panels.factor_outcomes(seed), Level(failing)

    def score(date, match):
        gaps = fitter.gaps(y, 4 + min(match))
        return np.nan if np.isnan(gaps).any() else brute.score(name, "two-sided", gaps, 4 + date)

    results = {"placebo": [], "lto": []}
    for real, test in itertools.product(range(6), results):
        observed = y + 3 * np.outer(np.arange(12) >= 4 + real, np.arange(8) == 0)
        study = panels.study(observed, start=DATES[real])
        result = sb.in_time_test(study, DATES, fitter, test=test, statistic=name, effect=3)
        ranked = sum(not brute.larger(score(real, [real]), score(d, [d])) for d in range(6))
        expected = brute.tournament(score, 6, real, 2)[0] if test == "lto" else Fraction(ranked, 6)
        assert Fraction(result.count, result.total) == expected
        assert len(result.failures) == len(failing)
        results[test].append(result)
    for tests, alpha in itertools.product(results.values(), [0.05, 0.2, 0.35, 0.5]):
        assert np.mean([test.pvalue <= alpha for test in tests]) <= tests[0].type1_bound(alpha)


def test_a_large_effect_is_found_at_its_date():
    y = panels.factor_outcomes()
    y[7:, 0] += 100
    study = panels.study(y, start=2007)
    assert sb.in_time_test(study, DATES, "did", horizon=1).count == 1
    assert sb.in_time_test(study, DATES, "did", horizon=1, test="lto").count == 0


def test_nothing_from_the_false_start_on_reaches_the_weights():
    predictors = ["x", sb.Predictor("z", range(2002, 2008)), sb.Predictor("y", [2007]), "y"]
    data, changed = panels.frame(), panels.frame()
    changed.loc[changed["time"] >= 2005, ["x", "y", "z"]] = panels.frame(1)[["x", "y", "z"]]
    with pytest.warns(sb.ScbridgeWarning, match=r"left out: y \(2007\)"):
        first = sb.backdate(panels.study(data, predictors=predictors), 2005)
    second = sb.backdate(panels.study(changed, predictors=predictors), 2005)
    assert first.fit.weights.equals(second.fit.weights)

    cut = ["x", sb.Predictor("z", range(2002, 2005)), "y"]
    by_hand = sb.fit(panels.study(data, predictors=cut, start=2005))
    assert first.fit.balance.equals(by_hand.balance)
    gaps = by_hand.gaps
    assert first.placebo_effect == pytest.approx(gaps.loc[2005:2007].mean())
    assert first.average_effect == pytest.approx(gaps.loc[2008:].mean())
    squares = gaps**2
    assert first.placebo_ratio == pytest.approx(
        squares.loc[2005:2007].mean() / squares.loc[:2004].mean()
    )
    tested = sb.in_time_test(panels.study(changed, predictors=predictors), [2005, 2008])
    assert tested.gaps[2005].equals(second.fit.gaps)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sb.backdate(s, 2008), "must come before the real one"),
        (lambda s: sb.backdate(s, 2001), "fewer than 2 periods"),
        (lambda s: sb.in_time_test(s, range(2003, 2007)), "must include the real start, 2008"),
        (lambda s: sb.in_time_test(s, [2007, 2008], test="lto"), "at least 3 dates"),
        (lambda s: sb.in_time_test(s, DATES, horizon=4), "past the last period"),
        (lambda s: sb.in_time_test(s, DATES, horizon=1, statistic="t"), "at least 2 periods"),
        (lambda s: sb.in_time_test(s, DATES, test="lro"), "'placebo' or 'lto'"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(call, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        call(panels.study())
