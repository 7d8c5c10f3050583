"""The plot of a confidence set."""

import numpy as np
from matplotlib.axes import Axes

from scbridge.inference.confidence_sets.result import EffectSet
from scbridge.render.axes import PALE, TREATED, finish, time_axis
from scbridge.results.outcome import outcome_name


def effects(ax: Axes, result: EffectSet) -> None:
    """Draw the estimated effect, and a band between each pair of paths, which may be infinite."""
    gaps, edges, label = result.gaps, result._edges, result._name
    n_pre = len(gaps) - edges.shape[-1]
    times = time_axis(ax, gaps.index, gaps.index[n_pre])
    ax.axhline(0, color="black", linewidth=0.6)
    ax.plot(times, gaps.to_numpy(), color=TREATED, linewidth=2, label="Estimate", zorder=3)
    marker = "_" if edges.shape[-1] == 1 else None
    for path in edges.reshape(-1, edges.shape[-1]):
        ax.plot(times[n_pre:], path, color="0.3", linewidth=1, linestyle="--", marker=marker)
    ax.margins(y=0.15)
    limits = ax.set_ylim(ax.get_ylim())
    for at, (low, high) in enumerate(np.clip(edges, *limits)):
        ax.fill_between(times[n_pre:], low, high, color=PALE, label=None if at else label)
    ax.legend(frameon=False)
    title = f"{result.family.capitalize()} effect: {result}"
    finish(ax, title, y=f"Effect on {outcome_name(result.settings)}")
