"""Figures 1 and 2 of Chernozhukov, Wüthrich and Zhu (2021): why the null is imposed, and how."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from scbridge._utils.plain import plain
from scbridge._utils.types import Floats
from scbridge.engine import Execution
from scbridge.engine.monte_carlo import MonteCarlo
from scbridge.fitters import simplex_weights
from scbridge.inference.conformal.formulas import Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic
from scbridge.render.document import Facts, Heading, Table
from scbridge.replication.comparison import comparison_blocks
from scbridge.replication.section import Section
from scbridge.replication.simulated import (
    Cell,
    SimulatedComparison,
    claim,
    claim_blocks,
    draw_rates,
    largest_error,
)

PAPER = "Chernozhukov, Wüthrich and Zhu (2021), Figure 1"
# The paper gives neither these nor the errors' variance, which is 1. The authors' script does.
PAPERS_DRAWS = 100_000
CORRELATIONS = np.array([*np.arange(10) / 10, 0.95])

_PERIODS, _DONORS, _LEVEL = 20, 50, 0.1
_FITS = ("Imposing the null", "Not imposing it")
_INEXACT = "With independent errors the test is exact, so only chance can explain this."


def panel(number: int) -> tuple[Floats, Floats]:
    """Draw the donors, (periods, donors), and the treated unit at each correlation."""
    rng = np.random.default_rng([4, number])
    donors, shocks = rng.normal(size=(_PERIODS, _DONORS)), rng.normal(size=_PERIODS)
    # The first error has the stationary variance.
    scales = (np.append(1, np.full(_PERIODS - 1, math.sqrt(1 - rho**2))) for rho in CORRELATIONS)
    pairs = zip(CORRELATIONS, scales, strict=True)
    errors = np.array([lfilter([1], [1, -rho], scale * shocks) for rho, scale in pairs])
    return donors, donors[:, :3].mean(axis=1) + errors


def draw(number: int) -> Floats:
    """Test the last period, in a fit with it and in one without, at each correlation."""
    donors, targets = panel(number)
    residuals = [
        [y - donors @ simplex_weights(donors[:last], y[:last])[0] for y in targets]
        for last in (_PERIODS, _PERIODS - 1)
    ]
    counts = Permutations("moving_block", _PERIODS, 1).count(
        np.array(residuals), ResidualStatistic()
    )
    return (counts <= _LEVEL * _PERIODS).astype(np.float64)


def section(draws: int, execution: Execution) -> Section:
    """Measure the size of both tests. All correlations share their shocks."""
    found = MonteCarlo("Figure 1", draw, (2, len(CORRELATIONS)), 500).run(draws, execution)
    (imposed, free), rates = found.swapaxes(0, 1), found.mean(axis=0)
    here = Cell.of(imposed[:, 0], "0.100", math.inf)
    reason = _INEXACT if here.agrees == "no" else None
    size = SimulatedComparison(
        PAPER, "Figure 1", "exact size at ρ = 0", "0.100", here=here, reason=reason
    )
    claims = [
        claim(PAPER, "Figure 1", "Without the null, it over-rejects", free[:, 0] - _LEVEL),
        claim(PAPER, "Figure 1", "The null helps at ρ = 0.5", (free - imposed)[:, 5]),
        claim(PAPER, "Figure 1", "The null helps at ρ = 0.95", (free - imposed)[:, -1]),
    ]
    rows = [
        [f"{rho:g}", *(f"{rate:.3f}" for rate in both)]
        for rho, both in zip(CORRELATIONS, rates.T, strict=True)
    ]
    note = f"Rejections of a true null at 10%. {largest_error(draws)}"
    blocks = [
        Heading(PAPER),
        Facts([("Draws", f"{draws:,} (the authors have {PAPERS_DRAWS:,})"), ("Fitter", "sc")]),
        Table(["Errors' correlation ρ", *_FITS], rows, note=note),
        *comparison_blocks([size]),
        *claim_blocks(claims),
    ]
    entries = {
        "draws": draws,
        "correlations": CORRELATIONS,
        "imposed": rates[0],
        "not_imposed": rates[1],
    }
    curves = dict(zip(_FITS, (imposed, free), strict=True))
    title, label = "Figure 1. Size with 19 periods and 50 donors", "AR(1) coefficient of the errors"
    plots: list[Any] = [
        partial(
            draw_rates, x=CORRELATIONS, rejections=curves, level=_LEVEL, title=title, label=label
        ),
        _draw_permutations,
    ]
    return Section(PAPER, blocks, [size, *claims], {"conformal_monte_carlo": plain(entries)}, plots)


def _draw_permutations(ax: Any) -> None:
    """Draw Figure 2: eight periods, of which the last three are treated, in three orders."""
    from scbridge.render.axes import PALE, TREATED, finish

    (shifts,) = Permutations("moving_block", 8, 3).orders()
    _, (shuffled,) = Permutations("iid", 8, 3, max_permutations=0, draws=1).orders()
    orders = {"Moving block": shifts[2], "iid": shuffled, "The real order": shifts[0]}
    for row, order in enumerate(orders.values()):
        colors = [PALE if period >= 5 else "white" for period in order]
        ax.scatter(range(8), [row] * 8, 800, colors, marker="s", edgecolors=TREATED)
        for place, period in enumerate(order):
            ax.text(place, row, str(period + 1), ha="center", va="center")
    ax.set(xticks=[], xlim=(-0.7, 7.7), ylim=(-0.7, 2.7))
    ax.set_yticks(range(3), list(orders))
    finish(ax, "Figure 2. Permutations, with the treated periods shaded")
    ax.spines[:].set_visible(False)
