"""Confidence sets, against the tests that they invert, run afresh."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from tests import panels
from tests.inference import brute

SHAPES = {"constant": np.ones(4), "linear": np.arange(1.0, 5)}


class Shrinking:
    """Weights that depend on the donors' outcomes in the treated periods."""

    def fit(self, problem):
        donors = problem.donor_outcomes
        weights = 1 / (1 + donors[~problem.fit_mask].var(axis=0) + abs(donors[-1] - 20))
        path = donors @ weights / weights.sum()
        shift = (problem.target_outcomes - path)[problem.fit_mask].mean()
        return sb.Fit(path + shift, weights=weights / weights.sum(), intercept=shift)


class Boasting(panels.DonorMean):
    """It claims fixed weights, but returns none."""

    fixed_weights = True


def cleaned(seed, path):
    outcomes = panels.factor_outcomes(seed, units=9)
    outcomes[8:, 0] -= path
    return panels.study(outcomes)


def probes(found):
    """The ends of a set, values just either side of them, and some far from any."""
    ends = [end for piece in found.intervals for end in piece if math.isfinite(end)]
    near = [end + step * (1 + abs(end)) for end in ends for step in (-1e-6, 1e-6)]
    return [*ends, *near, -300.0, -3.0, 0.0, 2.0, 300.0]


@settings(max_examples=30)
@given(
    seed=st.integers(0, 1000),
    test=st.sampled_from([sb.placebo_test, sb.lto_test]),
    fitter=st.sampled_from(["sc", "classo", Shrinking(), Boasting(), panels.FailsOn(("u03",))]),
    family=st.sampled_from(list(SHAPES)),
    name=st.sampled_from(["rmspe_ratio", *brute.STATISTICS]),
    alternative=st.sampled_from(["two-sided", *brute.ALTERNATIVES]),
)
def test_just_inside_is_not_rejected_and_just_outside_is(
    seed, test, fitter, family, name, alternative
):
    options = {"statistic": name, "alternative": alternative, "alpha": 0.3}
    result = test(cleaned(seed, 0), fitter, **options)
    found = result.confidence_set(family=family)
    for c in probes(found):
        if not any(c in piece for piece in found.intervals):
            rejected = test(cleaned(seed, c * SHAPES[family]), fitter, **options).reject
            assert (c in found) == (not rejected)
        assert (c in found) == result.covers(c * SHAPES[family])


@pytest.mark.parametrize("seed", range(4))
def test_a_fitter_that_reads_the_donors_treated_periods_is_fitted_again(seed):
    found = sb.placebo_test(cleaned(seed, 0), Shrinking(), alpha=0.4).confidence_set()
    assert not found.exact
    assert math.isfinite(found.upper - found.lower)
    for end, outward in ((found.lower, -1e-6), (found.upper, 1e-6)):
        assert sb.placebo_test(cleaned(seed, end + outward), Shrinking(), alpha=0.4).reject
        assert not sb.placebo_test(cleaned(seed, end - outward), Shrinking(), alpha=0.4).reject


@given(seed=st.integers(0, 1000), test=st.sampled_from([sb.placebo_test, sb.lro_test]))
def test_the_closed_form_agrees_with_the_search(seed, test):
    result = test(cleaned(seed, 0), "sc", alpha=0.3)
    exact, searched = (result.confidence_set(family=f) for f in ("linear", lambda c, k: c * k))
    assert (exact.exact, searched.exact) == (True, False)
    for end in np.ravel(searched.intervals):
        assert np.isclose(exact.intervals, end, rtol=1e-6, atol=1e-7).any()


@given(seed=st.integers(0, 1000), phi=st.sampled_from([0.0, 0.3, 0.9]))
def test_a_set_at_phi_keeps_what_the_worst_case_keeps(seed, phi):
    result = sb.placebo_test(cleaned(seed, 0), "sc", alpha=0.4, max_mspe_ratio=20)
    found = result.confidence_set(phi=phi)
    for c in probes(found):
        worst = result.retest(effect=c).sensitivity().pvalue_at(phi, "worst")
        assert (c in found) == (worst > 0.4)


@given(seed=st.integers(0, 1000), test=st.sampled_from([sb.placebo_test, sb.lto_test]))
def test_a_weighted_set_inverts_the_weighted_test(seed, test):
    pi, result = np.random.default_rng(seed).dirichlet(np.ones(9)), test(cleaned(seed, 0), "sc")
    found = result.confidence_set(0.3, [0, 1, 1, -1], probabilities=pi)
    for c in probes(found):
        assert (c in found) == (result.retest(effect=[0, c, c, -c]).weighted_pvalue(pi) > 0.3)


def test_a_family_of_the_users_own_and_its_bounds():
    result = sb.lto_test(cleaned(1, -30 * 0.5 ** np.arange(1, 5)), "sc", alpha=0.2)

    def decay(c, k):
        return 30 * math.sqrt(c) ** (2 * k)

    found = result.confidence_set(family=decay, bounds=(0, 1))
    assert 0 < found.lower < 0.5 < found.upper < 1
    assert not result.covers(lambda k: decay(found.upper + 1e-6, k))
    with pytest.raises(sb.OptionError, match="Give bounds="):
        result.confidence_set(family=decay)
    with pytest.warns(sb.ScbridgeWarning, match="reaches the bounds"):
        assert result.confidence_set(family=decay, bounds=(0.5, 1)).lower == 0.5


def test_unbounded_and_empty_sets_say_so():
    study = cleaned(0, [50, -50, 50, -50])
    assert "unbounded" in sb.placebo_test(study, "sc").confidence_set().summary()
    empty = sb.lto_test(study, "sc").confidence_set(0.3)
    assert (str(empty), empty.to_dict()["lower"], len(empty.to_frame())) == ("empty", None, 0)
    assert empty.plot().axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "linar"}, "Did you mean 'linear'"),
        ({"family": [1, 2]}, "2 values"),
        ({"family": [0, 0, 0, 0]}, "zero in every period"),
        ({"phi": -1}, "phi must be"),
        ({"phi": 1, "probabilities": [1 / 8] * 8}, "not both"),
        ({"bounds": (2, 1)}, "the smaller first"),
    ],
)
def test_an_argument_that_makes_no_sense_is_named(options, message):
    with pytest.raises(sb.OptionError, match=message):
        sb.placebo_test(panels.study(), "sc").confidence_set(**options)
