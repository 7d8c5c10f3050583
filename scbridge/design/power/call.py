"""The public call `design_power`."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from scbridge._utils.checks import check_power, exact_level, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.design.common.objective import Objective, Treated
from scbridge.design.power.formulas import critical_value
from scbridge.design.power.result import DesignPowerResult
from scbridge.design.selection.holdout import Redesigns, tested_periods
from scbridge.design.selection.result import DesignResult
from scbridge.engine.blas import one_blas_thread
from scbridge.errors import StudyError
from scbridge.inference.conformal.formulas import Permutations
from scbridge.results.base import emit_warnings
from scbridge.results.settings import own_versions

# How many random swaps replace a draw that breaks the constraints.
_SWAPS = 20


@documented(Redesigns)
def design_power(
    design: DesignResult,
    *,
    horizon: int,
    alpha: float | Fraction = 0.05,
    power: float = 0.8,
    draws: int = 20,
    seed: int = 0,
    time_limit: float | None = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> DesignPowerResult:
    """Estimate a design's power and minimum detectable effect, beside those of random designs.

    Parameters
    ----------
    horizon
        How many periods the experiment will last.
    alpha, power
        The level of the test, and the power at which an effect counts as detectable.
    draws, seed
        How many random sets to try in each block, and their seed. They have the design's size, and
        meet its constraints.

    Returns
    -------
    DesignPowerResult
        The minimum detectable effect `mde`, the power at any effect from `curve`, and the
        comparison with random designs from `to_frame`.

    Notes
    -----
    Each of the T cyclic blocks of `horizon` past periods is held out in turn, and the design is
    made again on the rest. Its estimated effect in the block, where the true one is zero, is an
    error e. The critical value c is the k-th largest |e|, where k = floor(alpha (T + 1)). It is
    infinite if k is 0, so the level needs at least 1/alpha - 1 past periods. The power at an
    effect τ is the share of the values τ + e and τ - e that exceed c in size.

    These are estimates, with no guarantee. They assume a constant effect, and an experiment whose
    periods are like the past ones. With trends they are too hopeful, since most held-out blocks
    have data on both sides. The paper simulates power curves, but does not give this procedure.

    References
    ----------
    {doudchenko}, section 3 and appendix A.4.

    Examples
    --------
    >>> import scbridge as sb
    >>> design = sb.design_experiment(sb.datasets.california().data, unit="state", time="year",
    ...     outcome="cigsale", n_treated=2, fit_periods=range(1970, 1989))
    >>> round(sb.design_power(design, horizon=3, alpha=0.1, draws=5).mde, 1)
    6.5
    """
    redesigns, level = Redesigns(design, time_limit, n_jobs, progress), exact_level(alpha)
    check_power(power)
    whole_number(draws, "draws", least=1)
    outcomes = design.outcomes.to_numpy()
    if len(outcomes) - whole_number(horizon, "horizon", least=1) < 2:
        raise StudyError(
            f"A horizon of {horizon} needs {horizon + 2} past periods, to leave 2 to design "
            f"on, but the design has {len(outcomes)}."
        )
    blocks = tested_periods(Permutations("moving_block", len(outcomes), horizon, seed=seed))
    errors = {"design": redesigns.estimates(outcomes, blocks, "Power")}
    errors |= _random_errors(design, blocks, draws, np.random.default_rng(seed))
    notes = list(redesigns.warnings())
    if math.isinf(critical_value(errors["design"], level)):
        notes.append(
            f"{counted(len(blocks), 'past period')} are too few to measure power at the level "
            f"{float(level):g}. The least is 1/{len(blocks) + 1}."
        )
    options = {"horizon": horizon, "alpha": float(level), "power": power, "draws": draws}
    options |= {"seed": seed, "rank": design.rank}
    result = DesignPowerResult(
        treated=design.treated,
        settings=design.settings | plain(options | {"repeat_time_limit": time_limit}),
        versions=own_versions(),
        warnings=tuple(notes),
        errors=errors,
        _level=level,
    )
    emit_warnings(result, ())
    return result


def _random_errors(
    design: DesignResult, blocks: Bools, draws: int, rng: np.random.Generator
) -> dict[str, Floats]:
    outcomes, procedure = design.outcomes.to_numpy(), design._procedure
    sets, weighted, means = _random_sets(design, rng), [], []
    with one_blas_thread():
        for held_out in blocks:
            training, levels = outcomes[~held_out], outcomes[held_out].mean(axis=0)
            objective = Objective(training, procedure.objective, procedure.penalty_for(training))
            for _ in range(draws):
                treated = list(next(sets))
                weighted.append(levels @ objective.contrasts(treated).mean(axis=0))
                means.append(levels[treated].mean() - np.delete(levels, treated).mean())
    return {"random_weighted": np.array(weighted), "random_means": np.array(means)}


def _random_sets(design: DesignResult, rng: np.random.Generator) -> Iterator[Treated]:
    """Yield allowed sets of the design's size, each equally likely.

    A fresh draw is used if it is allowed. If not, the last set is changed by random allowed swaps,
    which works even where few sets meet the constraints.
    """
    rules = design._procedure.rules
    free = rules.free
    chosen = np.setdiff1d(np.flatnonzero(design._is_treated), rules.required)
    while True:
        if rules.is_feasible(fresh := rng.choice(free, len(chosen), replace=False)):
            chosen = fresh
        else:
            for out, new in rng.integers([len(chosen), len(free)], size=(_SWAPS, 2)):
                swapped = np.append(np.delete(chosen, out), free[new])
                if free[new] not in chosen and rules.is_feasible(swapped):
                    chosen = swapped
        yield rules.with_required(chosen)
