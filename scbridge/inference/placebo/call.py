"""The public call `placebo_test`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import check_flag, exact_level
from scbridge._utils.docstrings import documented
from scbridge.engine import CachePath, Execution, Plan
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import fit_under_null
from scbridge.inference.common.run import check_size
from scbridge.inference.common.scoring import RMSPE_RATIO, Alternative, Score, Statistic
from scbridge.inference.estimate.call import treated_fit
from scbridge.inference.placebo.ranking import placebo_options
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.derived import treated_index


@documented()
def placebo_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    max_mspe_ratio: float | None = None,
    include_treated: bool = True,
    seed: int | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> PlaceboResult:
    """Fit every unit as if it were treated, and rank the treated unit's RMSPE ratio among theirs.

    Parameters
    ----------
    max_mspe_ratio
        Compare only with placebos whose mean squared gap before the start is at most this many
        times the treated unit's. The test is then no longer exact.
    include_treated
        Whether the treated unit is a donor for the placebos. Without it, the units are no longer
        treated alike, and the test is no longer exact.
    seed
        Also draw the randomised p-value, with this seed.

    Returns
    -------
    PlaceboResult
        The `pvalue` as `count` over `total`, each unit's `statistics` and `gaps`, and the treated
        unit's `fit`. It has `by_period`, `retest`, `sensitivity`, `confidence_set` and
        `period_intervals`.

    Notes
    -----
    The RMSPE ratio is the mean squared gap from the start on over that before it, with no square
    root. With N units and statistics R, the p-value is the number of units j with R(j) >=
    R(treated), the treated one included, over N. Ties and failed fits count against rejection. It
    takes N fits.

    If each unit was equally likely to be treated, the test rejects a true null with a chance of at
    most `alpha`. The p-value cannot be below 1/N.

    References
    ----------
    {abadie}.
    {lei_sudijono}, equation (2).
    {firpo_possebom}, sections 4.1 and 5.

    Examples
    --------
    >>> import scbridge as sb
    >>> test = sb.placebo_test(sb.datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 39)
    """
    check_placebo_size(study)
    result = run_placebo(
        study,
        resolve_fitter(fitter, study),
        exact_level(alpha),
        Execution(n_jobs, progress, cache, client),
        statistic=Statistic.for_study(study, statistic, alternative),
        effect=effect,
        max_mspe_ratio=max_mspe_ratio,
        include_treated=include_treated,
        seed=seed,
    )
    emit_warnings(result, study.warnings)
    return result


def check_placebo_size(study: Study) -> None:
    """Refuse a study in which a placebo could be left with no donor."""
    check_size(study, "The placebo test", donors=2)


def run_placebo(
    study: Study,
    resolved: ResolvedFitter,
    level: Fraction,
    execution: Execution,
    *,
    statistic: Statistic = RMSPE_RATIO,
    effect: Effect = 0.0,
    max_mspe_ratio: float | None = None,
    include_treated: bool = True,
    seed: int | None = None,
) -> PlaceboResult:
    """Run the test, and leave its warnings for the caller to raise."""
    include_treated = check_flag(include_treated, "include_treated")
    panel, treated = study.panel, treated_index(study)
    options = placebo_options(max_mspe_ratio, seed)
    path, units = effect_path(effect, panel.periods[panel.n_pre :]), len(panel.units)
    statistic.check(study)
    plan = Plan(np.arange(units), np.full((units, 0 if include_treated else 1), treated))
    run, fits = fit_under_null(
        study, resolved, plan, path, execution, title="Placebo test", details=True
    )
    fit = None if treated in run.fits.errors else treated_fit(run, treated, study)
    fit = fit and replace(fit, settings=fit.settings | run.tuned(treated))
    settings = run.settings(include_treated=include_treated, **options)
    return PlaceboResult._ranked(fits, statistic, path, level, settings, run.versions(), fit)
