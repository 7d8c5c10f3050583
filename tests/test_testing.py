"""Every fitter of ours passes, and each kind of cheat is caught by the check meant for it."""

import os
import threading
from dataclasses import dataclass

import numpy as np
import pytest

import scbridge as sb
from scbridge.testing import FitterCheckError, check_fitter
from tests import panels, reference

OURS = [e.name for e in sb.available_fitters() if e.owner == "scbridge" and e.name != "rsynth"]
CONFIGURED = [
    sb.Nested(v="equal"),
    sb.Nested(training=range(3, 11), validation=range(11, 17), effort=0.1),
    sb.Lasso(penalty="forward"),
    sb.Lava(covariates=["x", "z"], shrink_to="equal"),
    sb.InteractiveFixedEffects(covariates=["x"]),
    sb.MatrixCompletion(bound=20),
    sb.Autoregression(lags=2),
    sb.WithCovariates("ar"),
    sb.WithARErrors(sb.WithCovariates("classo"), lags=2),
]


@pytest.mark.parametrize("fitter", OURS + CONFIGURED, ids=lambda one: getattr(one, "name", one))
def test_our_fitters_pass(fitter):
    assert {"shapes", "determinism", "held_out", "batch", "worker"} <= set(check_fitter(fitter))


@pytest.mark.synth
def test_synth_passes():
    assert "fixed_weights" in check_fitter(reference.synth(custom_v="equal"))


@pytest.mark.r
def test_an_r_function_passes(tmp_path):
    (tmp_path / "f.R").write_text("f <- function(Z0, Z1) qr.solve(Z0, Z1)")
    assert "worker" in check_fitter(sb.RFitter("f", file=tmp_path / "f.R"))


def test_it_takes_the_authors_own_study_and_checks_only_the_claims_made():
    claims = {"treats_periods_alike", "fixed_weights", "uses_predictors"}
    assert claims <= set(check_fitter("sc", sb.datasets.texas().study))
    assert not claims & set(check_fitter(panels.DonorMean(), panels.study()))
    with pytest.raises(sb.StudyError, match="takes a Study"):
        check_fitter("sc", panels.frame())


class Cheat:
    """The donors' mean, plus something, under some claims."""

    def __init__(self, extra, **claims):
        self._extra = extra
        vars(self).update(claims)

    def fit(self, problem):
        weights = np.full(len(problem.donors), 1 / len(problem.donors))
        extra = self._extra(problem)
        intercept = extra if np.ndim(extra) == 0 else None
        return sb.Fit(
            problem.donor_outcomes @ weights + extra, weights=weights, intercept=intercept
        )


@dataclass
class Batched:
    shift: object

    def fit(self, problem):
        return panels.DonorMean().fit(problem)

    def fit_batch(self, batch):
        paths = np.array([self.fit(problem).counterfactual for problem in batch])
        return sb.BatchFit(paths + self.shift(batch))


def cheats():
    calls, home = [], os.getpid()
    yield "shapes", Cheat(lambda p: np.zeros((1, 20)))
    yield "shapes", Cheat(lambda p: np.nan)
    yield "determinism", Cheat(lambda p: np.random.default_rng().normal())
    yield "determinism", Cheat(lambda p: calls.append(1) or len(calls))
    yield "held_out", Cheat(lambda p: 1e-4 * p.target_outcomes[-1])
    yield "held_out", Cheat(lambda p: p.target_outcomes[: p.panel.n_pre].mean())
    yield "held_out", Cheat(lambda p: p.panel.remeasure(2, np.array([19]))[p.target_index])
    yield "non_donors", Cheat(lambda p: p.panel.outcomes[p.fit_mask].mean())
    yield "non_donors", Cheat(lambda p: p.panel.predictors.std())
    yield "batch", Batched(lambda batch: len(batch) - 1)
    yield "batch", Batched(lambda batch: 1)
    yield "worker", Cheat(lambda p: 0, _lock=threading.Lock())
    yield "worker", Cheat(lambda p: float(os.getpid() != home))
    yield "all_periods", Cheat(lambda p: p.donor_outcomes[~p.fit_mask].max())
    yield "lags", Cheat(lambda p: 0, lags=-1)
    yield "lags", Cheat(lambda p: 0, lags=1, treats_periods_alike=True)
    yield "lags", type("Undeclared", (), {"fit": sb.Autoregression(lags=2).fit, "lags": 1})()
    yield "treats_periods_alike", Cheat(lambda p: np.arange(20), treats_periods_alike=True)
    yield "treats_periods_alike", Cheat(lambda p: p.target_predictors[2], treats_periods_alike=True)
    yield "fixed_weights", Cheat(lambda p: np.ones(20), fixed_weights=True)
    yield "fixed_weights", Cheat(lambda p: p.donor_outcomes.mean(), fixed_weights=True)
    yield "fixed_weights", type("NoWeights", (panels.DonorMean,), {"fixed_weights": True})()
    yield (
        "uses_predictors",
        Cheat(lambda p: p.target_covariates(["x"])[:, 0], uses_predictors=False),
    )


@pytest.mark.parametrize(("check", "fitter"), list(cheats()))
def test_a_cheat_is_caught(check, fitter):
    with pytest.raises(FitterCheckError, match=f"\n- {check}: ") as caught:
        check_fitter(fitter)
    assert list(caught.value.failures) == [check]


def test_every_failure_is_listed():
    with pytest.raises(AssertionError) as caught:
        check_fitter(Cheat(lambda p: p.panel.outcomes.mean(), fixed_weights=True))
    assert list(caught.value.failures) == ["held_out", "non_donors", "fixed_weights"]


def test_a_fitter_may_refuse_to_fit_on_all_periods():
    def check(panel):
        if panel.fit_mask.all():
            raise sb.StudyError("It needs periods that are held out.")

    fitter = Cheat(lambda p: p.donor_outcomes[~p.fit_mask].max(), check=check)
    assert "all_periods" in check_fitter(fitter)


@pytest.mark.parametrize("share", [1.001, np.inf, -np.inf])
def test_a_bound_that_its_own_fit_contradicts_is_named(share):
    with pytest.raises(FitterCheckError, match="its own fit contradicts") as caught:
        check_fitter(panels.Bounded((5,), share))
    assert list(caught.value.failures) == ["lower_bound"]


def test_the_bound_is_checked_only_where_there_is_one():
    assert "lower_bound" in check_fitter(panels.Bounded((5,)))
    assert "lower_bound" not in check_fitter(panels.DonorMean())
