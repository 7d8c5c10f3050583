"""The public call `fit`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge.engine import Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.errors import FitError
from scbridge.inference.common.run import NOT_UNIQUE, Run, check_size
from scbridge.inference.common.statistics import mean_square
from scbridge.inference.estimate.equal_fits import EffectRange, find_effect_range
from scbridge.inference.estimate.result import FitResult
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.derived import treated_index


@documented()
def fit(study: Study, fitter: str | Fitter | None = None) -> FitResult:
    """Fit the treated unit's synthetic control.

    Returns
    -------
    FitResult
        The `weights`, the `gaps` by period, the `average_effect` and, if the fitter gives a lower
        bound, whether the fit is `certified`.

    Raises
    ------
    FitError
        If the fit fails.

    Notes
    -----
    The fitter predicts the treated unit's outcome Y(t) from the donors, using that outcome only in
    the fit periods. The gap is Y(t) minus the prediction, and the average effect is the mean gap
    from the start on.

    The gap estimates the effect if the treatment left the donors alone, and the fit would have held
    without it. A fit has no p-value: see `placebo_test`, `lto_test` and `conformal_test`.

    References
    ----------
    {abadie}.

    Examples
    --------
    >>> import scbridge as sb
    >>> round(sb.fit(sb.datasets.california().study, "sc").average_effect, 1)
    -19.5
    """
    check_size(study, "A fit", donors=0)
    result = run_fit(study, fitter)
    emit_warnings(result, study.warnings)
    return result


def run_fit(study: Study, fitter: str | Fitter | None) -> FitResult:
    """Make the fit, and leave its warnings for the caller to raise."""
    run = fit_treated(study, fitter, Execution(progress=False))
    if run.failures:
        raise FitError(
            f"The {run.resolved.name} fit of {study.treated} failed: {run.failures[0].error}"
        )
    return treated_fit(run, 0, study)


def fit_treated(study: Study, fitter: str | Fitter | None, execution: Execution) -> Run:
    """Fit the treated unit from all of its donors. A failure is recorded, not raised."""
    resolved, plan = resolve_fitter(fitter, study), Plan.of([treated_index(study)])
    fits = run_fits(study.panel, resolved, plan, execution, title="Fit", details=True)
    return Run(study, resolved, plan, fits)


def treated_fit(run: Run, row: int, study: Study) -> FitResult:
    """Present one row of a run, which predicts the treated unit from all of its donors.

    The run's own study may have had a null's effect taken off. The estimate is of the whole
    effect, in `study`.
    """
    effects = EffectRange() if run.fits.unique[row] else _effect_range(run, row, study)
    proof, bounds = run.proof(only=row), run.fits.lower_bounds
    run, panel, treated = replace(run, study=study), study.panel, treated_index(study)
    warnings = [
        effects.warning if effects.warning and message == NOT_UNIQUE else message
        for message in run.warnings(only=row)
    ]
    details = {
        name: values[row]
        for name, values in run.fits.details.items()
        if not np.isnan(values[row]).any()
    }
    names = pd.Index(panel.predictor_names, name="predictor")
    weights = balance = v = None
    if "weights" in details:
        donors = pd.Index(study.donors, name="donor")
        weights = pd.Series(np.delete(details["weights"], treated), donors, name="weight")
        if len(names):
            columns = {
                "treated": panel.predictors[:, treated],
                "synthetic": (panel.predictors * details["weights"]).sum(axis=1),
                "donor_mean": np.delete(panel.predictors, treated, axis=1).mean(axis=1),
            }
            balance = pd.DataFrame(columns, names)
    if "predictor_weights" in details:
        v = pd.Series(details["predictor_weights"], names, name="v", copy=True)
    gaps = run.gaps[row]
    return FitResult(
        treated=study.treated,
        settings=run.settings(),
        versions=run.versions(),
        warnings=(*study.warnings, *warnings, *proof.warnings()),
        start=study.start,
        observed=pd.Series(panel.outcomes[:, treated], panel.periods, name="observed", copy=True),
        counterfactual=pd.Series(
            run.fits.counterfactuals[row], panel.periods, name="counterfactual", copy=True
        ),
        gaps=pd.Series(gaps, panel.periods, name="gap", copy=True),
        average_effect=float(gaps[panel.n_pre :].mean()),
        loss=float(mean_square(gaps[panel.fit_mask])),
        lower_bound=None if bounds is None or np.isnan(bounds[row]) else float(bounds[row]),
        rmspe_ratio=float(run.ratios[row]),
        weights=weights,
        intercept=float(details["intercepts"]) if "intercepts" in details else None,
        predictor_weights=v,
        unique=bool(run.fits.unique[row]),
        effect_range=effects.ends,
        balance=balance,
        _ambiguity=effects.warning,
        _proof=proof,
    )


def _effect_range(run: Run, row: int, study: Study) -> EffectRange:
    (problem,) = run.plan.batch(run.study.panel, slice(row, row + 1))
    taken_off = study.panel.outcomes[:, problem.target_index] - problem.target_outcomes
    shift = float(taken_off[study.panel.n_pre :].mean())
    return find_effect_range(run.resolved.fitter, problem, shift)
