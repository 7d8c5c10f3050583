"""Table 1 of Doudchenko et al. (2021): simulated experiments on the states' unemployment rates."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.design.common.objective import Objective, ObjectiveName, mean_variance
from scbridge.design.common.outcomes import read_outcomes
from scbridge.design.common.rules import DesignRules
from scbridge.design.solvers.procedure import DesignProcedure, compile_kernels
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.errors import StudyError
from scbridge.render.document import Block, Facts, Heading, Table
from scbridge.replication.download import PinnedFile
from scbridge.replication.section import Section
from scbridge.replication.simulated import FAR, Cell, SimulatedComparison, tally
from scbridge.study import read_table

PAPER = "Doudchenko et al. (2021), Table 1"
SOURCE = PinnedFile(
    local="unemployment.csv",
    repository="synth-inference/synthdid/70c1ce3eac58e28c30b67435ca377bb48baa9b8a",
    path="experiments/bdm/data/urate_cps.csv",
    sha256="b8d90a1121850c232408bc6c519b035fea2c14bc6dc3d8374c1eeb623c97039c",
)

_SHAPE, _UNITS, _BEFORE, _AFTER = (40, 50), 10, 7, 3
PAPERS_DRAWS = 500
_EFFECTS = {"homogeneous": np.full(_UNITS, 0.05), "heterogeneous": np.linspace(0, 0.1, _UNITS)}
_SIZES, _ESTIMANDS = (3, 7), ("ATET", "unit-level")
DESIGNS: dict[str, ObjectiveName] = {
    "per-unit": "per_unit",
    "two-way": "two_way",
    "one-way": "one_way",
}
# RMSEs times 1,000, by kind of effect, number treated and estimand, in the order above.
_PUBLISHED = {
    "per-unit": (8.5, 13.9, 8.3, 16.0, 8.5, 13.9, 8.3, 16.0),
    "two-way": (8.4, 8.4, 8.4, 8.4, 8.6, 27.6, 8.9, 32.5),
    "one-way": (8.5, 8.5, 8.5, 8.5, 8.5, 27.6, 8.5, 32.5),
    "random, synthetic control": (9.7, 15.9, 10.3, 19.0, 9.7, 15.9, 10.3, 19.0),
    "random, difference in means": (12.1, 12.1, 11.5, 11.5, 12.1, 29.7, 11.5, 33.6),
}
_SHORT = {"random, synthetic control": "random SC", "random, difference in means": "random means"}
METHODS = tuple(_PUBLISHED)
_EXPLANATION = (
    "The authors' file has 40 rows of months and 50 columns of states, unlabelled. The variant "
    "transposes it: it takes its rows as the units and its columns as the periods. At 500 "
    "simulations that gives every figure of the paper, and the description does not, even for the "
    "difference in means, which involves no solver. So the published table was probably made from "
    "the transposed file."
)


def read(path: Path) -> Floats:
    """Return the rates as months by states, from the authors' matrix or from a long table."""
    try:
        rates = np.loadtxt(path, delimiter=",", ndmin=2)
    except (OSError, ValueError):
        columns = {"unit": "state", "time": "month", "outcome": "unemployment", "unit_name": None}
        rates = read_outcomes(read_table(path), columns)[0].to_numpy()
    if rates.shape != _SHAPE or not np.isfinite(rates).all():
        raise StudyError(f"{path} must hold a rate for each of 50 states in each of 40 months.")
    return rates


def simulate(rates: Floats, seed: int) -> Floats:
    """Run one simulation of section 5. Return the RMSEs by method, effects, size and estimand."""
    rng = np.random.default_rng(seed)
    first = rng.integers(len(rates) - _BEFORE - _AFTER + 1)
    sample = rates[first : first + _BEFORE + _AFTER, rng.permutation(rates.shape[1])[:_UNITS]]
    before, after = sample[:_BEFORE], sample[_BEFORE:]
    rmses = np.empty((len(_PUBLISHED), len(_EFFECTS), len(_SIZES), len(_ESTIMANDS)))
    for by_size, size in enumerate(_SIZES):
        for method, (treated, contrasts) in enumerate(_methods(before, size, rng)):
            for kind, effects in enumerate(_EFFECTS.values()):
                estimates = (after + effects * np.isin(range(_UNITS), treated)) @ contrasts.T
                errors = estimates - effects[treated]
                rmses[method, kind, by_size] = [
                    np.sqrt(np.mean(errors.mean(axis=1) ** 2)),
                    np.sqrt(np.mean(errors**2)),
                ]
    return rmses


def _methods(
    before: Floats, size: int, rng: np.random.Generator
) -> Iterator[tuple[list[int], Floats]]:
    """Yield each method's treated units, with one contrast for them all or one for each."""
    rules = DesignRules.of_size(_UNITS, size)
    for objective in DESIGNS.values():
        procedure = DesignProcedure(objective=objective, rules=rules)
        best = procedure.run_silently(before).candidates[0]
        yield list(best.treated), best.contrasts
    drawn = sorted(rng.permutation(_UNITS)[:size].tolist())
    for contrasts in random_contrasts(before, drawn):
        yield drawn, contrasts


def random_contrasts(before: Floats, treated: list[int]) -> tuple[Floats, Floats]:
    """Return the contrasts of units that were drawn: their synthetic controls', and the means'."""
    marked = np.isin(range(before.shape[1]), treated)
    means = np.where(marked, 1 / marked.sum(), -1 / (~marked).sum())
    return Objective(before, "per_unit", mean_variance(before)).contrasts(treated), means[None]


def table(rmses: Floats) -> pd.DataFrame:
    """Return one row a cell of Table 1, from every simulation's RMSEs.

    `distance` is the difference from the paper in its standard errors. The paper's figure is a
    simulation too, so it is given the same variance for each of its 500 runs.
    """
    runs = 1000 * rmses.reshape(len(rmses), -1)
    cells = pd.DataFrame(
        product(_PUBLISHED, _EFFECTS, _SIZES, _ESTIMANDS),
        columns=["method", "effects", "n_treated", "estimand"],
    )
    published, spread = np.ravel([*_PUBLISHED.values()]), runs.std(axis=0, ddof=1)
    both = spread * np.sqrt(1 / len(runs) + 1 / PAPERS_DRAWS)
    return cells.assign(
        published=published,
        rmse=runs.mean(axis=0),
        standard_error=spread / np.sqrt(len(runs)),
        distance=(runs.mean(axis=0) - published) / both,
    )


def section(data: Floats, draws: int, execution: Execution) -> Section:
    """Rerun Table 1 as the paper describes it, and on the transposed data. Run i has seed i."""
    compile_kernels()
    shape = (len(_PUBLISHED), len(_EFFECTS), len(_SIZES), len(_ESTIMANDS))
    rmses = {
        name: MonteCarlo(f"Table 1, {name}", simulate, shape, 50, (rates,)).run(draws, execution)
        for name, rates in (("described", data), ("transposed", data.T))
    }
    frames = {name: table(one) for name, one in rmses.items()}
    runs = 1000 * np.reshape(list(rmses.values()), (len(rmses), draws, -1))
    cells, rows = [], {effects: list[list[str]]() for effects in _EFFECTS}
    for row, both in zip(
        frames["described"].to_dict("records"), runs.transpose(2, 0, 1), strict=True
    ):
        published = f"{row['published']:.1f}"
        here, variant = (Cell.of(one, published, PAPERS_DRAWS) for one in both)
        labels = [row["method"], str(row["n_treated"]), row["estimand"]]
        quantity = f"{_SHORT.get(labels[0], labels[0])}, K = {labels[1]}, {labels[2]}"
        reason = _EXPLANATION if here.agrees == "no" else None
        where = PAPER, row["effects"].capitalize(), quantity, published
        cells.append(SimulatedComparison(*where, here=here, variant=variant, reason=reason))
        rows[row["effects"]].append(
            [*labels, published, here.text(published), variant.text(published)]
        )
    facts = [
        ("Simulations", f"{draws:,}, each of 10 units and 7 + 3 periods"),
        ("Cells", "RMSE times 1,000, with its standard error"),
        ("As described", tally([cell.here for cell in cells])),
        ("Transposed", tally([cell.variant for cell in cells if cell.variant])),
    ]
    header = ["K", "Estimand", "Paper", "As described", "Transposed"]
    tables = [
        Table([f"{kind.capitalize()} effects", *header], one, 3) for kind, one in rows.items()
    ]
    blocks: list[Block] = [Heading(PAPER), Facts(facts), *tables, FAR, _EXPLANATION]
    return Section(PAPER, blocks, cells, {"unemployment": plain({"simulations": draws, **frames})})
