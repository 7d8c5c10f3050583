"""The whole panel as it might have been, had its treated unit not been treated.

That unit's outcomes from the start on hold the real effect, so they are never read. Leaving the
unit out would change the test, whose power jumps with the number of units. So it gets stand-ins.
"""

from collections.abc import Iterator

import numpy as np

from scbridge._utils.types import Floats
from scbridge.engine import Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.inference.common.run import Run
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.study import Study
from scbridge.study.derived import treated_index, with_outcomes


def fit_without_effect(study: Study, resolved: ResolvedFitter, execution: Execution) -> Run:
    """Fit every unit from the donors, with the effect hidden from predictors that would read it."""
    panel, treated = study.panel, treated_index(study)
    path = np.delete(panel.outcomes, treated, axis=1).mean(axis=1)
    path += (panel.outcomes[:, treated] - path)[: panel.n_pre].mean()
    blind, units = _with_path(study, path), len(panel.units)
    plan = Plan(np.arange(units), np.full((units, 1), treated))
    return Run(blind, resolved, plan, run_fits(blind.panel, resolved, plan, execution, title=""))


def stand_ins(run: Run, count: int, seed: int) -> Iterator[Study]:
    """Yield studies in which the treated unit follows its counterfactual, plus a donor's gaps.

    Those gaps are moved and scaled so that, before the start, they have the mean and the spread of
    the treated unit's own. Each donor lends them once as they are and once with the other sign.
    """
    study, treated = run.study, treated_index(run.study)
    n_pre, outcomes = study.panel.n_pre, study.panel.outcomes
    # A failed fit is reported with the others. Its unit still needs a path.
    gaps = np.where(np.isnan(run.gaps), _plain_gaps(study), run.gaps)
    means, spreads = gaps[:, :n_pre].mean(axis=1), gaps[:, :n_pre].std(axis=1)
    centre = outcomes[:, treated] - gaps[treated] + means[treated]
    inexact = spreads > ROUNDING * np.abs(outcomes[:n_pre]).max()
    scales = np.divide(spreads[treated], spreads, out=np.ones(len(gaps)), where=inexact)
    lent = np.delete(scales[:, None] * (gaps - means[:, None]), treated, axis=0)
    for noise in np.random.default_rng(seed).permutation(np.vstack([lent, -lent]))[:count]:
        yield _with_path(study, centre + noise)


def _plain_gaps(study: Study) -> Floats:
    """Return each unit less the donors' mean, shifted to a mean of zero before the start."""
    outcomes = study.panel.outcomes.T
    gaps = outcomes - np.delete(outcomes, treated_index(study), axis=0).mean(axis=0)
    return np.asarray(gaps - gaps[:, : study.panel.n_pre].mean(axis=1, keepdims=True))


def _with_path(study: Study, path: Floats) -> Study:
    outcomes, n_pre = study.panel.outcomes.copy(), study.panel.n_pre
    outcomes[n_pre:, treated_index(study)] = path[n_pre:]
    return with_outcomes(study, outcomes)
