"""The public call `cluster_gaps`."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing
from scbridge.engine import CachePath, Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.errors import FitError, StudyError
from scbridge.inference.cluster_estimates.result import ClusterEstimates
from scbridge.inference.common.run import Run, check_size, require_a_fit
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.results.base import warn_caller
from scbridge.study import Periods, Predictor, Study
from scbridge.study.clusters import ClusterTable
from scbridge.study.periods import Period

# The gaps of an exact fit are below this share of the donors' outcomes, and are no evidence.
_ROUNDING = 1e-13


class _ClusterStudy(Study):
    _has_options = False


@documented()
def cluster_gaps(
    data: pd.DataFrame,
    *,
    cluster: str,
    treatment: Hashable,
    outcome: str,
    time: str,
    start: Period,
    fitter: str | Fitter | None = None,
    predictors: Iterable[Predictor | str] | None = None,
    fit_periods: Periods | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> ClusterEstimates:
    """Fit every unit of a panel from the untreated units, and take its mean gap from the start on.

    Parameters
    ----------
    data
        A balanced panel, with one row for each cluster and period.
    cluster, treatment, outcome, time
        Column names. The treatment is 0 or 1, and the same in all rows of a cluster.
    start
        The first treated period, which all treated units share.
    fitter
        A registered name or a configured object. The default is "nested" with predictors, and "sc"
        without.
    predictors
        What to match on: `Predictor` objects, or columns to average before the start.
    fit_periods
        The periods in which to fit the outcome. The default is all before the start.

    Returns
    -------
    ClusterEstimates
        Each unit's mean gap and treatment, ready for `cluster_placebo_test`.

    Notes
    -----
    Each unit is fitted from the untreated units other than itself. The estimates share donors, so
    they are dependent. Hagemann's theory does not cover a test on them, and its result says that it
    has no guarantee.

    References
    ----------
    {hagemann}.

    Examples
    --------
    >>> import scbridge as sb
    >>> data = sb.datasets.california().data.eval("taxed = state == 'California'")
    >>> columns = {"cluster": "state", "treatment": "taxed", "outcome": "cigsale", "time": "year"}
    >>> round(float(sb.cluster_gaps(data, **columns, start=1989).estimates["California"]), 1)
    -19.5
    """
    table = ClusterTable(data, cluster, treatment, time)
    if np.count_nonzero(~table.treated) < 2:
        raise StudyError(
            "Each untreated unit is fitted from the others, so there must be at least 2."
        )
    treated = np.flatnonzero(table.treated)
    study = _ClusterStudy(
        data,
        unit=cluster,
        time=time,
        outcome=outcome,
        treated=table.labels[treated[0]],
        start=start,
        predictors=predictors,
        fit_periods=fit_periods,
    )
    check_size(study, "A fit", donors=1)
    plan = Plan(np.arange(len(table.labels)), np.tile(treated, (len(table.labels), 1)))
    execution = Execution(n_jobs, progress, cache, client)
    resolved = resolve_fitter(fitter, study)
    run = Run(study, resolved, plan, run_fits(study.panel, resolved, plan, execution, title="Gaps"))
    require_a_fit(run.failures, len(plan), resolved.name)
    if run.failures:
        failed = (f"cluster {failure.target} ({failure.error})" for failure in run.failures)
        raise FitError(
            f"The {run.resolved.name} fit failed for {listing(failed, limit=3, separator='; ')}."
        )
    settings = {
        key: value for key, value in run.settings().items() if key not in ("treated", "donors")
    }
    proof = run.proof()
    warnings = (*study.warnings, *run.fitter_warnings(), *run.fit_warnings(), *proof.warnings())
    warn_caller(warnings, study.warnings)
    return ClusterEstimates(
        estimates=pd.Series(
            run.gaps[:, study.panel.n_pre :].mean(axis=1), table.labels, name="estimate"
        ),
        treated=pd.Series(table.treated, table.labels, name="treated"),
        independent=False,
        settings={"model": "gaps", "cluster": cluster, "treatment": str(treatment), **settings},
        versions=run.versions(),
        warnings=warnings,
        _proof=proof,
        _rounding=_ROUNDING * float(np.abs(study.panel.outcomes[:, ~table.treated]).max()),
    )
