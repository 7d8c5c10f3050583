"""The public call `pooled_test`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import listing
from scbridge._utils.plain import plain
from scbridge.engine import CachePath, Execution, Plan
from scbridge.errors import OptionError
from scbridge.inference.common.effects import Effect, effect_path
from scbridge.inference.common.null_fits import fit_under_null
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.familywise.family import check_apart
from scbridge.inference.placebo.call import check_placebo_size
from scbridge.inference.pooled.formulas import PooledFits, list_assignments
from scbridge.inference.pooled.result import PooledResult, rank_assignments
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.results.base import emit_warnings
from scbridge.results.sample import shared_settings
from scbridge.study import Study
from scbridge.study.periods import Period
from scbridge.study.redating import (
    admitting,
    check_filled,
    find_donor,
    marked_start,
    start_warnings,
    starting_at,
    treating,
)


@documented()
def pooled_test(
    studies: Study | Sequence[Study],
    fitter: str | Fitter | None = None,
    *,
    also_treated: Iterable[Hashable] | Mapping[Any, Period] | None = None,
    alpha: float | Fraction = 0.05,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_assignments: int = 100_000,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> PooledResult:
    """Average the gaps of several treated units, and rank that among averages of placebos.

    Parameters
    ----------
    studies
        One study for each intervention, or one study with `also_treated`.
    also_treated
        Donors of the one study that were treated as well: at its start, or at the starts that a
        mapping gives. They may also be units that the study's `treatment` column marks, which
        then gives their starts. No treated unit is then a donor for another, and predictors are
        cut at each unit's own start.
    effect
        The effect under the null, the same for every unit, by period since its start.
    n_assignments, seed
        Up to so many assignments are all enumerated. Past that, so many are drawn with the seed.

    Returns
    -------
    PooledResult
        The `pvalue` as `count` over `total`, each treated unit's `gaps`, and the `average_effect`.
        It has `retest`, `sensitivity`, `confidence_set` and `familywise`.

    Notes
    -----
    An assignment picks one unit from each intervention's study. Its units' gaps are lined up at
    each study's start, over the periods that all the studies have, and averaged. The p-value is the
    share of assignments whose mean path has a statistic at least as large as the real one's.

    If the studies share no unit, and each treated one was drawn from its study independently and at
    random, the test rejects a true null with a chance of at most `alpha`. With shared donors, as
    with `also_treated`, it has no exact guarantee.

    References
    ----------
    {firpo_possebom}, section 6.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.pooled_test(sb.datasets.california().study, "sc", also_treated={"Utah": 1991}).total
    1444
    """
    each, level = interventions(studies, also_treated), exact_level(alpha)
    if statistic is None and len(named := {one.statistic or "rmspe_ratio" for one in each}) > 1:
        raise OptionError(f"The studies have the statistics {listing(sorted(named))}. Give one.")
    scorer = Statistic.for_study(each[0], statistic, alternative)
    execution = Execution(n_jobs, progress, cache, client)
    steps = common_periods(each)
    before, after = 1 - steps.start, steps.stop - 1
    path = effect_path(effect, steps[before:])
    assignments, sampled = list_assignments(each, n_assignments, seed)
    for one in each:
        check_placebo_size(one)
        scorer.check(one, n_post=after, n_pre=before)
    check_fits(sum(len(one.panel.units) for one in each), "The pooled test")
    fitters, runs, fits = [resolve_fitter(fitter, one) for one in each], [], []
    for one, resolved in zip(each, fitters, strict=True):
        plan, title = Plan.of(range(len(one.panel.units))), f"Placebos of {one.treated}"
        padded = np.pad(path, (0, len(one.periods) - one.panel.n_pre - after))
        run, placebos = fit_under_null(one, resolved, plan, padded, execution, title=title)
        runs.append(run)
        fits.append(placebos)
    if seed and not sampled:
        fits[0] = fits[0].warning("seed has no effect: every assignment is enumerated.")
    own = ("treated", "start", "donors", "outcome", "fitter", "fitter_options", "predictors")
    described = [run.settings() for run in runs]
    settings = described[0] | dict(
        shared_settings(described),
        treated=[one.treated for one in each],
        interventions=[{key: one[key] for key in own} for one in described],
        n_assignments=n_assignments,
        seed=seed if sampled else None,
    )
    versions = {name: version for run in runs for name, version in run.versions().items()}
    pool = PooledFits(tuple(fits), assignments, steps, before)
    result = rank_assignments(pool, scorer, path, level, plain(settings), versions)
    emit_warnings(
        result, [message for one in each for message in one.warnings if also_treated is None]
    )
    return result


def common_periods(each: Sequence[Study]) -> pd.RangeIndex:
    """Return the periods that all interventions have, with the first treated one as 1."""
    before = min(one.panel.n_pre for one in each)
    after = min(len(one.periods) - one.panel.n_pre for one in each)
    return pd.RangeIndex(1 - before, after + 1, name="period since the last untreated one")


def interventions(studies: Any, also_treated: Any) -> list[Study]:
    """Check the first arguments of `pooled_test`, and return a study for each treated unit."""
    if isinstance(studies, Study):
        studies._require_one_treated()
        if also_treated is not None:
            return _split(studies, also_treated)
    if also_treated is not None and isinstance(studies, Sequence) and not isinstance(studies, str):
        raise OptionError("also_treated goes with one study, not with several.")
    several = isinstance(studies, Sequence) and len(studies) > 1
    if not several or not all(isinstance(one, Study) for one in studies):
        raise OptionError("pooled_test takes two or more studies, or one with also_treated.")
    check_apart((one.treated, one.panel.units) for one in studies)
    return list(studies)


def _split(study: Study, also_treated: Any) -> list[Study]:
    """Give each treated unit a study of its own, with the units that were never treated."""
    if isinstance(also_treated, str) or not isinstance(also_treated, Iterable):
        also_treated = [also_treated]
    if not isinstance(also_treated, Mapping):
        names = list(also_treated)
        if not all(isinstance(name, Hashable) for name in names):
            raise OptionError(f"also_treated must name units, not {names!r}.")
        also_treated = dict.fromkeys(names)
    if not also_treated:
        raise OptionError("also_treated names no unit.")
    study = admitting(study, also_treated)
    starts = {study.treated: study.panel.n_pre}
    for given, start in also_treated.items():
        unit = find_donor(study, given)
        if start is None:
            starts[unit] = marked_start(study, unit) or study.panel.n_pre
        else:
            starts[unit] = int(study.panel.locate([start], f"The start of {given}")[0])
    check_filled(study, starts)
    each = [treating(study, unit, starts, "treated too") for unit in starts]
    each[0]._warnings += tuple(start_warnings(study, starts))
    return [
        one if starts[one.treated] == study.panel.n_pre else starting_at(one, starts[one.treated])
        for one in each
    ]
