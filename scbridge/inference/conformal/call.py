"""The public call `conformal_test`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_choice, exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.run import FitLog, check_size, require_a_fit
from scbridge.inference.common.scoring import Score
from scbridge.inference.conformal.attainable import MOST_TRIALS, Trials, assess_test
from scbridge.inference.conformal.formulas import Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
)
from scbridge.inference.conformal.result import ConformalResult
from scbridge.inference.conformal.series import UnitNames, find_donors, pooled
from scbridge.plugin_api import Fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study


@documented()
def conformal_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    effect: Effect = 0.0,
    kind: Literal["sharp", "average"] = "sharp",
    also_treated: UnitNames = None,
    alpha: float | Fraction = 0.1,
    statistic: str | Score | None = None,
    q: float | None = None,
    permutations: Scheme = "moving_block",
    block_size: int | None = None,
    max_permutations: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> ConformalResult:
    """Fit on every period under a null, and rank the treated periods' residuals among the rest.

    Parameters
    ----------
    kind
        A "sharp" null gives the effect in every period. An "average" null gives only its mean:
        the data are averaged over blocks as long as the treated span, and the last is tested.
    also_treated
        Other units of the study that were treated at the same start. They leave the donors, and
        the test is on the mean of all treated units.
    statistic, q
        The "norm" S_q of the treated periods' residuals, with q = 1 unless given; `math.inf` suits
        a brief effect, but needs the treated periods to be at most `alpha` of all. Or the absolute
        value of their "average". Any other statistic of a unit's gaps, by name or as a function,
        reads the untested residuals as the gaps before the start. With it, iid permutations are
        always drawn, 999 by default. The default is the study's statistic, or else "norm".
    permutations, block_size
        "moving_block" allows errors that are dependent over time. "iid" does not, and gives finer
        p-values. "iid_block" reorders blocks, by default as long as the treated span.
    max_permutations, draws, seed
        Up to `max_permutations` (2,000,000) ways to fill the treated periods, all are enumerated.
        Past it, the real one is joined by `draws` (99,999) random ones from `seed` (0). Moving
        blocks are always enumerated. One of these that is given and has no effect gets a warning.

    Returns
    -------
    ConformalResult
        The `pvalue` as `count` over `total`, the `verdict`, the `residuals` under the null, the
        `statistic` and its permutation `distribution`.

    Notes
    -----
    The null's effect is taken off the treated periods, and the model is fitted once, on all
    periods. With u the residuals of the T treated periods, S_q is `(sum |u|^q / sqrt(T))^(1/q)`.
    The p-value is the share of permutations of all the residuals, the real order included, whose
    statistic is at least the observed one.

    If the periods are exchangeable and the fitter treats them alike, the test rejects a true null
    with a chance of at most `alpha`. With drawn permutations that chance is also over the draw.
    Otherwise it is approximately valid with many periods before the start and few after, a
    consistent fit, and stationary errors: weakly dependent for moving blocks, independent for iid.

    A fit on all periods can absorb an effect, as an intercept does if half of them are treated. So
    up to six more fits add constant effects to the data. If none of them rejects, and nor does the
    test, the verdict is "cannot reject". If the fit absorbs only some, a warning names one. If the
    fit under the null fails, `FitError` is raised.

    References
    ----------
    {chernozhukov}, section 2.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> test = sb.conformal_test(sb.datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 31)
    """
    check_size(study, "The conformal test", donors=0)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    check_choice(kind, "kind", ("sharp", "average"))
    path, whole = effect_path(effect, study.periods[study.panel.n_pre :]), pooled(study, others)
    options = PermutationOptions.for_study(
        study, statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    procedure = ConformalProcedure.prepare(whole, fitter, options, averaged=kind == "average")
    if kind == "average":
        procedure.refuse_late_predictors(study, "The test of an average effect")
        if np.ptp(path):
            raise OptionError("The null of an average effect takes one number as its effect.")

    check_fits(1 + MOST_TRIALS, "The conformal test")
    post, log = procedure.permutations.post, FitLog()
    execution = Execution(n_jobs, progress, cache, client)
    run = procedure.refit(path[None, :post], execution)
    (residuals,), noise = procedure.residuals(run, log)
    require_a_fit(log.failures, log.fits, procedure.resolved.name)
    count, observed, distribution = procedure.statistics(residuals[None], noise)
    trials = Trials(procedure, level, path[:post], replace(execution, progress=False))
    attainable = assess_test(trials, count, residuals)
    periods = procedure.study.periods[procedure.lags :]
    own = {"kind": kind, "effect": path, "also_treated": others, "alpha": float(level)}
    result = ConformalResult(
        treated=study.treated,
        settings=replace(run, study=whole).settings(
            **own, **procedure.settings(), fit_periods=study.periods
        ),
        versions=run.versions() | procedure.versions(),
        warnings=(
            *study.warnings,
            *run.study_warnings(),
            *log.warnings(),
            *procedure.warnings(study),
            *options.warnings([procedure.permutations]),
            *filter(None, [attainable.warning("conformal test", level)]),
        ),
        count=count,
        total=procedure.permutations.total,
        _level=level,
        _floor=replace(attainable.floor, cause=attainable.cause),
        _attainable=(attainable,),
        exact=procedure.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        start=procedure.study.start,
        residuals=pd.Series(residuals, periods, name="residual"),
        statistic=observed,
        distribution=distribution,
    )
    emit_warnings(result, study.warnings)
    return result
