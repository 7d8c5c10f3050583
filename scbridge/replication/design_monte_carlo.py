"""Figures 1 and 2 of Doudchenko et al. (2021): which units are chosen, and the tests' power."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.design import design_experiment
from scbridge.design.common.permutations import ExperimentTest, Scheme
from scbridge.design.common.rules import DesignRules
from scbridge.design.permutation_test.procedure import ExperimentProcedure
from scbridge.design.selection.holdout import Redesigns
from scbridge.design.solvers.procedure import DesignProcedure, compile_kernels
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.inference.common.statistics import beats
from scbridge.render.document import Block, Facts, Heading, Table
from scbridge.replication.doudchenko import DESIGNS, METHODS, random_contrasts
from scbridge.replication.section import Section
from scbridge.replication.simulated import (
    Claim,
    claim,
    claim_blocks,
    draw_rates,
    largest_error,
    mean_rates,
)

PAPER = "Doudchenko et al. (2021), Figures 1 and 2"
PAPERS_DRAWS = 100

_UNITS, _TREATED, _BEFORE, _AFTER, _PERMUTATIONS, _LEVEL = 10, 3, 35, 5, 40, 0.1
_EFFECTS = np.arange(6) / 100
_SCHEMES: dict[str, Scheme] = {"a": "iid", "b": "moving_block"}
_SIZE = "A state's months are not exchangeable, so none of these tests has a guaranteed size."


def draw(rates: Floats, number: int) -> Floats:
    """Run one experiment of appendix A.4. Return the verdicts, (schemes, methods, effects)."""
    rng = np.random.default_rng([5, number])
    outcomes = rates[:, rng.permutation(rates.shape[1])[:_UNITS]]
    drawn = sorted(rng.permutation(_UNITS)[:_TREATED].tolist())
    table = pd.DataFrame(outcomes[:_BEFORE]).melt(ignore_index=False).reset_index()
    roles: dict[str, Any] = {"unit": "variable", "time": "index", "outcome": "value"}
    roles |= {"n_treated": _TREATED, "n_alternatives": 0, "n_jobs": 1, "progress": False}
    designs = [design_experiment(table, objective=name, **roles) for name in DESIGNS.values()]
    counts = np.empty((len(_SCHEMES), len(METHODS), len(_EFFECTS)))
    for row, scheme in zip(counts, _SCHEMES.values(), strict=True):
        options: dict[str, Any] = {"refit": "design", "draws": _PERMUTATIONS - 1, "seed": number}
        test = ExperimentTest(past=_BEFORE, post=_AFTER, permutations=scheme, **options)
        for column, effect in zip(row.T, _EFFECTS, strict=True):
            for method, design in enumerate(designs):
                changed = _with_effect(outcomes, list(design._positions), effect)
                redesigns = Redesigns(design, None, None, n_jobs=1, progress=False)
                tested = ExperimentProcedure(changed, test, redesigns).under(np.zeros(_AFTER))
                column[method] = tested.counted.sum()
            column[-2:] = random_counts(
                _with_effect(outcomes, drawn, effect), drawn, test.group.tested()
            )
    return (counts <= _LEVEL * _PERMUTATIONS).astype(np.float64)


def _with_effect(outcomes: Floats, treated: list[int], average: float) -> Floats:
    """Add nothing, the average effect and twice that to the treated units, in their order."""
    changed = outcomes.copy()
    changed[_BEFORE:, sorted(treated)] += average * np.arange(_TREATED)
    return changed


def random_counts(outcomes: Floats, treated: list[int], tested: Bools) -> list[int]:
    """Count the permutations for units that were drawn: with synthetic controls, and with means."""
    estimates = []
    for periods in tested:
        contrasts = [one.mean(axis=0) for one in random_contrasts(outcomes[~periods], treated)]
        estimates.append(np.abs(contrasts @ outcomes[periods].mean(axis=0)))
    real = estimates[int(tested[:, _BEFORE:].all(axis=1).argmax())]
    return [int(count) for count in (~beats(real, estimates)).sum(axis=0)]


def chosen_units() -> tuple[Floats, dict[tuple[str, int], list[int]]]:
    """Draw Figure 1's 25 units, (2 periods, units), and choose 3 or 22 with two objectives."""
    outcomes = np.random.default_rng(0).normal(size=(2, 25))
    chosen = {}
    for name, size in product(("per-unit", "two-way"), (3, 22)):
        procedure = DesignProcedure(objective=DESIGNS[name], rules=DesignRules.of_size(25, size))
        chosen[name, size] = list(procedure.run_silently(outcomes).candidates[0].treated)
    return outcomes, chosen


def section(rates: Floats, draws: int, execution: Execution) -> Section:
    """Choose the units of Figure 1, and simulate the power curves of Figure 2."""
    compile_kernels()
    points, chosen = chosen_units()
    shape = (len(_SCHEMES), len(METHODS), len(_EFFECTS))
    found = MonteCarlo("Figure 2", draw, shape, 1, (rates,)).run(draws, execution)
    curves = {
        panel: dict(zip(METHODS, one.swapaxes(0, 1), strict=True))
        for panel, one in zip(_SCHEMES, found.swapaxes(0, 1), strict=True)
    }
    claims = [*_choice_claims(points, chosen), *_power_claims(found)]
    facts = [
        ("Simulations", f"{draws:,} (the paper has {PAPERS_DRAWS}), of 10 states and 35 + 5 months")
    ]
    blocks: list[Block] = [Heading(PAPER), Facts(facts)]
    note = f"Rejections at 10%, by average effect. {largest_error(draws)}"
    for panel, scheme in _SCHEMES.items():
        rows = [
            [name, *(f"{p:.2f}" for p in one.mean(axis=0))] for name, one in curves[panel].items()
        ]
        header = [f"Figure 2({panel}), {scheme}", *(f"{effect:g}" for effect in _EFFECTS)]
        blocks.append(Table(header, rows, note=note))
    means = mean_rates(dict(zip(_SCHEMES.values(), curves.values(), strict=True)))
    results = plain({"draws": draws, "effects": _EFFECTS, "rejection_rates": means})
    plots: list[Any] = [
        partial(_draw_units, points, *pair) for pair in zip("abcd", chosen.items(), strict=True)
    ]
    plots += [partial(_draw_power, panel, tests) for panel, tests in curves.items()]
    return Section(
        PAPER, blocks + claim_blocks(claims), claims, {"design_monte_carlo": results}, plots
    )


def _choice_claims(points: Floats, chosen: dict[tuple[str, int], list[int]]) -> Iterator[Claim]:
    """Check on our own draw what the paper says of its draw."""
    everyone = set(range(points.shape[1]))

    def spread(units: Any) -> float:
        return float(points[:, sorted(units)].var(axis=1).sum())

    for words, is_true in {
        "Two-way treats 3, or all but those": set(chosen["two-way", 3])
        == everyone - set(chosen["two-way", 22]),
        "Per-unit: 3 treated lie close": spread(chosen["per-unit", 3]) < spread(everyone),
        "Per-unit: 3 controls lie apart": spread(everyone - set(chosen["per-unit", 22]))
        > spread(everyone),
    }.items():
        yield Claim(PAPER, "Figure 1", words, "so stated", holds="yes" if is_true else "no")


def _power_claims(found: Floats) -> Iterator[Claim]:
    for panel, verdicts in zip(_SCHEMES, found.swapaxes(0, 1), strict=True):
        designed, drawn = (
            verdicts[:, : len(DESIGNS)].mean(axis=1),
            verdicts[:, len(DESIGNS) :].mean(axis=1),
        )
        where = PAPER, f"Figure 2({panel})"
        yield claim(*where, "Designs have more power", (designed - drawn)[:, 1:].mean(axis=1))
        yield claim(*where, "Designs have no larger size", (drawn - designed)[:, 0], _SIZE)


def _draw_units(
    points: Floats, panel: str, design: tuple[tuple[str, int], list[int]], ax: Any
) -> None:
    from scbridge.render.axes import OTHER, TREATED, finish

    (name, size), treated = design
    controls = np.delete(points, treated, axis=1)
    ax.scatter(*controls, facecolors="none", edgecolors=OTHER, s=60, label="Control")
    ax.scatter(*points[:, treated], color=TREATED, marker="+", s=70, label="Treated")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    finish(
        ax, f"Figure 1({panel}). {name.capitalize()}, {size} treated", x="Period 1", y="Period 2"
    )


def _draw_power(panel: str, tests: dict[str, Floats], ax: Any) -> None:
    title = f"Figure 2({panel}). {_SCHEMES[panel].replace('_', '-')} permutations"
    named = {name.replace(", ", ",\n"): one for name, one in tests.items()}
    draw_rates(ax, _EFFECTS, named, level=_LEVEL, title=title, label="Average effect")
