"""The public call `placebo_test`."""

from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import exact_level
from scbridge.engine import CachePath, Execution, Plan
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import fit_under_null
from scbridge.inference.common.run import check_size
from scbridge.inference.common.scoring import RMSPE_RATIO, Alternative, Score, Statistic
from scbridge.inference.estimate.call import treated_fit
from scbridge.inference.placebo.result import PlaceboResult, placebo_options, rank_placebos
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.derived import treated_index


def placebo_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    statistic: str | Score = "rmspe_ratio",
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
    study, fitter
        As for `fit`.
    alpha
        The level at which the result gives its verdict.
    statistic
        "rmspe_ratio", "mean_gap", "t", "difference_in_means", "did" or "did_covariates". Or a
        function of two arrays, the gaps before the start and those from it on, that returns a
        number which is large where the null is in doubt.
    alternative
        "two-sided", or "greater" or "less" to look for positive or negative effects only.
    effect
        The effect under the null: one number, one for each period from the start on, or a
        function of the number of that period, from 1.
    max_mspe_ratio
        Compare only with placebos whose mean squared gap before the start is at most this many
        times the treated unit's. The test is then no longer exact.
    include_treated
        Whether the treated unit is a donor for the placebos. Without it, the units are no longer
        treated alike, and the test is no longer exact.
    seed
        Also draw the randomised p-value, with this seed.
    n_jobs
        The number of workers, or -1 for one a core. It does not change the result.
    progress
        Whether to show progress. By default it shows in a terminal or a notebook.
    cache
        A file in which fits are kept as they finish. A rerun makes only those that are missing.
    client
        A Dask client, or the address of a scheduler, to make the fits on.

    References
    ----------
    Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined Placebo Tests", (2).
    Firpo and Possebom (2018), "Synthetic Control Method: Inference, Sensitivity Analysis and
    Confidence Sets", 4.1 and 5.

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = placebo_test(datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 39)
    """
    check_placebo_size(study)
    result = run_placebo(
        study,
        resolve_fitter(fitter, study),
        exact_level(alpha),
        Execution(n_jobs, progress, cache, client),
        statistic=Statistic.choose(statistic, alternative),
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
    if include_treated not in (True, False):
        raise OptionError(f"include_treated must be True or False, not {include_treated!r}.")
    panel, treated = study.panel, treated_index(study)
    options = placebo_options(max_mspe_ratio, seed)
    path, units = effect_path(effect, panel.periods[panel.n_pre :]), len(panel.units)
    statistic.check(study)
    plan = Plan(np.arange(units), np.full((units, 0 if include_treated else 1), treated))
    run, fits = fit_under_null(
        study, resolved, plan, path, execution, title="Placebo test", details=True
    )
    fit = None if treated in run.fits.errors else treated_fit(run, treated, study)
    settings = run.settings(include_treated=bool(include_treated), **options)
    return rank_placebos(fits, statistic, path, level, settings, run.versions(), fit)
