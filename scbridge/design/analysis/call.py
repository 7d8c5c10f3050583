"""Estimate and test the effect after an experiment: Doudchenko et al. (2021, appendix A.4)."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level
from scbridge._utils.phrases import counted, suggestion
from scbridge._utils.plain import label, plain
from scbridge._utils.types import Floats, Ints
from scbridge.design.analysis.result import ExperimentResult
from scbridge.design.common.objective import Objective
from scbridge.design.common.outcomes import read_outcomes
from scbridge.design.selection.holdout import Redesigns, check_design, tested_periods
from scbridge.design.selection.result import DesignResult
from scbridge.engine.blas import one_blas_thread
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.statistics import beats
from scbridge.inference.conformal.formulas import (
    DRAWS,
    MAX_PERMUTATIONS,
    Permutations,
    ResidualStatistic,
)
from scbridge.results.base import emit_warnings
from scbridge.results.settings import own_versions
from scbridge.study.periods import Period, locate
from scbridge.study.units import Units

_AVERAGE = ResidualStatistic(q=None)
_REDESIGNS = 199
# An estimate that is relatively smaller than this beside the outcomes is rounding error.
_ROUNDING = 1e-13


def analyze_experiment(
    design: DesignResult,
    data: Any,
    *,
    start: Period | None = None,
    end: Period | None = None,
    permutations: Literal["moving_block", "iid"] = "moving_block",
    refit: Literal["design", "weights"] = "design",
    alpha: float | Fraction = 0.05,
    draws: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> ExperimentResult:
    """Estimate the effects of an experiment that followed a design, and test for no effect.

    The design chose its units, so the test permutes periods instead. Its statistic is the size of
    the estimated average effect, times the root of the number of treated periods.

    Parameters
    ----------
    design
        The design that was run.
    data
        A long table with the design's columns, and the new periods. Old ones may be there too.
    start, end
        The first and last treated periods. By default, all that follow the design's.
    permutations
        "moving_block" shifts the periods cyclically, and "iid" shuffles them.
    refit
        "design" chooses the units and weights again under each permutation, as the paper does.
        "weights" keeps the units, fits their weights once on all periods, and permutes the
        residuals, as the conformal test does. It needs no search, but can reject too often.
    alpha
        The level of the test.
    draws, seed
        The most iid permutations to use, and the seed of their sample. The default is 199 with
        refit="design"; with "weights" it is all of up to 2,000,000, or else 99,999.
    time_limit
        Seconds for each repeat of the search. The default is the design's own, if that sufficed.
    n_jobs, progress
        The threads of each search, and whether to show how many are done.
    """
    check_design(design)
    level, redesigns = exact_level(alpha), Redesigns(design, time_limit, n_jobs, progress)
    for option, value, known in (
        ("permutations", permutations, ("moving_block", "iid")),
        ("refit", refit, ("design", "weights")),
    ):
        if value not in known:
            raise OptionError(f"{option} cannot be {value!r}. {suggestion(value, known)}")
    if draws is not None and permutations != "iid":
        raise OptionError("draws goes only with the iid permutations.")
    if time_limit is not None and refit != "design":
        raise OptionError("time_limit goes only with refit='design'.")

    new, revised = _read(design, data, start, end)
    outcomes, post = pd.concat([design.outcomes, new]), len(new)
    if draws is None and refit == "weights":
        most, draws = MAX_PERMUTATIONS, DRAWS
    else:
        most = draws = _REDESIGNS if draws is None else draws
    group = Permutations(permutations, len(outcomes), post, None, most, draws, seed)
    if refit == "design":
        observed, permuted = _by_redesign(redesigns, outcomes.to_numpy(), group)
    else:
        observed, permuted = _by_residuals(design, outcomes.to_numpy(), group)
    if observed <= _ROUNDING * math.sqrt(post) * outcomes.abs().to_numpy().max():
        observed = 0.0

    unit_gaps = outcomes.to_numpy() @ design._own.unit_contrasts.T
    test = {
        "start": new.index[0],
        "end": new.index[-1],
        "rank": design.rank,
        "permutations": permutations,
        "refit": refit,
        "draws": draws if group.sampled else None,
        "seed": seed if group.sampled else None,
        "repeat_time_limit": time_limit,
        "alpha": float(level),
    }
    result = ExperimentResult(
        treated=design.treated,
        settings=design.settings | plain(test),
        versions=own_versions(),
        warnings=(*_warnings(design, refit, revised, group.total, level), *redesigns.warnings()),
        count=int(np.count_nonzero(~beats(np.asarray(observed), permuted))),
        total=group.total,
        _level=level,
        statistic=observed,
        distribution=np.sort(permuted),
        paths=design._paths(outcomes),
        unit_gaps=pd.DataFrame(unit_gaps, outcomes.index, design.unit_weights.columns),
        _post=post,
    )
    emit_warnings(result, ())
    return result


def _by_redesign(
    redesigns: Redesigns, outcomes: Floats, group: Permutations
) -> tuple[float, Floats]:
    """Return the real statistic, and every permutation's, each from a design of its own."""
    tested, post = tested_periods(group), group.post
    real = tested[:, -post:].all(axis=1)
    effect = float(outcomes[-post:].mean(axis=0) @ redesigns.design._own.contrast)
    estimates = np.full(len(tested), effect)
    estimates[~real] = redesigns.estimates(outcomes, tested[~real], "Permutation test")
    return abs(effect) * math.sqrt(post), np.abs(estimates) * math.sqrt(post)


def _by_residuals(
    design: DesignResult, outcomes: Floats, group: Permutations
) -> tuple[float, Floats]:
    """Return the same, from the residuals of one fit under the null."""
    treated = np.flatnonzero(design._is_treated).tolist()
    with one_blas_thread():
        objective = Objective(outcomes, design.settings["objective"], design.penalty)
        residuals = outcomes @ objective.contrasts(treated).mean(axis=0)
    return float(_AVERAGE.of(residuals[-group.post :])), group.distribution(residuals, _AVERAGE)


def _read(
    design: DesignResult, data: Any, start: Period | None, end: Period | None
) -> tuple[pd.DataFrame, int]:
    """Return the treated periods' outcomes, and how many earlier ones differ from the design's."""
    old, last = design.outcomes, design.outcomes.index[-1]

    def same_units(units: Units) -> list[int]:
        return [units.find(name, "design's unit") for name in old.columns]

    def window(periods: "pd.Index[Any]") -> Ints:
        try:
            later = np.asarray(periods > last)
        except (TypeError, ValueError):
            raise StudyError(
                f"The data's periods look like {label(periods[0])}, "
                f"but the design's look like {label(last)}."
            ) from None
        if not later.any():
            raise StudyError(f"The data has no period after the design's last, {label(last)}.")
        first = int(later.argmax()) if start is None else locate(periods, [start], "start")[0]
        final = len(periods) - 1 if end is None else locate(periods, [end], "end")[-1]
        if not later[first]:
            raise StudyError(f"start must come after the design's last period, {label(last)}.")
        if final < first:
            raise StudyError(f"end comes before the first treated period, {label(periods[first])}.")
        return np.union1d(np.flatnonzero(periods.isin(old.index)), np.arange(first, final + 1))

    read = read_outcomes(data, design.settings, same_units, window)[0].set_axis(old.columns, axis=1)
    known = read.index.isin(old.index)
    same = np.isclose(read.loc[known], old.loc[read.index[known]], rtol=1e-9, atol=0)
    return read.loc[~known], int(np.count_nonzero(~same))


def _warnings(
    design: DesignResult, refit: str, revised: int, total: int, level: Fraction
) -> Iterator[str]:
    rules = design._procedure.rules
    if refit == "weights" and rules.sizes != (len(rules.required),):
        yield (
            "refit='weights' ignores that the units were chosen for their fit, so the p-value can "
            "be far too small. refit='design' allows for it."
        )
    if revised:
        yield (
            f"The data differs from the design's own outcomes in {counted(revised, 'cell')} before "
            "the experiment. The design's were used."
        )
    if Fraction(1, total) > level:
        yield (
            f"With {total} permutations the p-value is at least 1/{total}, so the test cannot "
            f"reject at {float(level):g}. The iid permutations, or more periods, give more."
        )
