"""The rule by which a bound proves a fit, as a user meets it."""

from dataclasses import dataclass

import numpy as np
import pytest

import scbridge as sb
from tests import panels


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("share", "certified"),
    [(1, True), (1 - 9e-7, True), (1 + 9e-7, True), (1 - 2e-6, False), (0, False), (-3, False)],
)
def test_a_bound_within_a_millionth_proves_the_fit_in_any_units(share, certified, scale):
    fit = sb.fit(panels.study(scale * panels.factor_outcomes()), panels.Bounded(("u00",), share))
    assert fit.certified is certified
    assert fit.lower_bound == pytest.approx(share * fit.loss, rel=1e-12)
    assert [one.gap for one in fit.unproved] == pytest.approx([min(1, 1 - share)] * (not certified))


@pytest.mark.parametrize("share", [1 + 2e-6, np.inf, -np.inf])
def test_a_bound_that_the_loss_contradicts_fails_that_fit_alone(share):
    with pytest.raises(sb.FitError, match="lower bound that its own fit contradicts"):
        sb.fit(panels.study(), panels.Bounded(("u00",), share))
    test = sb.placebo_test(panels.study(), panels.Bounded(("u03",), share))
    assert ([one.target for one in test.failures], test.unproved) == (["u03"], ())
    assert test.certified is False


@dataclass
class Copies:
    """Copies the target, but for an error, and says that no loss is below zero."""

    error: float

    def fit(self, problem):
        return sb.Fit(problem.target_outcomes * (1 + self.error), lower_bound=0.0)


@pytest.mark.parametrize(("error", "certified"), [(0, True), (1e-13, True), (1e-9, False)])
def test_a_fit_that_is_exact_but_for_rounding_is_proved_by_a_bound_of_zero(error, certified):
    assert sb.fit(panels.study(), Copies(error)).certified is certified


def test_a_huge_unit_that_is_left_out_does_not_loosen_the_rule():
    outcomes = panels.factor_outcomes()
    outcomes[:, 7] *= 1e9
    test = sb.lto_test(panels.study(outcomes), Copies(1e-9))
    assert all("u07" in (fit.target, *fit.left_out) for fit in test.unproved)
    assert len(test.unproved) == 18


@dataclass
class InBatches:
    """Gives the bounds of its batch as they are, and none for u02."""

    length: int | None = None

    def fit(self, problem):
        return panels.Bounded().fit(problem)

    def fit_batch(self, batch):
        fits = [self.fit(problem) for problem in batch]
        bounds = np.where(batch.targets == 2, np.nan, [fit.lower_bound for fit in fits])
        paths = np.array([fit.counterfactual for fit in fits])
        return sb.BatchFit(paths, lower_bounds=bounds[: self.length])


def test_a_row_with_no_bound_makes_no_claim_and_is_not_proved():
    test = sb.placebo_test(panels.study(), InBatches())
    assert (test.certified, test.fit.certified, test.unproved) == (False, True, ())
    assert "7 of 8 fits proved optimal; 1 came with no bound" in panels.words(test.summary())
    fit = sb.fit(panels.study(treated="u02"), InBatches())
    assert (fit.certified, fit.lower_bound) == (None, None)


def test_bounds_of_the_wrong_shape_fail_the_fit():
    with pytest.raises(sb.FitError, match="lower_bounds of shape"):
        sb.fit(panels.study(), InBatches(length=0))


@pytest.mark.parametrize("wrapper", [sb.WithARErrors, sb.WithCovariates])
def test_a_wrapper_does_not_pass_on_the_bound_of_its_model(wrapper):
    fit = sb.fit(panels.rich_study(), wrapper(panels.Bounded()))
    assert (fit.certified, fit.lower_bound) == (None, None)
