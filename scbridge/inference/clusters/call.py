"""The public call `cluster_placebo_test`."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.checks import check_choice, check_number, exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_draws
from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools
from scbridge.errors import OptionError, StudyError
from scbridge.inference.cluster_estimates.result import ClusterEstimates
from scbridge.inference.clusters.assignments import Assignments
from scbridge.inference.clusters.formulas import PlaceboStatistics
from scbridge.inference.clusters.result import ClusterResult
from scbridge.inference.common.scoring import Alternative
from scbridge.results.base import emit_warnings
from scbridge.results.floor import Floor
from scbridge.results.settings import own_versions

_DRAWS = 99_999
# Past this, a difference between two statistics could overflow.
_LARGEST = 1e307
_INSTEAD = "The unadjusted statistic works, and is valid if the clusters are alike."
_DEPENDENT = (
    "The estimates share donors, so they are dependent. Hagemann's theory does not cover that, "
    "and the p-value has no guarantee."
)


@documented()
def cluster_placebo_test(
    estimates: "ClusterEstimates | ArrayLike | Mapping[Any, float]",
    treated: "ArrayLike | Mapping[Any, bool] | None" = None,
    alternative: Alternative = "greater",
    *,
    null_value: float = 0.0,
    statistic: Literal["auto", "adjusted", "unadjusted"] = "auto",
    alpha: float | Fraction = 0.05,
    max_assignments: int = 5_000_000,
    draws: int | None = None,
    seed: int | None = None,
) -> ClusterResult:
    """Compare the treated clusters' mean estimate with that of every other choice of clusters.

    Parameters
    ----------
    estimates
        One number a cluster, or what `cluster_estimates` or `cluster_gaps` returns.
    treated
        True or 1 for each treated cluster. It is matched to the estimates by label if both are
        Series or mappings, and otherwise by position.
    alternative
        That the effect is "greater" than the null value, "less", or either ("two-sided").
    null_value
        The effect under the null. It is taken off the treated clusters' estimates.
    statistic
        The difference in means, "unadjusted" or "adjusted" for each assignment's variance. "auto"
        follows the paper: unadjusted if the two groups are equal in size, and otherwise adjusted.
    alpha
        The level of the verdict, the critical value and the confidence set.
    max_assignments, draws, seed
        Up to `max_assignments`, all are enumerated. Past it, the real one is joined by `draws`
        random ones (default 99,999) from `seed` (default 0). If either is given and nothing is
        drawn, the result warns.

    Returns
    -------
    ClusterResult
        The `pvalue` as `count` over `total`, the `verdict`, the `effect`, the `critical_value`,
        `confidence_set()` and `randomized(seed)`.

    Notes
    -----
    The statistic is the treated clusters' mean estimate minus the untreated clusters'. An
    assignment labels as many clusters as treated as really were. The one-sided p-value is the share
    of assignments whose statistic is at least as extreme as the real one's, and the two-sided one
    is twice the smaller share, or 1. Statistics that differ only by rounding are tied.

    It assumes large, independent clusters. If all their estimates are distributed alike under the
    null, the size is at most `alpha` in the limit of large clusters. If not, the size nears `alpha`
    only as both groups grow in number, and with the unadjusted statistic only if they are equal in
    number. With few clusters in either group it can be well above `alpha`.

    References
    ----------
    {hagemann}, Algorithm 2.5.

    Examples
    --------
    >>> import scbridge as sb
    >>> test = sb.cluster_placebo_test([2.1, 1.7, 2.6, 0.4, 1.1, 0.9], [1, 1, 1, 0, 0, 0])
    >>> test.count, test.total, round(test.confidence_set().lower, 1)
    (1, 20, 0.6)
    """
    given = _as_estimates(estimates, treated)
    level, assignments, adjusted = plan_test(
        given.treated.to_numpy(dtype=np.bool_),
        alternative=alternative,
        null_value=null_value,
        statistic=statistic,
        alpha=alpha,
        max_assignments=max_assignments,
        draws=draws,
        seed=seed,
    )
    warnings = [*given.warnings] if given.independent else [*given.warnings, _DEPENDENT]
    sampling = [name for name, value in (("draws", draws), ("seed", seed)) if value is not None]
    if sampling and assignments.draws is None:
        warnings.append(
            f"{' and '.join(sampling)} {'is' if len(sampling) == 1 else 'are'} ignored: all "
            f"{len(assignments):,} assignments are enumerated. They are sampled only if there "
            "are more than max_assignments."
        )
    placebos, null_value = _placebos(given, assignments, adjusted), float(null_value)
    distribution = placebos.distribution(null_value)
    own = {
        "statistic": "adjusted" if placebos.adjusted else "unadjusted",
        "alternative": alternative,
        "null_value": null_value,
        "alpha": float(level),
        "draws": assignments.draws,
        "seed": None if assignments.draws is None else assignments.seed,
    }
    result = ClusterResult(
        treated=tuple(given.estimates.index[assignments.treated].tolist()),
        settings=given.settings | plain(own),
        versions=own_versions() | given.versions,
        warnings=tuple(warnings),
        count=placebos.count(distribution, null_value, alternative),
        total=len(distribution),
        _level=level,
        estimates=given.estimates,
        effect=placebos.difference,
        statistic=placebos.difference - null_value,
        distribution=distribution,
        _placebos=placebos,
        _independent=given.independent,
        _proof=given._proof,
    )._with_floor(_floor(assignments, alternative), "cluster placebo test")
    emit_warnings(result, given.warnings)
    return result


def plan_test(
    treated: Bools,
    *,
    alternative: str,
    null_value: float,
    statistic: str,
    alpha: float | Fraction,
    max_assignments: int,
    draws: int | None,
    seed: int | None,
) -> tuple[Fraction, Assignments, bool]:
    """Check all that needs no estimate. Return the level, the assignments and whether to adjust."""
    level, assignments = exact_level(alpha), Assignments(treated)
    check_choice(alternative, "alternative", ("greater", "less", "two-sided"))
    check_choice(statistic, "statistic", ("auto", "adjusted", "unadjusted"))
    rule = f"a finite number within {_LARGEST:g} of zero"
    check_number(null_value, "null_value", rule, lambda value: abs(value) <= _LARGEST)
    draws = _DRAWS if draws is None else whole_number(draws, "draws", 1)
    seed = 0 if seed is None else whole_number(seed, "seed", 0)
    if assignments.possible > whole_number(max_assignments, "max_assignments", 0):
        assignments = Assignments(treated, draws, seed)
        check_draws(draws, "So many draws")
    else:
        check_draws(assignments.possible, "All that max_assignments allows")
    q1, q0 = int(treated.sum()), int((~treated).sum())
    adjusted = q1 != q0 if statistic == "auto" else statistic == "adjusted"
    if adjusted and min(q1, q0) < 2:
        raise StudyError(
            "The adjusted statistic needs at least 2 treated and 2 untreated clusters, "
            f"but there are {q1} and {q0}. {_INSTEAD}"
        )
    return level, assignments, adjusted


def _floor(assignments: Assignments, alternative: str) -> Floor:
    """Find the smallest p-value. A large effect beats every assignment other than the real one."""
    total, repeats, treated = len(assignments), assignments.repeats(), assignments.treated
    if assignments.draws is None:
        cause = (
            f"There are {total:,} ways to choose {treated.sum():,} of {len(treated):,} clusters, "
            "and the real one always counts."
        )
    else:
        cause = f"The real assignment always counts, beside {counted(assignments.draws, 'draw')}."
    if repeats:
        cause += (
            f" It is one of {assignments.possible:,} possible ones, and was drawn again "
            f"{counted(repeats, 'time')}: no effect breaks a tie with itself."
        )
    if alternative != "two-sided":
        return Floor(1 + repeats, total, cause)
    return Floor(min(2 + 2 * repeats, total), total, f"{cause} Two sides double the p-value.")


def _placebos(
    given: ClusterEstimates, assignments: Assignments, adjusted: bool
) -> PlaceboStatistics:
    values = np.array(given.estimates, dtype=np.float64)
    placebos = PlaceboStatistics(values, assignments, adjusted, given._rounding)
    if adjusted and placebos.spread <= placebos.tie:
        raise StudyError(
            "The adjusted statistic needs estimates that vary within a group, by more than "
            f"rounding: it divides by their variance. {_INSTEAD}"
        )
    return placebos


def _as_estimates(estimates: Any, treated: Any) -> ClusterEstimates:
    if isinstance(estimates, ClusterEstimates):
        if treated is not None:
            raise OptionError("These estimates already say which clusters were treated.")
        # Its two Series can be sorted or edited, so they are matched and checked like any others.
        checked = _as_estimates(estimates.estimates, estimates.treated)
        return replace(estimates, estimates=checked.estimates, treated=checked.treated)
    if treated is None:
        raise OptionError("Say which clusters were treated, with True or 1 for each.")
    values, marks = _series(estimates, "estimates"), _series(treated, "treated")
    if len(values) != len(marks):
        raise StudyError(
            f"There are {len(values)} estimates, but treated has {len(marks)} entries. "
            "It needs True or False for every cluster."
        )
    if not values.index.is_unique:
        raise StudyError(
            f"Cluster {listing(values.index[values.index.duplicated()])} has several estimates."
        )
    labelled = all(isinstance(one, pd.Series | Mapping) for one in (estimates, treated))
    if labelled and not marks.index.is_unique:
        raise StudyError("treated names a cluster more than once.")
    if labelled and (absent := [one for one in values.index if one not in marks.index]):
        raise StudyError(
            "The estimates and treated are matched by label, so treated must be given for every "
            f"cluster, but is not for cluster {listing(absent)}. It has {listing(marks.index)}."
        )
    marks = marks.reindex(values.index) if labelled else marks.set_axis(values.index)
    for broken, rule in (
        (~np.isfinite(values), "Every estimate must be a finite number"),
        (values.abs() > _LARGEST, f"Every estimate must be within {_LARGEST:g} of zero"),
        (~marks.isin([0, 1]), "treated must be True or False, or 1 or 0"),
    ):
        if broken.any():
            raise StudyError(f"{rule}, but is not for cluster {listing(values.index[broken])}.")
    if marks.nunique() < 2:
        raise StudyError("The test needs both treated and untreated clusters.")
    return ClusterEstimates(estimates=values.rename("estimate"), treated=marks == 1)


def _series(given: Any, name: str) -> "pd.Series[float]":
    try:
        series: pd.Series[float] = pd.Series(given, dtype=np.float64, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise StudyError(f"{name} must be one number a cluster: {error}.") from None
    return series.set_axis(series.index.to_flat_index()).rename_axis("cluster")
