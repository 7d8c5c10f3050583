"""The public call `power_analysis`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from scbridge._utils.checks import check_flag, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge.engine import CachePath, Execution
from scbridge.inference.common.run import FitLog, check_size, require_a_fit
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.power import sampling
from scbridge.inference.power.formulas import Counts
from scbridge.inference.power.result import PowerResult, check_goals
from scbridge.inference.power.simulation import Simulation, count_fits
from scbridge.inference.power.stand_ins import fit_without_effect, stand_ins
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
    subsamples: int | None = None,
    alpha: float | Fraction = 0.05,
    power: float = 0.8,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    include_treated: bool = True,
    seed: int | None = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> PowerResult:
    """Measure the size and power of the placebo and leave-two-out tests of a study.

    Parameters
    ----------
    effects
        The effects to add, besides zero. The default runs from 0.01 to 10 standard deviations:
        downward as in the paper, or upward if the alternative is "greater".
    in_sd
        Whether `effects` are in standard deviations of the donors' outcomes in the last period
        before the start. The result is always in the outcome's units.
    subsample_size
        Simulate subsamples of this many donors, as the paper does. The default is to simulate the
        study's own tests, with all of its units.
    power
        The power at which an effect counts as detectable.
    subsamples
        How many panels to simulate. None is drawn twice, so there may be fewer. The default is 20,
        or for the whole study as many of those as take about 250,000 fits.
    include_treated
        Whether the treated unit is a donor for the placebos, as in `placebo_test`.
    seed
        The seed of the draw of the panels. The default is 0.

    Returns
    -------
    PowerResult
        Each test's `size` and minimum detectable effect, `mde`, and the power `curve()` with its
        simulation `errors()`. `treated_mde` is for the study's treated unit alone.

    Notes
    -----
    In each panel every unit is treated in turn: a constant effect is added to its outcome from the
    start on, and six tests are run. Power is the share of these that reject. With most fitters a
    panel of N units takes N + N (N - 1) (N - 2) / 2 fits, however many effects there are. A whole
    study of over 80 units plays a sample of its matches.

    The treated unit's outcomes from the start on hold the real effect, so they are never used. In
    each panel a stand-in replaces them: the unit's counterfactual, plus one donor's gaps, scaled to
    its own. A subsample has donors only, so its figures are not those of the study's own tests.

    References
    ----------
    {lei_sudijono}, section 4.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> result = sb.power_analysis(study, "sc", subsample_size=12, alpha=0.1)
    >>> round(12 * float(result.size["exact_placebo"]), 9), result.n_fits
    (1.0, 13440)
    """
    check_size(study, "A power analysis", donors=sampling.FEWEST_UNITS)
    scorer, sd = Statistic.for_study(study, statistic, alternative), sampling.outcome_sd(study)
    scorer.check(study)
    check_flag(include_treated, "include_treated")
    donors, given_seed = len(study.donors), seed
    size = sampling.choose_size(subsample_size, donors)
    seed, whole = whole_number(0 if seed is None else seed, "seed", 0), size > donors
    level = check_goals(size, alpha, power)
    tried = sampling.choose_effects(effects, sd, in_sd, alternative)
    each, matches = sampling.matches_each(size) if whole else None, None
    if each is not None:
        matches = sampling.draw_matches(size, each, np.random.default_rng(seed))

    # Check the fitter on a panel of the size that it will see.
    resolved = resolve_fitter(fitter, study if whole else next(_subsamples(study, size, 1, seed)))
    plan: dict[str, Any] = {"include_treated": bool(include_treated), "matches": matches}
    fits_each = count_fits(study, resolved, size, tried, **plan)
    count = sampling.choose_count(subsamples, donors, size, fits_each)
    total = count * fits_each + size * whole
    check_fits(total, f"The {_TITLE.lower()}", "Or use fewer or smaller subsamples.")

    quiet, log, drawn, counts = Execution(n_jobs, False, cache, client), FitLog(), [], []
    with track(f"{_TITLE} with {resolved.name}", total, progress) as advance:
        if whole:
            log.add(run := fit_without_effect(study, resolved, quiet), {})
            require_a_fit(log.failures, log.fits, resolved.name)
            advance(size)
        for one in stand_ins(run, count, seed) if whole else _subsamples(study, size, count, seed):
            simulation = Simulation(one, resolved, quiet, scorer, tried, log, advance, **plan)
            tallies, run = simulation.counts()
            drawn.append(one.panel.units)
            counts.append(tallies)
    require_a_fit(log.failures, log.fits, resolved.name)

    notes = [*study.warnings, *run.fitter_warnings(), *log.warnings()]
    if given_seed is not None and each is None and count == sampling.possible_panels(donors, size):
        notes.append("seed has no effect on the figures: every possible panel is used.")
    options = {"effects": None if effects is None else tried, "subsample_size": size}
    options |= {"include_treated": bool(include_treated), "matches_each": each}
    goals = {"alpha": float(level), "power": float(power)}
    result = PowerResult(
        treated=study.treated,
        settings=replace(run, study=study).settings(
            **options, subsamples=count, seed=seed, **goals, **scorer.settings
        ),
        versions=run.versions() | scorer.versions,
        warnings=tuple(notes),
        subsamples=tuple(drawn),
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


def _subsamples(study: Study, size: int, count: int, seed: int) -> Iterator[Study]:
    for units in sampling.draw_subsamples(study.donors, size, count, seed):
        yield treating(study, units[0], set(study.panel.units) - set(units))
