"""The plots of the conformal test."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scbridge.inference.conformal.result import ConformalResult
from scbridge.render.axes import (
    OTHER,
    TREATED,
    finish,
    legend_above,
    remark,
    time_axis,
)
from scbridge.render.document import share


def residuals(ax: Axes, result: ConformalResult) -> None:
    """Draw the residuals of the fit under the null."""
    title, outcome = "Residuals of the fit under the null", result.settings["outcome"]
    draw_residuals(ax, result.residuals, start=result.start, title=title, outcome=outcome)


def draw_residuals(
    ax: Axes, values: "pd.Series[float]", *, start: Any, title: str, outcome: str
) -> None:
    """Draw residuals over time. Those from a `start` on are marked as the tested ones."""
    times, heights = time_axis(ax, values.index, start), values.to_numpy()
    tested = np.zeros(len(values), np.bool_) if start is None else values.index >= start
    ax.axhline(0, color="black", linewidth=0.6)
    ax.vlines(times, 0, heights, colors=np.where(tested, TREATED, OTHER).tolist(), linewidth=1.2)
    ax.plot(times[~tested], heights[~tested], "o", color="0.4", mfc="white", label="Untreated")
    if tested.any():
        ax.plot(times[tested], heights[tested], "o", color=TREATED, label="Treated")
        legend_above(ax, bbox_to_anchor=(1, 0.98), fontsize=9)
    if values.isna().all():
        remark(ax, "The fit failed")
    finish(ax, title, y=f"Residual in {outcome}", pad=24)


def distribution(ax: Axes, result: ConformalResult) -> None:
    """Draw the permuted statistics, and the observed one."""
    statistics, observed = result.distribution, result.statistic
    title = f"Conformal test: p = {share(result.count, result.total)}"
    title += ", cannot reject" * (result.can_reject is False)
    if np.isnan(observed):
        remark(ax, "The fit failed")
    else:
        # Statistics that differ only by rounding have no range to cut into bins.
        low, high = statistics[[0, -1]]
        room = 0.0 if high - low > 1e-6 * high else high / 10 or 0.5
        bins = min(80, max(20, int(np.sqrt(len(statistics)))))
        counts, edges = np.histogram(statistics, bins, (max(low - room, 0.0), high + room))
        ax.stairs(counts, edges, fill=True, color=OTHER)
        ax.axvline(observed, color=TREATED, linewidth=2, label="Observed")
        legend_above(ax, bbox_to_anchor=(1, 0.98), fontsize=9)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, title, x="Statistic", y="Permutations", pad=24)
