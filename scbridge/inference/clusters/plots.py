"""The plots of the cluster placebo test."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scbridge.inference.clusters.result import ClusterResult
from scbridge.render.axes import (
    FAILED,
    MOST_NAMES,
    OTHER,
    PALE,
    TREATED,
    finish,
    legend_above,
    name_size,
    text,
)
from scbridge.render.document import share


def estimates(ax: Axes, result: ClusterResult) -> None:
    """Draw each cluster's estimate, and the mean of each group."""
    ranked = result.to_frame().sort_values(["treated", "estimate"], kind="stable")
    rows, values = np.arange(len(ranked)), ranked["estimate"].to_numpy()
    for treated, name, color, marker in (
        (True, "Treated", TREATED, "o"),
        (False, "Untreated", OTHER, "s"),
    ):
        group = ranked["treated"].to_numpy() == treated
        ax.scatter(values[group], rows[group], color=color, marker=marker, label=name, zorder=3)
        ax.vlines(values[group].mean(), rows[group][0] - 0.4, rows[group][-1] + 0.4, color=color)
    names = [text(name) for name in ranked.index] if len(rows) <= MOST_NAMES // 2 else []
    ax.set_yticks(range(len(names)), names, size=name_size(len(names)))
    ax.grid(axis="y", color=PALE, linewidth=0.5)
    legend_above(ax)
    finish(ax, "The clusters' estimates, and their means", x="Estimate", y="Cluster", pad=24)


def distribution(ax: Axes, result: ClusterResult) -> None:
    """Draw the placebo statistics, with the observed one and the critical values."""
    statistics = result.distribution
    title = f"Placebo distribution: p = {share(result.count, result.total)}"
    if result.can_reject is False:
        title += ", cannot reject"
    finite = statistics[np.isfinite(statistics)]
    counts, edges = np.histogram(finite, bins=min(80, max(20, int(2 * np.sqrt(len(finite))))))
    ax.stairs(counts, edges, fill=True, color=OTHER)
    ax.axvline(result.statistic, color=TREATED, linewidth=2, label="Observed")
    for place, value in enumerate(filter(np.isfinite, result.critical_values)):
        ax.axvline(value, color=FAILED, linestyle="--", label=None if place else "Critical value")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(ax)
    hidden = len(statistics) - len(finite)
    finish(
        ax,
        title,
        x=f"Statistic ({hidden} infinite, not drawn)" if hidden else "Statistic",
        y="Assignments",
        pad=24,
    )
