"""The public call `power_analysis`."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution
from scbridge.inference.common.run import FitLog, check_size
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.power import sampling
from scbridge.inference.power.formulas import Counts
from scbridge.inference.power.result import PowerResult, check_goals
from scbridge.inference.power.simulation import Simulation, count_fits
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.render.progress import track
from scbridge.results.base import emit_warnings
from scbridge.study import Study
from scbridge.study.redating import treating

_TITLE = "Power analysis"


@documented()
def power_analysis(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    effects: float | Iterable[float] | None = None,
    in_sd: bool = False,
    subsample_size: int | None = None,
    subsamples: int = 20,
    alpha: float | Fraction = 0.05,
    power: float = 0.8,
    statistic: str | Score = "rmspe_ratio",
    alternative: Alternative = "two-sided",
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> PowerResult:
    """Measure the size and power of the placebo and leave-two-out tests on a study's own donors.

    Parameters
    ----------
    effects
        The effects to add, besides zero. The default runs from 0.01 to 10 standard deviations:
        downward as in the paper, or upward if the alternative is "greater".
    in_sd
        Whether `effects` are in standard deviations of the donors' outcomes in the last period
        before the start. The result is always in the outcome's units.
    subsample_size
        The units in a subsample. The default is four fifths of the donors, and at most 30.
    power
        The power at which an effect counts as detectable.
    subsamples
        How many subsamples to draw. None is drawn twice, so there may be fewer.
    seed
        The seed of that draw.

    Returns
    -------
    PowerResult
        Each test's `size` and minimum detectable effect, `mde`, and the power `curve()` with its
        simulation `errors()`.

    Notes
    -----
    In each subsample of the donors, every unit is treated in turn: a constant effect is added to
    its outcome from the start on, and six tests are run. Power is the share of these that reject.
    With most fitters a subsample of N units takes N + N (N - 1) (N - 2) / 2 fits, however many
    effects there are.

    The figures are for panels of `subsample_size` units, each equally likely to be treated. That is
    fewer than the study has, so the power of its own test can differ.

    References
    ----------
    {lei_sudijono}, section 4.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> result = sb.power_analysis(study, "sc", subsample_size=12, alpha=0.1)
    >>> round(12 * result.size["exact_placebo"], 9), result.n_fits
    (np.float64(1.0), 13440)
    """
    check_size(study, "A power analysis", donors=sampling.FEWEST_UNITS)
    scorer, sd = Statistic.choose(statistic, alternative), sampling.outcome_sd(study)
    scorer.check(study)
    size = sampling.choose_size(subsample_size, len(study.donors))
    seed = whole_number(seed, "seed", 0)
    count = min(whole_number(subsamples, "subsamples", 1), math.comb(len(study.donors), size))
    level = check_goals(size, alpha, power)
    tried = sampling.choose_effects(effects, sd, in_sd, alternative)

    # Check the fitter on a subsample, since it never sees the whole study.
    resolved = resolve_fitter(
        fitter, _narrowed(study, *sampling.draw_subsamples(study.donors, size, 1, seed))
    )
    quiet, log = Execution(n_jobs, False, cache, client), FitLog()
    total = count * count_fits(study, resolved, size, tried)
    check_fits(total, f"The {_TITLE.lower()}", "Or use fewer or smaller subsamples.")

    drawn, counts = sampling.draw_subsamples(study.donors, size, count, seed), []
    with track(f"{_TITLE} with {resolved.name}", total, progress) as advance:
        for units in drawn:
            narrowed = _narrowed(study, units)
            one, run = Simulation(narrowed, resolved, quiet, scorer, tried, log, advance).counts()
            counts.append(one)

    options = {"effects": None if effects is None else tried, "subsample_size": size}
    goals = {"alpha": float(level), "power": float(power)}
    result = PowerResult(
        treated=study.treated,
        settings=replace(run, study=study).settings(
            **options, subsamples=count, seed=seed, **goals, **scorer.settings
        ),
        versions=run.versions(),
        warnings=(*study.warnings, *run.fitter_warnings(), *log.warnings()),
        subsamples=drawn,
        effects=tried,
        outcome_sd=sd,
        n_fits=log.fits,
        failures=tuple(log.failures),
        _counts=Counts(*np.stack(counts, axis=1)),
        _level=level,
        _proof=log.proof,
        _statistic=scorer.label,
    )
    emit_warnings(result, study.warnings)
    return result


def _narrowed(study: Study, units: tuple[Hashable, ...]) -> Study:
    return treating(study, units[0], set(study.panel.units) - set(units))
