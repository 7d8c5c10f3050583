"""The public call `phi_benchmark`."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_number, exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.limits import check_fits
from scbridge._utils.phrases import counted
from scbridge._utils.plain import plain
from scbridge.engine import CachePath, Execution
from scbridge.errors import OptionError, ScbridgeError
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.phi_benchmark.formulas import EFFECTS, linear_effect
from scbridge.inference.phi_benchmark.result import PhiBenchmark
from scbridge.inference.phi_benchmark.simulation import blank_study, simulated_fits
from scbridge.inference.placebo.call import check_placebo_size, run_placebo
from scbridge.inference.placebo.formulas import not_beaten
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.resolve import resolve_fitter
from scbridge.render.progress import track
from scbridge.results.base import emit_warnings
from scbridge.results.proof import Proof
from scbridge.study import Study


@documented()
def phi_benchmark(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.1,
    statistic: str | Score | None = None,
    alternative: Alternative = "two-sided",
    max_mspe_ratio: float | None = None,
    effects: Iterable[float] | None = None,
    simulations: int = 500,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> PhiBenchmark:
    """Set the φ of a placebo test beside those of simulated studies of the same size.

    Parameters
    ----------
    max_mspe_ratio
        Filter the study's own placebos, as `placebo_test` does. A simulated study has as many units
        as are left, and no filter.
    effects
        The sizes λ of the simulated effects, none below 0. The default is the paper's seven, from 0
        to 2.
    simulations, seed
        The number of simulated panels, and their seed.

    Returns
    -------
    PhiBenchmark
        The study's own `phi`, and in `to_frame()` the mean φ of simulated tests, by effect.

    Notes
    -----
    φ is the log of the odds between two units' chances of treatment at which a verdict changes.
    Whether it is large depends on the numbers of units and periods, so panels of the study's size
    are drawn from the paper's autoregressive model, with nine covariates. Each gets the same
    fitter, statistic and level. The effect in the k-th treated period is λ k times the standard
    deviation of the unit's earlier outcomes, negative if the `alternative` is "less".

    The model is the paper's and is not estimated from the study, so this is a yardstick, not a
    test. It takes N fits for each simulation.

    References
    ----------
    {firpo_possebom}, section 5.2, and equations (21) and (22).

    Examples
    --------
    >>> import scbridge as sb
    >>> benchmark = sb.phi_benchmark(sb.datasets.california().study, "sc", simulations=20)
    >>> round(benchmark.phi, 3), benchmark.case
    (0.288, 'worst')
    """
    check_placebo_size(study)
    level, sizes = exact_level(alpha), _checked_effects(effects)
    simulations, seed = whole_number(simulations, "simulations", 2), whole_number(seed, "seed", 0)
    scorer, resolved = (
        Statistic.for_study(study, statistic, alternative),
        resolve_fitter(fitter, study),
    )
    n_pre, periods, units = study.panel.n_pre, len(study.periods), len(study.panel.units)
    repeats = 1 if resolved.capabilities.fixed_weights else 1 + len(sizes)
    check_fits(units * (1 + simulations * repeats), "The benchmark for φ")
    execution = Execution(n_jobs, progress, cache, client)
    test = run_placebo(
        study, resolved, level, execution, statistic=scorer, max_mspe_ratio=max_mspe_ratio
    )
    if test.total < 3:
        raise OptionError(
            f"max_mspe_ratio leaves {counted(test.total, 'unit')}, too few to simulate."
        )
    blank = blank_study(test.total, n_pre, periods, study.fitters)
    try:
        again = resolve_fitter(study.fitter if fitter is None else fitter, blank)
    except ScbridgeError as error:
        raise OptionError(f"The fitter cannot serve the simulated studies: {error}") from error

    counts, proofs = np.empty((simulations, len(sizes)), dtype=np.int64), []
    quiet, sign = replace(execution, progress=False), -1 if alternative == "less" else 1
    with track("Benchmark for φ", simulations, progress, noun="simulation") as advance:
        for draw in range(simulations):
            fits = simulated_fits(blank, again, np.random.default_rng([seed, draw]), quiet)
            path = sign * linear_effect(fits.observed[:, fits.treated], n_pre)
            # Taking a negative effect off the untreated outcomes adds the effect to them.
            each = [fits.under(-size * path) for size in sizes]
            counts[draw] = [not_beaten(scorer(one), fits.treated).sum() for one in each]
            proof = Proof.of([fits.proof, *(one.refit_proof(fits) for one in each)])
            proofs.append(proof.in_case(f"in simulation {draw + 1}"))
            advance(1)
    simulated = Proof.of(proofs)
    notes = [f"{counted(simulated.failed, 'simulated fit')} failed, and counted against rejection."]
    own = {"effects": sizes, "simulations": simulations, "seed": seed}
    result = PhiBenchmark(
        **test._provenance(
            "benchmark for φ", plain(own), notes * bool(simulated.failed), [simulated]
        ),
        test=test.sensitivity(),
        counts=pd.DataFrame(counts, columns=pd.Index(sizes, name="effect")),
        _label=scorer.label,
        _level=level,
    )
    emit_warnings(result, study.warnings)
    return result


def _checked_effects(effects: Any) -> list[float]:
    if effects is None:
        return list(EFFECTS)
    given = effects if isinstance(effects, Iterable) and not isinstance(effects, str) else [effects]
    rule = "a number from 0 to a million"
    sizes = {check_number(size, "Each of effects", rule, lambda x: 0 <= x <= 1e6) for size in given}
    if not sizes:
        raise OptionError("effects names no effect.")
    return sorted(sizes)
