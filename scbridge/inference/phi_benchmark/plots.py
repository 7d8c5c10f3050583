"""The plot of the benchmark for φ."""

import math

from matplotlib.axes import Axes

from scbridge.inference.phi_benchmark.result import PhiBenchmark
from scbridge.render.axes import TREATED, finish


def benchmark(ax: Axes, result: PhiBenchmark) -> None:
    """Draw the simulated mean φ of the study's own case by effect, and the study's φ across it."""
    table, case = result.to_frame(), result.case
    places = range(len(table))
    label = "Simulated mean, with two errors"
    ax.errorbar(places, table[case], 2 * table[f"{case}_error"], fmt="o-", color="0.3", label=label)
    if math.isfinite(result.phi):
        ax.axhline(result.phi, color=TREATED, linewidth=2, label="This study")
    ax.set_xticks(places, [f"{size:g}" for size in table.index])
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.legend(frameon=False, loc="upper left")
    finish(ax, f"{case.capitalize()}-case φ", x="Simulated effect λ", y="φ")
