"""The public calls `lto_test` and `lro_test`."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.types import Ints
from scbridge.engine import CachePath, Execution, Plan
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import fit_under_null
from scbridge.inference.common.run import check_size
from scbridge.inference.common.scoring import RMSPE_RATIO, Alternative, Score, Statistic
from scbridge.inference.tournament.formulas import match_units, tournament_name
from scbridge.inference.tournament.result import TournamentResult, judge_matches
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.derived import treated_index


@documented()
def lto_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_matches: int | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> TournamentResult:
    """Play the treated unit against every pair of donors, and count the matches it does not win.

    Parameters
    ----------
    n_matches, seed
        Play only so many matches, drawn with this seed. The p-value is then an estimate.

    Returns
    -------
    TournamentResult
        The `pvalue` as `count` over `total`, the `matches`, and `type1_bound()`. It has `powered`,
        `rank_sum_pvalue`, `retest`, `sensitivity` and `confidence_set`.

    Notes
    -----
    In a match the treated unit and two donors leave the donor pool, each is fitted from the rest,
    and the largest statistic wins. The default, the RMSPE ratio, is the mean squared gap from the
    start on over that before it. The p-value is the share of matches that the treated unit does not
    win; a tie or a failed fit is no win. N units take 3 (N - 1) (N - 2) / 2 fits.

    The p-value is finer than the placebo test's, but approximate. If each unit was equally likely
    to be treated, and every match is played, the test rejects a true null with a chance of at most
    `type1_bound()`, which can exceed `alpha`.

    References
    ----------
    {lei_sudijono}, section 2.1 and Theorem 2.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> test = sb.lto_test(sb.datasets.california().study, "sc")
    >>> test.count, test.total, test.type1_bound() == 2 / 39
    (73, 703, True)
    """
    check_tournament_size(study)
    result = run_tournament(
        study,
        resolve_fitter(fitter, study),
        exact_level(alpha),
        Execution(n_jobs, progress, cache, client),
        statistic=Statistic.for_study(study, statistic, alternative),
        effect=effect,
        n_matches=n_matches,
        seed=seed,
    )
    emit_warnings(result, study.warnings)
    return result


@documented(lto_test)
def lro_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    r: int = 2,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_matches: int | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> TournamentResult:
    """Play the treated unit against every set of r donors. With r = 2 this is `lto_test`.

    Parameters
    ----------
    r
        The number of opponents in a match.

    Returns
    -------
    TournamentResult
        The `pvalue` as `count` over `total`, the `matches`, and `type1_bound()`. It has `powered`,
        `rank_sum_pvalue`, `retest` and `confidence_set`.

    Notes
    -----
    In a match the treated unit and r donors leave the donor pool, each is fitted from the rest, and
    the largest statistic wins. The p-value is the share of matches that the treated unit does not
    win. N units take (r + 1) C(N - 1, r) fits.

    If each unit was equally likely to be treated, and every match is played, the test rejects a
    true null with a chance of at most `type1_bound()`, which can exceed `alpha`.

    References
    ----------
    {lei_sudijono}, section 5.2 and Theorem 5.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.lro_test(sb.datasets.california().study, "sc", r=3).total
    8436
    """
    r = whole_number(r, "r", 1)
    check_tournament_size(study, r)
    result = run_tournament(
        study,
        resolve_fitter(fitter, study),
        exact_level(alpha),
        Execution(n_jobs, progress, cache, client),
        r=r,
        statistic=Statistic.for_study(study, statistic, alternative),
        effect=effect,
        n_matches=n_matches,
        seed=seed,
    )
    emit_warnings(result, study.warnings)
    return result


def check_tournament_size(study: Study, r: int = 2) -> None:
    """Refuse a study in which a match would leave no donor."""
    check_size(study, f"The {tournament_name(r).lower()}", donors=r + 1)


def run_tournament(
    study: Study,
    resolved: ResolvedFitter,
    level: Fraction,
    execution: Execution,
    *,
    r: int = 2,
    statistic: Statistic = RMSPE_RATIO,
    effect: Effect = 0.0,
    n_matches: int | None = None,
    seed: int = 0,
) -> TournamentResult:
    """Run the test, and leave its warnings for the caller to raise."""
    panel, seed = study.panel, whole_number(seed, "seed", 0)
    n_matches = None if n_matches is None else whole_number(n_matches, "n_matches", 2)
    path = effect_path(effect, panel.periods[panel.n_pre :])
    statistic.check(study)
    matches = match_units(len(panel.units), treated_index(study), r, n_matches, seed)
    plan, title = match_plan(matches), tournament_name(r)
    run, fits = fit_under_null(study, resolved, plan, path, execution, title=title)
    sampled = len(matches) < math.comb(len(study.donors), r)
    if seed and not sampled:
        fits = fits.warning("seed has no effect: every match is played.")
    settings = run.settings(r=r, n_matches=n_matches, seed=seed if sampled else None)
    return judge_matches(fits, statistic, path, level, settings, run.versions())


def match_plan(matches: Ints) -> Plan:
    """List the fits of some matches: each of a match's units, from the units outside it."""
    return Plan(matches.ravel(), np.repeat(matches, matches.shape[1], axis=0))
