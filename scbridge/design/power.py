"""The power of a design, from placebo experiments in held-out periods, beside random designs."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import exact_level, finite, whole_number
from scbridge._utils.phrases import counted, percent
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.design.holdout import Redesigns, check_design, tested_periods
from scbridge.design.objective import Objective, Treated
from scbridge.design.result import DesignResult, design_facts
from scbridge.engine.blas import one_blas_thread
from scbridge.errors import OptionError, StudyError
from scbridge.inference.conformal.formulas import Permutations
from scbridge.render.document import Block, Table, number
from scbridge.results.base import Plots, Result, emit_warnings
from scbridge.results.records import stored
from scbridge.results.settings import own_versions

_LABELS = {
    "design": "Chosen units",
    "random_weighted": "Random units, weighted",
    "random_means": "Random units, plain means",
}
_SWAPS = 20


def critical_value(errors: Floats, level: Fraction) -> float:
    """Return what an estimate must exceed in size to be significant among these placebo errors."""
    beyond = math.floor(level * (len(errors) + 1))
    return float(np.sort(np.abs(errors))[-beyond]) if beyond else math.inf


def rejection_rates(errors: Floats, effects: Floats, level: Fraction) -> Floats:
    """Return the share of placebo experiments that detect each effect, added and subtracted."""
    estimates = np.add.outer(effects, np.concatenate([errors, -errors]))
    rates: Floats = np.mean(np.abs(estimates) > critical_value(errors, level), axis=1)
    return rates


def detectable_effect(errors: Floats, level: Fraction, power: float) -> float:
    """Return the effect past which that share of the estimates exceed the critical value."""
    both = np.sort(np.concatenate([errors, -errors]))
    needed = math.ceil(exact_level(power) * len(both))
    return max(critical_value(errors, level) - float(both[-needed]), 0.0)


@stored("design_power", "treated errors _level")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignPowerResult(Result):
    """The outcome of `design_power`. Its plot is "power".

    Attributes
    ----------
    errors
        The error of each placebo experiment, under "design" for the chosen units, "random_weighted"
        for random units with the objective's weights, and "random_means" for a difference in means.
    """

    treated: tuple[Hashable, ...]
    errors: dict[str, Floats]
    _level: Fraction

    _title = "Power of a design"

    @property
    def mde(self) -> float:
        """The design's minimum detectable effect."""
        return detectable_effect(self.errors["design"], self._level, self.settings["power"])

    @property
    def guarantee(self) -> str:
        """What the figures rest on."""
        return (
            "These are estimates from past periods. They hold if the experiment's periods are like "
            "those, and the effect is constant. With trends they are too hopeful, since most "
            "held-out blocks have data on both sides."
        )

    def curve(self, effects: Iterable[float] | None = None) -> pd.DataFrame:
        """Return each method's power at some effects, by default up to past the largest `mde`."""
        if effects is None:
            table = self.to_frame()
            reach = np.where(np.isfinite(table["mde"]), 1.3 * table["mde"], 5 * table["rmse"]).max()
            effects = np.linspace(0, reach, 201)
        elif not isinstance(effects, Iterable):
            effects = [effects]
        sizes = np.array([finite(effect, "An effect") for effect in effects])
        rates = {
            name: rejection_rates(one, sizes, self._level) for name, one in self.errors.items()
        }
        return pd.DataFrame(rates, index=pd.Index(sizes, name="effect"))

    def to_frame(self) -> pd.DataFrame:
        """Return one row a method: its error, critical value and minimum detectable effect."""
        rows = {
            name: (
                math.sqrt(np.mean(errors**2)),
                critical_value(errors, self._level),
                detectable_effect(errors, self._level, self.settings["power"]),
            )
            for name, errors in self.errors.items()
        }
        columns = ["rmse", "critical_value", "mde"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")

    def _entries(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("treated", "mde", "guarantee")} | {
            "methods": self.to_frame().reset_index(),
            "curve": self.curve().reset_index(),
        }

    def _heading(self) -> str:
        return f"{self._title}: {counted(len(self.treated), 'treated unit')}"

    def _facts(self) -> list[tuple[str, str]]:
        settings = self.settings
        blocks = counted(len(self.errors["design"]), "block")
        return [
            *design_facts(settings),
            ("Held out", f"{blocks} of {counted(settings['horizon'], 'period')}, one at a time"),
            ("Random sets", f"{settings['draws']:,} a block, with seed {settings['seed']}"),
            ("Test", f"of no effect, two-sided, at the {percent(settings['alpha'])} level"),
        ]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        rows = [[_LABELS[name], *map(number, row)] for name, *row in self.to_frame().itertuples()]
        yield Table(
            ["Method", "RMSE", "Critical value", "Detectable effect"],
            rows,
            note=f"A larger effect is detected with {percent(self.settings['power'])} power.",
        )
        yield self.guarantee

    def _plots(self) -> Plots:
        from scbridge.design import plots as design

        curve, settings = self.curve().rename(columns=_LABELS), self.settings
        return {
            "power": partial(
                design.power, curve=curve, goal=settings["power"], outcome=settings["outcome"]
            )
        }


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

    Each cyclic block of past periods is held out in turn. The design is made again on the rest, so
    that its error in the block owes nothing to overfitting. Those errors give the critical value
    and, with an effect added, the power.

    Parameters
    ----------
    design
        A result of `design_experiment`.
    horizon
        How many periods the experiment will last.
    alpha, power
        The level of the test, and the power at which an effect counts as detectable.
    draws, seed
        How many random sets to try in each block, and their seed. They have the design's size, and
        meet its constraints.
    time_limit
        Seconds for each repeat of the search. The default is the design's own, if that sufficed.
    n_jobs, progress
        The threads of each search, and whether to show how many are done.
    """
    check_design(design)
    level, redesigns = exact_level(alpha), Redesigns(design, time_limit, n_jobs, progress)
    if not 0 < finite(power, "power") < 1:
        raise OptionError(f"power must lie between 0 and 1, such as 0.8, not {power!r}.")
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

    A fresh draw is taken if it is allowed. Random swaps follow, for constraints that few sets meet.
    """
    rules = design._procedure.rules
    free = rules.free
    chosen = np.setdiff1d(np.flatnonzero(design._is_treated), rules.required)
    while True:
        if rules.fits(fresh := rng.choice(free, len(chosen), replace=False)):
            chosen = fresh
        else:
            for out, new in rng.integers([len(chosen), len(free)], size=(_SWAPS, 2)):
                swapped = np.append(np.delete(chosen, out), free[new])
                if free[new] not in chosen and rules.fits(swapped):
                    chosen = swapped
        yield rules.with_required(chosen)
