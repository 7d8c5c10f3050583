"""The p-values that unproved fits leave open, against every way in which they could turn out."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import scbridge as sb
from tests import panels
from tests.panels import words

# Gaps before the start and from it on. Against proved gaps of 1 to 3 they reach every rank, on
# either side of a filter.
EXTREMES = [(1e-3, 1e-9), (1e-3, 1e3), (1e2, 1e-9), (1e2, 1e9)]


@dataclass(frozen=True)
class Scripted:
    """Gives each fit two random whole gaps, or those `given`. Only the `unproved` fall short."""

    seed: int
    unproved: frozenset = frozenset()
    given: dict = field(default_factory=dict)

    def fit(self, problem):
        key = (problem.target_index, problem.panel.n_pre, *problem.donor_indices.tolist())
        rng = np.random.default_rng([self.seed, *key])
        if key not in self.unproved and rng.random() < 0.05:
            raise ValueError("no fit")
        before, after = self.given.get(key, rng.integers(1, 4, 2))
        gaps = np.where(problem.fit_mask, before, after)
        share = 0.5 if key in self.unproved else 1.0
        return panels.with_bound(problem, problem.target_outcomes - gaps, share)


def attained(run, fitter):
    keys = sorted(fitter.unproved)
    return [
        run(replace(fitter, given=dict(zip(keys, gaps, strict=True)))).pvalue
        for gaps in itertools.product(EXTREMES, repeat=len(keys))
    ]


def some(seed, keys, count):
    chosen = np.random.default_rng(seed).choice(len(keys), count, replace=False)
    return Scripted(seed, frozenset(keys[at] for at in chosen))


def key(target, units, left_out=(), n_pre=8):
    return (target, n_pre, *(unit for unit in units if unit not in (target, *left_out)))


def study(units):
    return panels.study(np.zeros((12, units)))


@pytest.mark.parametrize("limit", [None, 2.0])
@pytest.mark.parametrize("seed", range(12))
def test_the_placebo_range_is_what_brute_force_attains(seed, limit):
    def run(fitter):
        return sb.placebo_test(data, fitter, max_mspe_ratio=limit)

    data, fitter = study(6), some(seed, [key(unit, range(6)) for unit in range(6)], 2)
    pvalues = attained(run, fitter)
    assert run(fitter).pvalue_range == (min(pvalues), max(pvalues))


@pytest.mark.parametrize("seed", range(8))
def test_the_tournament_range_is_what_brute_force_attains(seed):
    def run(fitter):
        return sb.lto_test(data, fitter)

    matches = [(0, *pair) for pair in itertools.combinations(range(1, 4), 2)]
    keys = [key(unit, range(4), match) for match in matches for unit in match]
    data, fitter = study(4), some(seed, keys, 3)
    pvalues = attained(run, fitter)
    assert run(fitter).pvalue_range == (min(pvalues), max(pvalues))


@pytest.mark.parametrize("test", ["placebo", "lto", "pooled"])
@pytest.mark.parametrize("seed", range(5))
def test_the_other_ranges_hold_all_that_brute_force_attains(seed, test):
    def run(fitter):
        if test == "pooled":
            return sb.pooled_test(data, fitter, also_treated={"u04": 2007})
        return sb.in_time_test(data, range(2005, 2010), fitter, test=test)

    keys = [key(0, range(5), n_pre=n_pre) for n_pre in range(5, 10)]
    if test == "pooled":
        keys = [key(unit, range(4), n_pre=n_pre) for unit in range(4) for n_pre in (7, 8)]
    data, fitter = study(5), some(seed, keys, 2)
    result, pvalues = run(fitter), attained(run, fitter)
    least, greatest = result.pvalue_range
    assert len(result.unproved) == 2
    assert least <= min(pvalues) <= max(pvalues) <= greatest
    if test == "placebo":
        assert (least, greatest) == (min(pvalues), max(pvalues))


def shocked():
    outcomes = panels.factor_outcomes()
    outcomes[8:, 0] += 1000
    return panels.study(outcomes)


@pytest.mark.parametrize(
    ("alpha", "can"), [(0.1, False), (1 / 8, True), (0.3, True), (3 / 8, False)]
)
def test_it_warns_just_where_the_verdict_is_open(alpha, can):
    test = sb.placebo_test(shocked(), panels.Bounded(("u02", "u03")), alpha=alpha)
    sentence = (
        f"The unproved fits {'could' if can else 'cannot'} change the verdict of the placebo test "
        f"at {100 * alpha:g}%: with optimal fits the p-value is between 1/8 = 0.1250 and "
        "3/8 = 0.3750."
    )
    assert sentence in words(test.summary(warnings=False))
    assert [one for one in test.warnings if "unproved" in one] == [sentence] * can
    assert not [one for one in test.retest(alpha=0.5).warnings if "unproved" in one]
    assert test.to_dict()["pvalue_range"] == [1 / 8, 3 / 8]


def test_the_powered_decision_says_if_it_is_open():
    doubt = "the unproved fits could change this"
    assert doubt in words(sb.lto_test(shocked(), panels.Bounded(("u02",)), alpha=0.1).summary())
    assert doubt not in words(sb.lto_test(shocked(), panels.Bounded(("u02",)), alpha=0.3).summary())


def test_a_statistic_that_reads_no_fit_is_not_in_doubt():
    test = sb.placebo_test(shocked(), panels.Bounded(("u00", "u03")), statistic="did", alpha=0.2)
    assert (test.certified, test.pvalue_range) == (False, (1 / 8, 1 / 8))
