"""The leave-two-out and leave-r-out tests of Lei and Sudijono (2024)."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._checks import whole_number
from scbridge.engine import CachePath, Execution, Plan
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import Chosen, choose
from scbridge.inference.bounds import exact_level
from scbridge.inference.effects import Effect, effect_path
from scbridge.inference.evidence import Fitting
from scbridge.inference.matches import players, tournament_name
from scbridge.inference.result import announce
from scbridge.inference.run import check_size, treated_index
from scbridge.inference.scoring import RMSPE_RATIO, Alternative, Score, Statistic
from scbridge.inference.tournament_result import TournamentResult, judge_matches
from scbridge.study import Study


def lto_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    statistic: str | Score = "rmspe_ratio",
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

    In a match all three units leave the donor pool, each is fitted from the rest, and the largest
    RMSPE ratio wins. N units need 3 (N - 1) (N - 2) / 2 fits. The p-value is far finer than the
    placebo test's, but approximate: its size can exceed `alpha`, up to `type1_bound()`.

    Parameters
    ----------
    study, fitter, alpha, statistic, alternative, effect, n_jobs, progress, cache, client
        As for `placebo_test`.
    n_matches, seed
        Play only so many matches, drawn with this seed. The p-value is then an estimate.

    References
    ----------
    Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined Placebo Tests", 2.1.

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = lto_test(datasets.california().study, "sc")
    >>> test.count, test.total, test.type1_bound() == 2 / 39
    (73, 703, True)
    """
    check_tournament_size(study)
    execution = Execution(n_jobs, progress, cache, client)
    scorer, level = Statistic.choose(statistic, alternative), exact_level(alpha)
    result = run_tournament(
        study, choose(fitter, study), level, execution, 2, scorer, effect, n_matches, seed
    )
    announce(result, study.warnings)
    return result


def lro_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    r: int = 2,
    alpha: float | Fraction = 0.05,
    statistic: str | Score = "rmspe_ratio",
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

    N units need (r + 1) times N - 1 choose r fits.

    Parameters
    ----------
    r
        The number of opponents in a match.
    study, fitter, alpha, statistic, alternative, effect, n_matches, seed
        As for `lto_test`, like the rest.

    References
    ----------
    Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined Placebo Tests", 5.2.

    Examples
    --------
    >>> from scbridge import datasets
    >>> lro_test(datasets.california().study, "sc", r=3).total
    8436
    """
    r = whole_number(r, "r", 1)
    check_tournament_size(study, r)
    execution = Execution(n_jobs, progress, cache, client)
    scorer, level = Statistic.choose(statistic, alternative), exact_level(alpha)
    result = run_tournament(
        study, choose(fitter, study), level, execution, r, scorer, effect, n_matches, seed
    )
    announce(result, study.warnings)
    return result


def check_tournament_size(study: Study, r: int = 2) -> None:
    """Refuse a study in which a match would leave no donor."""
    check_size(study, f"The {tournament_name(r).lower()}", donors=r + 1)


def run_tournament(
    study: Study,
    chosen: Chosen,
    level: Fraction,
    execution: Execution,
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
    lineup = players(len(panel.units), treated_index(study), r, n_matches, seed)
    plan = Plan(lineup.ravel(), np.repeat(lineup, r + 1, axis=0))
    run, evidence = Fitting(study, chosen, execution, tournament_name(r)).run(plan, path)
    sampled = len(lineup) < math.comb(len(study.donors), r)
    settings = run.settings(r=r, n_matches=n_matches, seed=seed if sampled else None)
    return judge_matches(evidence, statistic, path, level, settings, run.versions())
