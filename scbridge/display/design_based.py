"""Plots of sensitivity curves, confidence sets, opponents, dates and families of tests."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from scbridge._types import Floats
from scbridge.display import plots
from scbridge.display.axes import (
    MOST_NAMES,
    OTHER,
    PALE,
    TREATED,
    finish,
    name_size,
    text,
    time_axis,
)


def sensitivity(
    ax: Axes,
    lower: "pd.Series[float]",
    upper: "pd.Series[float]",
    *,
    alpha: float,
    crossing: float | None,
    title: str,
    x: str,
    y: str,
) -> None:
    """Draw a p-value against a sensitivity parameter, as a band where only bounds are known."""
    grid = lower.index.to_numpy()
    ax.plot(grid, lower.to_numpy(), color=TREATED, linewidth=2)
    if (upper - lower > 1e-4).any():
        ax.fill_between(grid, lower, upper, color=PALE, label="Not ruled out in the time limit")
    _level_line(ax, alpha)
    if crossing is not None and math.isfinite(crossing):
        ax.plot(crossing, alpha, "o", color=TREATED, markerfacecolor="white", zorder=3)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    finish(ax, title, x=x, y=y)


def effects(
    ax: Axes, gaps: "pd.Series[float]", edges: Floats, *, outcome: str, label: str, title: str
) -> None:
    """Draw the estimated effect, and a band between each pair of paths, which may be infinite."""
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
    finish(ax, title, y=f"Effect on {outcome}")


def opponents(ax: Axes, shares: "pd.Series[float]", *, title: str) -> None:
    """Draw how often each opponent was not beaten, or the hardest where there are many."""
    ranked = shares.sort_values(kind="stable").tail(MOST_NAMES)
    rows = np.arange(len(ranked))
    ax.barh(rows, ranked.to_numpy(), color=TREATED)
    ax.set_yticks(rows, [text(unit) for unit in ranked.index], size=name_size(len(ranked)))
    ax.set_ylim(-1, len(ranked))
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    finish(ax, title, x="Share of its matches in which the opponent was not beaten")


def backdated(
    ax: Axes,
    observed: "pd.Series[float]",
    synthetic: "pd.Series[float]",
    *,
    treated: Any,
    outcome: str,
    false_start: Any,
    start: Any,
) -> None:
    """Draw a synthetic control from before a false start, and shade the held-out time."""
    plots.path(ax, observed, synthetic, treated=treated, outcome=outcome, start=start)
    times = time_axis(ax, observed.index, false_start)
    first, last = times[observed.index.get_indexer(pd.Index([false_start, start]))]
    ax.axvspan(first, last, color=PALE, alpha=0.6, linewidth=0, zorder=0)
    middle, along = (first + last) / 2, ax.get_xaxis_transform()
    ax.text(middle, 0.02, "held out", transform=along, ha="center", size=8, style="italic")
    finish(ax, f"{treated}, backdated")


def dates(ax: Axes, statistics: "pd.Series[float]", *, start: Any, title: str, label: str) -> None:
    """Draw the statistic at each date on which the treatment might have started."""
    times, real = time_axis(ax, statistics.index, start), statistics.index == start
    ax.plot(times, statistics.to_numpy(), "o-", color=OTHER, label="False dates")
    ax.plot(times[real], statistics[real], "D", color=TREATED, markersize=8, label="Real start")
    ax.legend(frameon=False)
    finish(ax, title, y=label[0].upper() + label[1:])


def family(ax: Axes, pvalues: pd.DataFrame, *, alpha: float, by_period: bool) -> None:
    """Draw each hypothesis's own p-value, and the one that controls the familywise error."""
    if by_period:
        places = time_axis(ax, pvalues.index, None)
    else:
        places = np.arange(len(pvalues), dtype=np.float64)
        ax.set_xticks(places, [text(name) for name in pvalues.index], rotation=30, ha="right")
        ax.set_xlim(-0.5, len(places) - 0.5)
    ax.plot(places, pvalues["pvalue"], "o", color=OTHER, markerfacecolor="white", label="Alone")
    ax.plot(places, pvalues["adjusted"], "s", color=TREATED, markersize=4, label="Familywise")
    _level_line(ax, alpha)
    ax.set_ylim(0, min(1.05, 1.5 * max(alpha, pvalues["adjusted"].max())))
    ax.legend(frameon=False)
    finish(ax, "p-values with familywise control", y="p-value")


def distribution(ax: Axes, statistics: Floats, *, title: str, label: str) -> None:
    """Draw the finite statistics of many assignments. The first is the real one."""
    finite = statistics[np.isfinite(statistics)]
    bins: Any = 40
    if len(finite) and 0 < 100 * finite.min() < finite.max() and label.startswith("RMSPE"):
        bins = np.geomspace(finite.min(), finite.max(), 41)
        ax.set_xscale("log")
    ax.hist(finite, bins=bins, color=OTHER, label="Placebo assignments")
    if np.isfinite(statistics[0]):
        ax.axvline(statistics[0], color=TREATED, linewidth=2, label="Real assignment")
    ax.legend(frameon=False)
    finish(ax, title, x=label[0].upper() + label[1:], y="Assignments")


def _level_line(ax: Axes, alpha: float) -> None:
    ax.axhline(alpha, color="0.3", linewidth=1, linestyle="--", label=f"α = {alpha:.4g}")
