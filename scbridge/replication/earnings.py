"""Figure 3 of Hagemann (2019): placebo laws in the Current Population Survey.

The paper's extract is not public, so the user makes it from the NBER's files.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.errors import StudyError
from scbridge.render.document import Facts, Heading
from scbridge.replication.cases import numeric_column
from scbridge.replication.cluster_rivals import LEVEL, TESTS, linear_tests
from scbridge.replication.section import Section
from scbridge.replication.simulated import (
    claim,
    claim_blocks,
    draw_rates,
    mean_rates,
)
from scbridge.study.table import column, read_table

PAPER = "Hagemann (2019), Figure 3"
FILE = "earnings.csv"

_YEARS, _PAPERS_ROWS = (1989, 1990, 1991), 86_006
_EFFECTS, _CLUSTERS = np.linspace(0, 0.15, 11), np.arange(6, 17, 2)
_WANTED = (
    f"It needs {FILE} in the folder of --data, with the columns state, year, earnings, age and "
    "education: the women aged 25 to 50 in their fourth interview, with weekly earnings above "
    "zero, in the 50 states of the CPS Merged Outgoing Rotation Groups of 1989 to 1991."
)


def read(folder: Path | None) -> tuple[Floats, ...]:
    """Return each state's own estimate, its X'X and X'y within the state, and its size.

    The first column of X is 1 from 1990 on, as if the state were treated.
    """
    if folder is None or not (path := folder / FILE).is_file():
        raise StudyError(f"The paper's extract of the CPS cannot be downloaded. {_WANTED}")
    table = read_table(path)
    year, pay, age = (numeric_column(table, name, FILE) for name in ("year", "earnings", "age"))
    states, levels = (column(table, name, FILE) for name in ("state", "education"))
    is_whole = (pay > 0) & year.isin(_YEARS) & age.notna() & states.notna() & levels.notna()
    if not is_whole.all():
        raise StudyError(f"Line {is_whole.idxmin()} of {path} is not such a row. {_WANTED}")
    if states.nunique() < _CLUSTERS[-1] or (year.groupby(states).nunique() < len(_YEARS)).any():
        raise StudyError(f"{path} must hold at least {_CLUSTERS[-1]} states, each in every year.")
    years = (age - age.mean()) / 10
    schooling = pd.get_dummies(levels, drop_first=True).to_numpy(np.float64)
    # The period from 1990 on comes twice: once as the treatment, and once as a year's effect.
    columns: list[Any] = [
        np.log(pay),
        year > 1989,
        year > 1989,
        year == 1991,
        years,
        years**2,
        schooling,
    ]
    values, each = np.column_stack(columns), []
    for rows in table.groupby(states.to_numpy()).indices.values():
        within = values[rows] - values[rows].mean(axis=0)
        y, x = within[:, 0], within[:, 1:]
        estimate = np.linalg.lstsq(np.delete(x, [1, 2], axis=1), y, rcond=None)[0][0]
        each.append((estimate, x.T @ x, x.T @ y, float(len(rows))))
    return tuple(map(np.array, zip(*each, strict=True)))


def draw(estimates: Floats, grams: Floats, moments: Floats, sizes: Floats, number: int) -> Floats:
    """Return the verdicts, (numbers of states, tests, effects), for states drawn at random."""
    rng, found = np.random.default_rng([3, number]), []
    for clusters in _CLUSTERS.tolist():
        groups = rng.permutation(len(sizes))[:clusters].reshape(2, -1)
        # The paper pairs the states by size.
        states = np.take_along_axis(groups, sizes[groups].argsort(axis=1), axis=1).ravel()
        q1, gram, moment, rows = clusters // 2, grams[states], moments[states], sizes[states].sum()
        gram[q1:, 0], gram[q1:, :, 0], moment[q1:, 0] = 0, 0, 0
        shrink = (rows - 1) / (rows - clusters - moment.shape[1])
        effects = _EFFECTS if clusters in (6, 12) else _EFFECTS[:1]
        verdicts = linear_tests(estimates[states], gram, moment, shrink, q1, effects, rng)
        found.append(np.broadcast_to(verdicts, (len(TESTS), len(_EFFECTS))))
    return np.array(found)


def section(states: tuple[Floats, ...], draws: int, execution: Execution) -> Section:
    """Treat half of some states, drawn at random, from 1990 on."""
    shape = (len(_CLUSTERS), len(TESTS), len(_EFFECTS))
    found = MonteCarlo("Figure 3", draw, shape, 20, states).run(draws, execution)
    parts = {"a": found[:, 0], "b": found[:, 3], "c": found[..., 0].swapaxes(1, 2)}
    curves = {
        name: dict(zip(TESTS, one.swapaxes(0, 1), strict=True)) for name, one in parts.items()
    }
    own, mueller, _, randomised, wild, clustered = curves["a"].values()
    margins = {
        "Placebo beats wild bootstrap": (own - wild)[:, 1:].mean(axis=1),
        "Placebo beats randomised CRS": (own - randomised)[:, 1:].mean(axis=1),
        "Ibragimov-Müller is conservative": float(LEVEL) - mueller[:, 0],
        "Clustered t over-rejects": clustered[:, 0] - float(LEVEL),
    }
    claims = [claim(PAPER, "Figure 3(a)", words, one) for words, one in margins.items()]
    facts = [
        ("Draws", f"{draws:,}"),
        ("Data", f"{states[-1].sum():,.0f} rows of {len(states[-1])} states"),
        ("The paper's", f"{_PAPERS_ROWS:,} rows of 50 states"),
    ]
    rates = mean_rates(curves)
    results = {"earnings": plain({"draws": draws, "rejection_rates": rates})}
    plots = [partial(_draw, name, tests) for name, tests in curves.items()]
    return Section(
        PAPER, [Heading(PAPER), Facts(facts), *claim_blocks(claims)], claims, results, plots
    )


def _draw(name: str, tests: dict[str, Floats], ax: Any) -> None:
    title = {"a": "3 treated states and 3 untreated", "b": "6 and 6", "c": "No effect"}[name]
    x, label = (_CLUSTERS.astype(np.float64), "States") if name == "c" else (_EFFECTS, "Effect β")
    draw_rates(ax, x, tests, level=float(LEVEL), title=f"Figure 3({name}). {title}", label=label)
