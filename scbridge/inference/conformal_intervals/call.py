"""The public call `conformal_intervals`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.checks import check_choice, exact_level, positive_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.plain import label
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.inversion import Pieces, search
from scbridge.inference.common.run import FitLog, check_size
from scbridge.inference.conformal.call import conformal_test
from scbridge.inference.conformal.formulas import DRAWS, MAX_PERMUTATIONS, Scheme
from scbridge.inference.conformal.procedure import (
    ConformalProcedure,
    PermutationOptions,
    StatisticName,
)
from scbridge.inference.conformal.series import (
    UnitNames,
    block_means,
    find_donors,
    one_period,
    pooled,
)
from scbridge.inference.conformal_intervals.formulas import first_candidates, on_grid
from scbridge.inference.conformal_intervals.result import ConformalIntervals
from scbridge.inference.estimate.call import fit_treated
from scbridge.plugin_api import Fitter
from scbridge.render.progress import track
from scbridge.results.base import emit_warnings
from scbridge.study import Periods, Study
from scbridge.study.derived import treated_index
from scbridge.study.periods import describe, locate

# Each candidate adds a column to the panel, so the memory grows as the square of this.
_CANDIDATES_A_PANEL = 256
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
        The effects to try. By default they are searched for, outward from the estimate.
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
    empty. Where one period is tested, every statistic gives the same set, and so do the
    moving-block and the iid permutations.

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
    check_size(study, "A conformal interval", donors=1)
    level, others = exact_level(alpha), find_donors(study, also_treated, "also_treated")
    check_choice(kind, "kind", ("pointwise", "constant", "average"))
    values, whole = _checked_grid(grid, tolerance), pooled(study, others)
    post = study.periods[study.panel.n_pre :]
    if periods is not None and kind != "pointwise":
        raise OptionError(f"periods goes only with pointwise intervals, not with the {kind} one.")
    steps = np.arange(len(post)) if periods is None else locate(post, periods, "periods")
    options = PermutationOptions(
        statistic, q, permutations, block_size, max_permutations, draws, seed
    )
    procedures = _procedures(whole, fitter, options, kind, steps)
    first, budget = procedures[0], FITS_A_SEARCH if values is None else len(values) + 1
    check_fits(budget * len(procedures), "This grid" if values is not None else "The search")

    execution, log = Execution(n_jobs, False, cache, client), FitLog()
    estimate = fit_treated(whole, fitter, execution)
    log.proofs.append(estimate.proof().in_case("before the start"))
    start, noise = _search_start(whole, estimate.gaps[0], first.lags)
    tolerance = None if values is not None else tolerance or _TOLERANCE * noise
    spans = steps[:, None] if kind == "pointwise" else steps[None]
    sets, counts = [], []
    title = f"Conformal intervals with {first.resolved.name}"
    with track(title, budget * len(procedures), progress) as advance:
        for procedure, span in zip(procedures, spans, strict=True):
            test = _ConstantEffectTest(procedure, level, execution, log, advance, budget)
            around = start[span].mean(keepdims=True) if kind == "average" else start[span]
            pieces = test.invert(values, first_candidates(around, noise), tolerance)
            sets.append(ConfidenceSet(tuple(pieces), float(1 - level)))
            counts.append(test.count_at_zero)

    gaps = pd.Series(estimate.gaps[0], study.periods, name="gap")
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
        *first.warnings(study, level),
    ]
    result = ConformalIntervals(
        treated=study.treated,
        settings=estimate.settings(
            **own, **first.settings(), alpha=float(level), fit_periods=study.periods
        ),
        versions=estimate.versions(),
        warnings=tuple(dict.fromkeys(warnings)),
        exact=first.exact,
        failures=tuple(log.failures),
        _proof=log.proof,
        start=study.start,
        gaps=gaps,
        estimates=pd.Series(
            gaps.to_numpy()[-len(post) :][spans].mean(axis=1), index, name="estimate"
        ),
        sets=tuple(sets),
        counts=tuple(counts),
        total=first.permutations.total,
    )
    result = replace(result, warnings=(*result.warnings, *result._shape_warnings()))
    emit_warnings(result, study.warnings)
    return result


@dataclass
class _ConstantEffectTest:
    """One series' test, as a function of an effect that is the same in all its tested periods."""

    procedure: ConformalProcedure
    level: Fraction
    execution: Execution
    log: FitLog
    advance: Callable[[int], None]
    budget: int
    count_at_zero: int = 0

    def invert(self, grid: Floats | None, candidates: Floats, tolerance: float | None) -> Pieces:
        """Return the effects that are not rejected, and note the p-value of no effect."""
        if not self.procedure.permutations.most_rejected(self.level):
            self(np.zeros(1))
            pieces = [(-math.inf, math.inf)]
        elif grid is not None:
            self(np.zeros(1))
            pieces = on_grid(self, grid)
        else:
            assert tolerance is not None
            # With zero among the candidates, the set and the p-value beside it always agree.
            pieces = search(self, np.union1d(candidates, [0.0]), tolerance)
        self.advance(self.budget)
        return pieces

    def __call__(self, effects: Floats) -> tuple[Bools, Floats]:
        counts, margins = map(np.concatenate, zip(*self._judge(effects), strict=True))
        if (effects == 0).any():
            self.count_at_zero = int(counts[effects == 0][0])
        return counts > self.procedure.permutations.most_rejected(self.level), margins

    def _judge(self, effects: Floats) -> Iterator[tuple[Ints, Floats]]:
        procedure, permutations = self.procedure, self.procedure.permutations
        for first in range(0, len(effects), _CANDIDATES_A_PANEL):
            paths = effects[first : first + _CANDIDATES_A_PANEL, None].repeat(permutations.post, 1)
            residuals = procedure.residuals(procedure.refit(paths, self.execution), self.log)
            done = min(len(paths), self.budget)
            self.budget -= done
            self.advance(done)
            yield permutations.judge(residuals, procedure.statistic, self.level)


def _procedures(
    study: Study, fitter: str | Fitter | None, options: PermutationOptions, kind: str, steps: Ints
) -> list[ConformalProcedure]:
    """Prepare the test behind each set, so that any refusal comes before any fit."""
    if kind == "constant":
        return [ConformalProcedure.prepare(study, fitter, options)]
    series = [block_means(study)] if kind == "average" else [one_period(study, at) for at in steps]
    first = ConformalProcedure.prepare(series[0], fitter, options)
    first.refuse_late_predictors(study, f"The {kind} interval")
    if kind == "pointwise" and first.lags and steps.any():
        raise OptionError(
            f"The {first.resolved.name} fitter predicts a period from those just before it, which "
            f"a pointwise null leaves unknown after {label(study.start)}. Give that one period as "
            "periods, or ask for the kind constant."
        )
    return [first, *(ConformalProcedure.prepare(one, fitter, options) for one in series[1:])]


def _search_start(study: Study, gaps: Floats, lags: int) -> tuple[Floats, float]:
    """Return where to start the search in each treated period, and the size of the noise.

    Differences-in-differences stands in for a fit that failed, or that is too good to show noise.
    """
    outcomes, n_pre, treated = study.panel.outcomes, study.panel.n_pre, treated_index(study)
    rough = outcomes[:, treated] - np.delete(outcomes, treated, axis=1).mean(axis=1)
    rough -= rough[:n_pre].mean()
    gaps = rough if np.isnan(gaps).any() else gaps
    sizes = (gaps[lags:n_pre], rough[:n_pre] / 10, outcomes[:, treated] / 1e6)
    return gaps[n_pre:], max(math.sqrt(np.mean(size**2)) for size in sizes) or 1.0


def _checked_grid(grid: ArrayLike | None, tolerance: float | None) -> Floats | None:
    if tolerance is not None:
        if grid is not None:
            raise OptionError("A grid leaves nothing to search for: drop tolerance.")
        positive_number(tolerance, "tolerance")
    if grid is None:
        return None
    try:
        values = np.array(grid, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    if values.ndim != 1 or not np.isfinite(values).all() or len(np.unique(values)) < 2:
        raise OptionError("grid must list at least two effects to try, all finite.")
    return np.unique(values)
