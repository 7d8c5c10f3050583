"""The public call `conformal_intervals`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.checks import check_choice, check_effect_size, exact_level, positive_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Floats, Ints
from scbridge.engine import CachePath, Execution, Plan, run_fits
from scbridge.errors import OptionError
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.run import FitLog, Run, check_size, require_a_fit
from scbridge.inference.common.scoring import Score
from scbridge.inference.conformal.attainable import MOST_TRIALS
from scbridge.inference.conformal.call import conformal_test
from scbridge.inference.conformal.formulas import Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
    no_effect,
)
from scbridge.inference.conformal.series import (
    UnitNames,
    find_donors,
    one_period,
    pooled,
    rough_gaps,
)
from scbridge.inference.conformal_intervals.formulas import first_candidates
from scbridge.inference.conformal_intervals.inverse import ConstantEffectTest, InvertedTest
from scbridge.inference.conformal_intervals.result import ConformalIntervals
from scbridge.inference.estimate.call import fit_treated
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.render.document import number
from scbridge.render.progress import track
from scbridge.results.base import emit_warnings
from scbridge.study import Periods, Study
from scbridge.study.derived import treated_index, with_panel
from scbridge.study.periods import describe, locate

# The usual number of fits in a search, for the progress bar.
FITS_A_SEARCH = 60
_TOLERANCE = 1e-6


@documented(conformal_test)
def conformal_intervals(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.1,
    kind: Literal["pointwise", "constant", "average"] = "pointwise",
    periods: Periods | None = None,
    also_treated: UnitNames = None,
    grid: ArrayLike | None = None,
    tolerance: float | None = None,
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
) -> ConformalIntervals:
    """Find the effects that `conformal_test` does not reject.

    Parameters
    ----------
    alpha
        One minus the confidence level.
    kind
        "pointwise" gives a set for each treated period, from that period and those before the
        start. "constant" gives one for an effect that is the same in every period, and "average"
        one for the mean effect.
    periods
        The treated periods that get a pointwise set. The default is all of them.
    grid
        The effects to try. By default they are searched for, outward from the estimate. A grid
        that is too coarse, misses the estimate or cuts a set off gets a warning.
    tolerance
        How near the search brings each end, in the outcome's units. The default is a millionth
        of the typical gap before the start.

    Returns
    -------
    ConformalIntervals
        The `sets` and their `estimates`. `confidence_set(period)` gives one, and `to_frame()` all.

    Notes
    -----
    A set holds the effects whose conformal p-value is above `alpha`. It can be unbounded, split or
    empty, and it holds any effect whose fit fails. If every fit under a null fails, `FitError` is
    raised. Where one period is tested, the norm and the average give the same set, and so do the
    moving-block and the enumerated iid permutations.

    A pointwise null does not say what the treated periods before its own would have been, and a
    fitter with lags would read them. So for the h-th treated period, "ar", "nonlinear_ar" and
    "ar_errors" predict every period directly from those h or more before it. Each step ahead costs
    one permutation. Those errors overlap, so only moving blocks suit them.

    It covers the true effect as often as the conformal test accepts it: with a chance of at least 1
    - `alpha` if the periods are exchangeable and the fitter treats them alike, and approximately
    with many stationary periods. That holds for each pointwise set, not for all at once. A grid or
    the search can miss a piece that lies between two of the effects tried.

    References
    ----------
    {chernozhukov}, Algorithm 1.

    Examples
    --------
    >>> import scbridge as sb
    >>> intervals = sb.conformal_intervals(sb.datasets.california().study, "sc")
    >>> print(intervals.confidence_set(2000))
    -36.45 to -20.29
    """
    check_size(study, "A conformal interval", donors=0)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    check_choice(kind, "kind", ("pointwise", "constant", "average"))
    values, whole = _checked_grid(grid, tolerance), pooled(study, others)
    post = study.periods[study.panel.n_pre :]
    if periods is not None and kind != "pointwise":
        raise OptionError(f"periods goes only with pointwise intervals, not with the {kind} one.")
    steps = np.arange(len(post)) if periods is None else locate(post, periods, "periods")
    options = PermutationOptions.for_study(
        study, statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    budget, sets = FITS_A_SEARCH if values is None else len(values) + 1, 1
    if kind == "pointwise":
        sets = len(steps)
    check_fits(1 + (budget + MOST_TRIALS) * sets, "The search" if values is None else "This grid")
    first, procedures = _procedures(whole, fitter, options, kind, steps)
    execution, log = Execution(n_jobs, False, cache, client), FitLog()
    estimate = fit_treated(whole, fitter, execution)
    log.proofs.append(estimate.proof().in_case("before the start"))
    start, noise = _search_start(whole, estimate.gaps[0], first.lags)
    chosen = "grid" if values is not None else "tolerance" if tolerance else None
    tolerance = None if values is not None else tolerance or _TOLERANCE * noise
    spans = steps[:, None] if kind == "pointwise" else steps[None]
    gaps = pd.Series(estimate.gaps[0], study.periods, name="gap", copy=True)
    tests, totals = [], []
    title = f"Conformal intervals with {first.resolved.name}"
    with track(title, budget * sets, progress) as advance:
        for procedure, span in zip(procedures, spans, strict=True):
            if first.lags and kind == "pointwise" and span[0]:
                direct = _direct_estimate(procedure, execution, log)
                gaps.iloc[study.panel.n_pre + int(span[0])] = direct
                start[span] = start[span] if np.isnan(direct) else direct
            totals.append(procedure.permutations.total)
            test = ConstantEffectTest(procedure, level, execution, log, advance, budget)
            around = start[span].mean(keepdims=True) if kind == "average" else start[span]
            tests.append(test.invert(values, first_candidates(around, noise), tolerance))
    require_a_fit(log.failures, log.fits, f"conformal {first.resolved.name}")

    index = (
        post[steps] if kind == "pointwise" else pd.Index([describe(post, steps)], name=post.name)
    )
    own = {"kind": kind, "also_treated": others, "grid": values, "tolerance": tolerance}
    warnings = [
        *study.warnings,
        *estimate.study_warnings(),
        *(f"There is no estimate: its fit failed ({one.error})." for one in estimate.failures),
        *(note for note in estimate.fit_warnings(only=0) if note not in log.notes),
        *log.warnings(),
        *first.warnings(study),
        *options.warnings([first.permutations]),
        *_search_warnings(
            dict(zip(map(label, index), tests, strict=True)), chosen, first.floor.value > level
        ),
    ]
    result = ConformalIntervals(
        treated=study.treated,
        settings=estimate.settings(
            **own, **first.settings(), alpha=float(level), fit_periods=study.periods
        ),
        versions=estimate.versions() | first.versions(),
        warnings=tuple(dict.fromkeys(warnings)),
        exact=first.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        start=study.start,
        gaps=gaps,
        estimates=pd.Series(
            gaps.to_numpy()[-len(post) :][spans].mean(axis=1), index, name="estimate"
        ),
        sets=tuple(ConfidenceSet(tuple(test.pieces), float(1 - level)) for test in tests),
        counts=tuple(test.count_at_zero for test in tests),
        _attainable=tuple(test.attainable for test in tests),
        total=totals[0],
        totals=tuple(totals),
    )
    result = replace(result, warnings=(*result.warnings, *result._set_warnings()))
    emit_warnings(result, study.warnings)
    return result


def _search_warnings(
    tests: dict[str, InvertedTest], chosen: str | None, cannot_reject: bool
) -> Iterator[str]:
    """Warn of failed effects, and if the grid or the tolerance that was `chosen` serves badly."""
    if failed := {period: test.failed for period, test in tests.items() if test.failed}:
        period, effects = next(iter(failed.items()))
        yield (
            f"An effect whose fit failed is not rejected, which can widen the set for "
            f"{listing(failed)}. For {period} these are {listing(map(number, sorted(effects)))}."
        )
    if chosen is None:
        return
    if cannot_reject:
        yield from no_effect([chosen], "the test cannot reject, so there is nothing to look for")
    elif coarse := [period for period, test in tests.items() if test.coarse]:
        yield (
            f"The {chosen} is too coarse: the set for {listing(coarse)} may be much wider than "
            "shown, since the nearest rejected effect is more than a fifth of its width away."
        )


def _procedures(
    study: Study, fitter: str | Fitter | None, options: PermutationOptions, kind: str, steps: Ints
) -> tuple[ConformalProcedure, Iterable[ConformalProcedure]]:
    """Check the test behind each set before any fit, and return the first and all of them."""
    if kind != "pointwise":
        only = ConformalProcedure.prepare(study, fitter, options, averaged=kind == "average")
        if kind == "average":
            only.refuse_late_predictors(study, "The average interval")
        return only, [only]

    def at(step: int) -> ConformalProcedure:
        return ConformalProcedure.prepare(
            one_period(study, step), fitter, options, horizon=step + 1
        )

    first = at(int(steps[0]))
    first.refuse_late_predictors(study, "The pointwise interval")
    if first.lags:
        return first, [first, *map(at, steps[1:].tolist())]

    def series_at(step: int) -> Study:
        return with_panel(one_period(study, step), fit_mask=first.study.panel.fit_mask)

    # Each series is nearly the whole panel, so it is made again when its turn comes.
    fitters = [first.resolved, *(resolve_fitter(fitter, series_at(at)) for at in steps[1:])]
    pairs = zip(steps, fitters, strict=True)
    return first, (replace(first, study=series_at(at), resolved=one) for at, one in pairs)


def _direct_estimate(procedure: ConformalProcedure, execution: Execution, log: FitLog) -> float:
    """Predict the tested period from the start, as a set with lags does, and return its gap."""
    panel = procedure.study.panel
    study = with_panel(procedure.study, fit_mask=np.arange(len(panel.periods)) < panel.n_pre)
    plan = Plan.of([treated_index(study)])
    fits = run_fits(study.panel, procedure.resolved, plan, execution, title="Fit")
    run = Run(study, procedure.resolved, plan, fits)
    log.proofs.append(run.proof().in_case("before the start"))
    return float(run.gaps[0, -1])


def _search_start(study: Study, gaps: Floats, lags: int) -> tuple[Floats, float]:
    """Return where to start the search in each treated period, and the size of the noise.

    Differences-in-differences stands in for a fit that failed, or that is too good to show noise.
    """
    outcomes, n_pre, treated = study.panel.outcomes, study.panel.n_pre, treated_index(study)
    rough = rough_gaps(study)
    gaps = rough if np.isnan(gaps).any() else gaps
    sizes = (gaps[lags:n_pre], rough[:n_pre] / 10, outcomes[:, treated] / 1e6)
    return gaps[n_pre:].copy(), max(math.sqrt(np.mean(size**2)) for size in sizes) or 1.0


def _checked_grid(grid: ArrayLike | None, tolerance: float | None) -> Floats | None:
    if tolerance is not None:
        if grid is not None:
            raise OptionError("A grid leaves nothing to search for: drop tolerance.")
        check_effect_size(positive_number(tolerance, "tolerance"), "tolerance")
    if grid is None:
        return None
    try:
        values = np.array(grid, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.array(math.nan)
    if values.ndim != 1 or not np.isfinite(values).all() or len(np.unique(values)) < 2:
        raise OptionError("grid must list at least two effects to try, all finite.")
    check_effect_size(np.abs(values).max(), "grid")
    return np.unique(values)
