"""The public call `cluster_placebo_test`."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbridge._utils.checks import check_choice, exact_level, finite, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing
from scbridge._utils.plain import plain
from scbridge.errors import OptionError, StudyError
from scbridge.inference.cluster_estimates.result import ClusterEstimates
from scbridge.inference.clusters.assignments import Assignments
from scbridge.inference.clusters.formulas import PlaceboStatistics
from scbridge.inference.clusters.result import ClusterResult
from scbridge.inference.common.scoring import Alternative
from scbridge.render.document import share
from scbridge.results.base import emit_warnings
from scbridge.results.settings import own_versions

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
    draws: int = 99_999,
    seed: int = 0,
) -> ClusterResult:
    """Compare the treated clusters' mean estimate with that of every other choice of clusters.

    Parameters
    ----------
    estimates
        One number a cluster, or what `cluster_estimates` or `cluster_gaps` returns.
    treated
        True or 1 for each treated cluster. Two Series are matched by their labels.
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
        random ones.

    Returns
    -------
    ClusterResult
        The `pvalue` as `count` over `total`, the `effect`, the `critical_value` and
        `confidence_set()`.

    Notes
    -----
    The statistic is the treated clusters' mean estimate minus the untreated clusters'. An
    assignment labels as many clusters as treated as really were. The one-sided p-value is the share
    of assignments whose statistic is at least as extreme as the real one's, and the two-sided one
    is twice the smaller share.

    It assumes large, independent clusters. If their estimates are distributed alike under the null,
    the size of the unadjusted test is at most `alpha` in the limit of large clusters. If their
    spread differs, it can exceed `alpha` unless both groups have many clusters.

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
    level = exact_level(alpha)
    check_choice(alternative, "alternative", ("greater", "less", "two-sided"))
    check_choice(statistic, "statistic", ("auto", "adjusted", "unadjusted"))
    finite(null_value, "null_value")
    whole_number(max_assignments, "max_assignments", 0)
    draws, seed = whole_number(draws, "draws", 1), whole_number(seed, "seed", 0)
    given = _as_estimates(estimates, treated)
    assignments = Assignments(given.treated.to_numpy(dtype=np.bool_))
    if assignments.possible > max_assignments:
        assignments = Assignments(assignments.treated, draws, seed)
    placebos = _placebos(given, assignments, statistic)

    distribution, observed = placebos.distribution(null_value), placebos.difference - null_value
    counts, total = placebos.tail_counts(distribution, null_value), len(distribution)

    warnings = [*given.warnings] if given.independent else [*given.warnings, _DEPENDENT]
    warnings += _too_few_assignments(assignments, 2 if alternative == "two-sided" else 1, level)
    sampled = assignments.draws is not None
    own = {
        "statistic": "adjusted" if placebos.adjusted else "unadjusted",
        "alternative": alternative,
        "null_value": float(null_value),
        "alpha": float(level),
        "draws": draws if sampled else None,
        "seed": seed if sampled else None,
    }
    result = ClusterResult(
        treated=tuple(given.estimates.index[assignments.treated].tolist()),
        settings=given.settings | plain(own),
        versions=own_versions() | given.versions,
        warnings=tuple(warnings),
        count=counts[alternative],
        total=total,
        _level=level,
        estimates=given.estimates,
        effect=placebos.difference,
        statistic=float(observed),
        distribution=distribution,
        _placebos=placebos,
        _independent=given.independent,
        _proof=given._proof,
    )
    emit_warnings(result, ())
    return result


def _too_few_assignments(assignments: Assignments, sides: int, level: Fraction) -> Iterator[str]:
    fewest = min(len(assignments), assignments.possible)
    if level < Fraction(sides, fewest):
        yield (
            f"With {fewest:,} assignments the p-value cannot be below {share(sides, fewest)}, "
            f"so the test cannot reject at {float(level):.4g}. "
            f"It needs more {'clusters' if fewest == assignments.possible else 'draws'}."
        )


def _placebos(
    given: ClusterEstimates, assignments: Assignments, statistic: str
) -> PlaceboStatistics:
    q1, q0 = int(assignments.treated.sum()), int((~assignments.treated).sum())
    adjusted = q1 != q0 if statistic == "auto" else statistic == "adjusted"
    placebos = PlaceboStatistics(np.array(given.estimates, dtype=np.float64), assignments, adjusted)
    instead = "The unadjusted statistic works, and is valid if the clusters are alike."
    if adjusted and min(q1, q0) < 2:
        raise StudyError(
            "The adjusted statistic needs at least 2 treated and 2 untreated clusters, "
            f"but there are {q1} and {q0}. {instead}"
        )
    if adjusted and np.abs(placebos.residuals).max() <= 1e-14 * np.abs(placebos.estimates).max():
        raise StudyError(
            f"The adjusted statistic needs estimates that vary within a group. {instead}"
        )
    return placebos


def _as_estimates(estimates: Any, treated: Any) -> ClusterEstimates:
    if isinstance(estimates, ClusterEstimates):
        if treated is not None:
            raise OptionError("These estimates already say which clusters were treated.")
        return estimates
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
    marks = marks.reindex(values.index) if labelled else marks.set_axis(values.index)
    for broken, rule in (
        (~np.isfinite(values), "Every estimate must be a finite number"),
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
    except (TypeError, ValueError) as error:
        raise StudyError(f"{name} must be one number a cluster: {error}.") from None
    return series.rename_axis("cluster")
