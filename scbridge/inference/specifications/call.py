"""The public call `specification_test`."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution, Plan
from scbridge.errors import FitError, OptionError, PluginError, StudyError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import NullFits, fit_under_null
from scbridge.inference.common.run import NOT_UNIQUE, FitLog, check_size
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.common.statistics import is_exact
from scbridge.inference.specifications.predictors import Specifications, list_studies
from scbridge.inference.specifications.result import (
    SpecificationResult,
    check_statistic,
    rank_means,
)
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.study import Study

_EXACT = (
    "The fit before the start is exact, so the RMSPE ratio is infinite, or 0 with no later gap."
)


@documented()
def specification_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    specifications: Specifications | None = None,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> SpecificationResult:
    """Run the placebo test with several sets of predictors, and give one p-value for them all.

    Parameters
    ----------
    fitter
        A fitter that matches on predictors, by name or as an object. The default is the study's,
        and "nested" in place of "sc" for a study without predictors.
    specifications
        A list of specifications, or a mapping from names to them. Each is a list of predictors, on
        the outcome and the columns of the study's predictors, or a name: "study" for the study's
        own, or one of the default list. That is the outcome in "all" the fit periods, the first
        "three_quarters", the first "half", the "odd" ones, the "even" ones, their "mean", and the
        first, middle and last ("three"). If the study has other predictors, each is also run with
        them, as in "odd+covariates".
    statistic
        "rmspe_ratio", "mean_gap", "t" or a plugin's. Or a function of two arrays, the gaps before
        the start and those from it on, that returns a number which is large where the null is in
        doubt. The default is the study's, or else "rmspe_ratio".

    Returns
    -------
    SpecificationResult
        The `pvalue` as `count` over `total`, and from `to_frame()` a row a specification. It has
        `retest`, `sensitivity` and `confidence_set`.

    Notes
    -----
    Every unit is fitted with every specification, and its statistics are averaged. The p-value is
    the share of units whose mean is at least the treated unit's. A tie counts against rejection,
    and so does a unit with a failed fit. It takes N fits a specification.

    If each unit was equally likely to be treated, and the list was fixed before any result was
    seen, the test rejects a true null with a chance of at most `alpha`. The smallest of the
    specifications' own p-values has no such guarantee.

    References
    ----------
    Ferman, Pinto and Possebom (2020), "Cherry Picking with Synthetic Controls".

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> test = sb.specification_test(study, specifications=["all", "odd", "even"])
    >>> test.count, test.total
    (3, 39)
    """
    check_size(study, "The specification test", donors=2)
    panel, level = study.panel, exact_level(alpha)
    scorer = check_statistic(Statistic.for_study(study, statistic, alternative))
    scorer.check(study)
    path = effect_path(effect, panel.periods[panel.periods >= study.start])
    studies, repeats = list_studies(study, specifications)
    check_fits(len(studies) * len(panel.units), "The specification test")
    if fitter is None and study.fitter == "sc" and not panel.predictor_names:
        fitter = "nested"
    fitters = {name: _resolve(fitter, one, name) for name, one in studies.items()}

    plan, execution = Plan.of(range(len(panel.units))), Execution(n_jobs, progress, cache, client)
    fits, log, notes = dict[str, NullFits](), FitLog(), [*study.warnings, *repeats]
    for name, one in studies.items():
        title = f"Specification {len(fits) + 1} of {len(studies)}"
        run, fits[name] = fit_under_null(one, fitters[name], plan, path, execution, title=title)
        if len(run.failures) == len(plan):
            raise FitError(
                f"All {len(plan):,} fits of the specification {name!r} failed, so there is no "
                f"result. The first cause: {run.failures[0]}"
            )
        exact = is_exact(run.gaps[:, : panel.n_pre], fits[name].magnitude)
        log.add(run, {NOT_UNIQUE: ~run.fits.unique, _EXACT: exact})
        notes += [*one.warnings, *run.study_warnings()]
    # Failed and unproved fits are judged with the p-value, since another null may refit them.
    notes += replace(log, failures=[], proofs=[]).warnings()
    first, *others = (one.counterfactuals for one in fits.values())
    if others and all(np.array_equal(first, other, equal_nan=True) for other in others):
        notes.append("Every specification gives the same fits, so this is the plain placebo test.")

    listed = {name: one.panel.predictor_names for name, one in studies.items()}
    settings = replace(run, study=study).settings(specifications=listed)
    result = rank_means(fits, scorer, path, level, settings, run.versions(), tuple(notes))
    emit_warnings(result, study.warnings)
    return result


def _resolve(fitter: str | Fitter | None, study: Study, name: str) -> ResolvedFitter:
    """Find the fitter, and refuse one that cannot tell the specifications apart or fit this one."""
    try:
        resolved = resolve_fitter(fitter, study)
    except (OptionError, PluginError, StudyError) as error:
        raise type(error)(f"In the specification {name!r}: {error}") from error
    if not resolved.capabilities.uses_predictors:
        raise OptionError(
            f"The {resolved.name} fitter does not use predictors, so every specification would "
            "give the same fit. Use one that does, such as nested."
        )
    return resolved
