"""The public call `analyze_experiment`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted
from scbridge._utils.plain import label, plain
from scbridge._utils.types import Ints
from scbridge.design.analysis.result import ExperimentResult
from scbridge.design.common.outcomes import read_outcomes
from scbridge.design.common.permutations import ExperimentTest, Refit, Scheme
from scbridge.design.permutation_test.procedure import ExperimentProcedure
from scbridge.design.selection.holdout import Redesigns
from scbridge.design.selection.result import DesignResult
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.render.document import share
from scbridge.results.base import emit_warnings
from scbridge.results.floor import Floor
from scbridge.results.settings import own_versions
from scbridge.study.periods import Period, locate
from scbridge.study.units import Units


@documented(Redesigns)
def analyze_experiment(
    design: DesignResult,
    data: Any,
    *,
    start: Period | None = None,
    end: Period | None = None,
    effect: Effect = 0.0,
    permutations: Scheme = "moving_block",
    refit: Refit = "design",
    alpha: float | Fraction = 0.05,
    draws: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    total_time_limit: float | None = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> ExperimentResult:
    """Estimate the effects of an experiment that followed a design, and test a null about them.

    Parameters
    ----------
    design
        The design that was run: a result of `design_experiment`, or one of its alternatives.
    data
        A long table with the design's columns, and the new periods. Old ones may be there too.
    start, end
        The first and last treated periods. By default, all that follow the design's.
    effect
        The effect under the null, on each treated unit: one number, or one for each treated period.
    permutations
        "moving_block" shifts the periods cyclically, and "iid" shuffles them.
    refit
        "design" chooses the units and weights again under each permutation, as the paper does.
        "weights" keeps the units, fits their weights once on all periods, and permutes the
        residuals, as the conformal test does. It needs no search, but can reject too often.
    draws, seed
        The most iid permutations to use, and the seed of their sample, by default 0. The default
        number is 199 with refit="design"; with "weights" it is all of up to 2,000,000, or else
        99,999.

    Returns
    -------
    ExperimentResult
        The average `effect`, each treated unit's (`unit_effects`), the test's `pvalue` and
        `verdict`, and `confidence_set()`.

    Notes
    -----
    The effect is the treated units' weighted mean less the controls', with the design's weights,
    averaged over the treated periods. The null's `effect` is taken off each treated unit before the
    test. By default the null is that no unit had an effect in any period.

    The units were chosen and not drawn, so the test permutes periods. Its statistic is

        U = abs(average effect) √(number of treated periods),

    and the p-value is the share of permutations, the real order included, whose U is at least the
    observed one, up to rounding. The paper divides by the root instead, which gives the same
    p-value. A large enough constant effect always brings it down to `attainable_pvalue`.

    With refit="design", the size is at most `alpha` if the periods' untreated outcomes are
    independent and identically distributed (Proposition 1). Trends and serial correlation void
    that. It also needs a penalty and an alternative's rank that were not chosen from the data, and
    with sampled permutations it holds over their draw, not at a fixed seed. With refit="weights"
    the size can exceed `alpha`, because the units were chosen to fit the earlier periods.

    References
    ----------
    {doudchenko}, appendix A.4.
    {chernozhukov}, section 2.2.

    Examples
    --------
    Eight markets with independent sales, two of which gain 5 in the last three of 20 weeks:

    >>> import numpy as np, pandas as pd, scbridge as sb
    >>> data = pd.DataFrame({"week": np.repeat(range(20), 8), "market": np.tile(range(8), 20)})
    >>> data["sales"] = np.random.default_rng(0).normal(100, 1, len(data))
    >>> design = sb.design_experiment(data[data["week"] < 17], unit="market", time="week",
    ...     outcome="sales", n_treated=2)
    >>> data.loc[(data["week"] >= 17) & data["market"].isin(design.treated), "sales"] += 5
    >>> test = sb.analyze_experiment(design, data)
    >>> round(test.effect), test.count, test.total
    (5, 1, 20)
    """
    redesigns = Redesigns(design, time_limit, total_time_limit, n_jobs, progress)
    level = exact_level(alpha)
    if redesigns.is_limited and isinstance(refit, str) and refit == "weights":
        raise OptionError("A time limit goes only with refit='design'.")

    new, revised = _read_experiment(design, data, start, end)
    outcomes, post = pd.concat([design.outcomes, new]), len(new)
    test = ExperimentTest(
        past=len(design.outcomes),
        post=post,
        permutations=permutations,
        refit=refit,
        draws=draws,
        seed=seed,
    )
    group, matrix, path = test.group, outcomes.to_numpy(), effect_path(effect, new.index)
    deadline = redesigns.start_clock() if refit == "design" else math.inf
    unit_gaps = matrix @ design._unit_contrasts.T
    observed, permuted, lost, _ = ExperimentProcedure(matrix, test, redesigns, deadline).under(path)

    count, floor = int(lost.sum()), test.floor
    unknown = []
    if skipped := int(np.isnan(permuted).sum()):
        cause = f"The time limit left {counted(skipped, 'permutation')} without a design."
        floor = Floor(floor.count + skipped, floor.total, f"{floor.cause} {cause}")
        unknown.append(
            f"{cause} They count against rejection: with them the p-value could be from "
            f"{share(count - skipped, group.total)} to {share(count, group.total)}."
        )
    options = {
        "start": new.index[0],
        "end": new.index[-1],
        "rank": design.rank,
        "effect": path,
        **test.settings,
        "seed": group.seed if group.sampled else None,
        **redesigns.settings,
        "alpha": float(level),
    }
    result = ExperimentResult(
        treated=design.treated,
        settings=design.settings | plain(options),
        versions=own_versions(),
        warnings=(
            *redesigns.test_warnings(refit),
            *_warnings(test, revised),
            *redesigns.warnings(),
            *unknown,
        ),
        count=count,
        total=group.total,
        _level=level,
        statistic=observed,
        distribution=np.sort(permuted),
        paths=design._paths(outcomes),
        unit_gaps=pd.DataFrame(unit_gaps, outcomes.index, design.unit_weights.columns),
        _post=post,
        _design=design,
        _outcomes=matrix,
    )._with_floor(floor, "permutation test")
    emit_warnings(result, ())
    return result


def _read_experiment(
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


def _warnings(test: ExperimentTest, revised: int) -> Iterator[str]:
    if revised:
        yield (
            f"The data differs from the design's own outcomes in {counted(revised, 'cell')} before "
            "the experiment. The design's were used."
        )
    yield from test.ignored_draws()
    if test.seed is not None and not test.group.sampled:
        yield f"seed has no effect: all {test.group.total:,} permutations are used."
