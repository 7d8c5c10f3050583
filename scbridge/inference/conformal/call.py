"""The public call `conformal_test`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_choice, exact_level
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.run import FitLog, check_size
from scbridge.inference.conformal.formulas import DRAWS, MAX_PERMUTATIONS, Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
    StatisticName,
)
from scbridge.inference.conformal.result import ConformalResult
from scbridge.inference.conformal.series import UnitNames, block_means, find_donors, pooled
from scbridge.plugin_api import Fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study


def conformal_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    effect: Effect = 0.0,
    kind: Literal["sharp", "average"] = "sharp",
    also_treated: UnitNames = None,
    alpha: float | Fraction = 0.1,
    statistic: StatisticName = "norm",
    q: float | None = None,
    permutations: Scheme = "moving_block",
    block_size: int | None = None,
    max_permutations: int = MAX_PERMUTATIONS,
    draws: int = DRAWS,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> ConformalResult:
    """Fit on every period under a null, and rank the treated periods' residuals among the rest.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    effect
        The effect under the null: one number, one a treated period (in order, or by period), or
        a function of 1, 2, ... periods since the last untreated one.
    kind
        A "sharp" null gives the effect in every period. An "average" null gives only its mean:
        the data are averaged over blocks as long as the treated span, and the last is tested.
    also_treated
        Other units of the study that were treated at the same start. They leave the donors, and
        the test is on the mean of all treated units.
    alpha
        The level at which the result gives its verdict.
    statistic, q
        The "norm" S_q of the treated periods' residuals, with q = 1 unless given; `math.inf` suits
        a brief effect. Or the absolute value of their "average".
    permutations, block_size
        "moving_block" allows errors that are dependent over time. "iid" does not, and gives finer
        p-values. "iid_block" reorders blocks, by default as long as the treated span.
    max_permutations, draws, seed
        Up to `max_permutations` ways to fill the treated periods, all are enumerated. Past it,
        the real one is joined by `draws` random ones.
    n_jobs, progress, cache, client
        As for `placebo_test`. This test makes one fit.

    References
    ----------
    Chernozhukov, Wüthrich and Zhu (2021), "An Exact and Robust Conformal Inference Method for
    Counterfactual and Synthetic Controls", section 2.2.

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = conformal_test(datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 31)
    """
    check_size(study, "The conformal test", donors=1)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    check_choice(kind, "kind", ("sharp", "average"))
    path, whole = effect_path(effect, study.periods[study.panel.n_pre :]), pooled(study, others)
    options = PermutationOptions(
        statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    procedure = ConformalProcedure.prepare(
        whole if kind == "sharp" else block_means(whole), fitter, options
    )
    if kind == "average":
        procedure.refuse_late_predictors(study, "The test of an average effect")
        if np.ptp(path):
            raise OptionError("The null of an average effect takes one number as its effect.")

    post, log = procedure.permutations.post, FitLog()
    run = procedure.refit(path[None, :post], Execution(n_jobs, progress, cache, client))
    (residuals,) = procedure.residuals(run, log)
    periods = procedure.study.periods[procedure.lags :]
    own = {"kind": kind, "effect": path, "also_treated": others, "alpha": float(level)}
    result = ConformalResult(
        treated=study.treated,
        settings=replace(run, study=whole).settings(
            **own, **procedure.settings(), fit_periods=study.periods
        ),
        versions=run.versions(),
        warnings=(
            *study.warnings,
            *run.study_warnings(),
            *log.warnings(),
            *procedure.warnings(study, level),
        ),
        count=int(procedure.count(residuals)),
        total=procedure.permutations.total,
        _level=level,
        exact=procedure.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        start=procedure.study.start,
        residuals=pd.Series(residuals, periods, name="residual"),
        statistic=float(procedure.statistic.of(residuals[-post:])),
        distribution=np.sort(procedure.permutations.distribution(residuals, procedure.statistic)),
    )
    emit_warnings(result, study.warnings)
    return result
