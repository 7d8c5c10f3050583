"""The public call `in_time_test`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.engine import CachePath, Execution, Plan
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import NullFits, fit_under_null
from scbridge.inference.common.run import Run, check_size, require_a_fit
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.in_time.floor import find_floor
from scbridge.inference.in_time.formulas import not_won
from scbridge.inference.in_time.result import InTimeResult
from scbridge.inference.tournament.formulas import count_matches
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.render.progress import track
from scbridge.results.base import emit_warnings
from scbridge.results.proof import FailedFit, Proof
from scbridge.study import Periods, Study
from scbridge.study.derived import treated_index, without_effect
from scbridge.study.redating import starting_at


@documented()
def in_time_test(
    study: Study,
    dates: Periods,
    fitter: str | Fitter | None = None,
    *,
    test: Literal["placebo", "lto"] = "placebo",
    horizon: int | None = None,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> InTimeResult:
    """Compare the real start with the other dates on which the treatment might have begun.

    Parameters
    ----------
    dates
        The window of dates, among them the real start, that were all equally likely.
    horizon
        Judge each date by so many periods from it on, instead of by all. A short horizon has more
        power, since a lasting effect also falls after every earlier date.
    n_jobs
        The most workers to use. Each date has a panel of its own, and they are fitted in turn.
    test
        Rank the real start among the dates ("placebo"), or play it against every pair of the others
        ("lto"), with the fit from before the earliest of the three.

    Returns
    -------
    InTimeResult
        The `pvalue` as `count` over `total`, and each date's `statistics` and `gaps`.

    Notes
    -----
    The treated unit is fitted once for each date, on the periods before it, and predictors are cut
    there. Each date's statistic splits the periods at that date. The p-value is the share of dates,
    or of pairs of other dates, that the real start does not beat.

    The bound on the size, `type1_bound()`, assumes that the treatment was equally likely to begin
    on each date, and that the dates, the predictors and the fit periods do not depend on the real
    start. There is none if the study's `fit_periods` reach into the dates: an earlier start would
    have cut them short.

    References
    ----------
    {lei_sudijono}, section 6.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.in_time_test(sb.datasets.california().study, range(1982, 1992), "sc", alpha=0.1).total
    10
    """
    check_size(study, "An in-time test", donors=0)
    if not isinstance(test, str) or test not in ("placebo", "lto"):
        raise OptionError(f"test must be 'placebo' or 'lto', not {test!r}.")
    panel, level = study.panel, exact_level(alpha)
    scorer, window = Statistic.for_study(study, statistic, alternative), _window(study, dates, test)
    ends = _ends(study, window, horizon)
    path = effect_path(effect, panel.periods[panel.n_pre :])
    check_fits(len(window), "The in-time test")
    if test == "lto":
        advice = "Here each match of three dates counts as three fits."
        check_fits(3 * count_matches(len(window)), "The in-time leave-two-out test", advice)
    untreated = without_effect(study, path)
    studies = [starting_at(untreated, n_pre) for n_pre in window.tolist()]
    scorer.check(study, n_post=int(ends[-1] - window[-1]), n_pre=int(window[-1]))
    made = _fit_each(studies, fitter, Execution(n_jobs, progress, cache, client))

    scores = np.full((len(window), len(window)), np.nan)
    failures, warnings = list[FailedFit](), list(study.warnings)
    for at, (run, fits) in enumerate(made):
        series, date = scorer.series(fits), label(run.study.start)
        for later in range(at, len(window)):
            scores[at, later] = scorer.score(
                series[:, : ends[later]], window[later], fits.magnitude
            )[0]
        failures += [FailedFit(study.treated, (), f"at {date}: {f.error}") for f in run.failures]
        warnings += [*run.study.warnings, *run.warnings(only=0)]
    require_a_fit(failures, len(made), made[0][0].resolved.name)
    if failures:
        warnings.append(f"{len(failures)} of {len(made)} fits failed, and count against rejection.")
    real = window.tolist().index(panel.n_pre)
    run = made[real][0]
    lost = not_won(scores, real, test)
    floor = find_floor([one for _, one in made], ends, real, test, scorer, lost)
    result = InTimeResult(
        treated=study.treated,
        settings=run.settings(
            dates=panel.periods[window],
            test=test,
            horizon=horizon,
            effect=path,
            alpha=float(level),
            **scorer.settings,
        ),
        versions=run.versions(),
        warnings=tuple(dict.fromkeys(warnings)),
        count=int(lost.sum()),
        total=len(lost),
        failures=tuple(failures),
        start=study.start,
        statistics=pd.Series(scores.diagonal().copy(), panel.periods[window], name="statistic"),
        gaps=pd.DataFrame(
            np.transpose([one.gaps[0] for _, one in made]), panel.periods, panel.periods[window]
        ),
        scores=pd.DataFrame(scores, panel.periods[window], panel.periods[window]),
        _level=level,
        _statistic=scorer,
        _proved=np.concatenate([one.proved for _, one in made]),
        _proof=Proof.of(one.proof.in_case(f"at {label(run.study.start)}") for run, one in made),
    )._concluded(floor)
    emit_warnings(result, study.warnings)
    return result


def _window(study: Study, dates: Periods, test: str) -> Ints:
    window, fewest = study.panel.locate(dates, "dates"), 3 if test == "lto" else 2
    if study.panel.n_pre not in window:
        raise OptionError(f"dates must include the real start, {label(study.start)}.")
    if len(window) < fewest:
        raise OptionError(f"This in-time test needs at least {fewest} dates, not {len(window)}.")
    return window


def _ends(study: Study, window: Ints, horizon: int | None) -> Ints:
    """Return the position after the last period that each date's statistic reads."""
    if horizon is None:
        return np.full(len(window), len(study.periods))
    ends = window + min(whole_number(horizon, "horizon", 1), len(study.periods))
    if ends[-1] > len(study.periods):
        last = label(study.periods[window[-1]])
        raise OptionError(f"A horizon of {horizon} from {last} reaches past the last period.")
    return ends


def _fit_each(
    studies: list[Study], fitter: str | Fitter | None, execution: Execution
) -> list[tuple[Run, NullFits]]:
    """Fit the treated unit at each date, once the fitter has accepted them all."""
    fitters, made = [resolve_fitter(fitter, one) for one in studies], []
    plan = Plan.of([treated_index(studies[0])])
    title, quiet = f"In-time test with {fitters[0].name}", replace(execution, progress=False)
    with track(title, len(studies), execution.progress) as advance:
        for study, resolved in zip(studies, fitters, strict=True):
            no_effect = np.zeros(len(study.periods) - study.panel.n_pre)
            made.append(
                fit_under_null(study, resolved, plan, no_effect, quiet, title="In-time test")
            )
            advance(1)
    return made
