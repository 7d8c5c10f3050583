"""The plots of conformal inference."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from scbridge._types import Floats
from scbridge.display.axes import FAILED, OTHER, PALE, TREATED, finish, name_size, text, time_axis

_MOST_DONORS = 20


def residuals(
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
        _legend(ax)
    if values.isna().all():
        _remark(ax, "The fit failed")
    finish(ax, title, y=f"Residual in {outcome}", pad=24)


def distribution(ax: Axes, statistics: Floats, *, observed: float, title: str) -> None:
    """Draw the permuted statistics, and the observed one."""
    if np.isnan(observed):
        _remark(ax, "The fit failed")
    else:
        counts, edges = np.histogram(statistics, min(80, max(20, int(np.sqrt(len(statistics))))))
        ax.stairs(counts, edges, fill=True, color=OTHER)
        ax.axvline(observed, color=TREATED, linewidth=2, label="Observed")
        _legend(ax)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, title, x="Statistic", y="Permutations", pad=24)


def effects(
    ax: Axes,
    gaps: "pd.Series[float]",
    pieces: Sequence[Sequence[tuple[float, float]]],
    *,
    periods: "pd.Index[Any] | None",
    start: Any,
    name: str,
    title: str,
    outcome: str,
) -> None:
    """Draw the gaps with a set for each of some periods, or else one set for all treated ones.

    An arrow marks an end that is infinite, and a cross a set that is empty.
    """
    times = time_axis(ax, gaps.index, start)
    half = 0.3 * np.diff(times).min()
    if periods is None:
        spans = [(times[gaps.index >= start][0] - half, times[-1] + half)]
    else:
        spans = [(time - half, time + half) for time in times[gaps.index.isin(periods)]]
    shown = np.concatenate([[0.0], gaps.to_numpy(), *map(np.ravel, pieces)])
    shown = shown[np.isfinite(shown)]
    room = 0.1 * (np.ptp(shown) or 1.0)
    bottom, top = shown.min() - room, shown.max() + room

    ax.axhline(0, color="black", linewidth=0.6)
    (line,) = ax.plot(times, gaps.to_numpy(), "o-", color=TREATED, markersize=3.5, zorder=3)
    handles = {"Estimate": line, text(name): Patch(facecolor=PALE, edgecolor="0.45")}
    for (left, right), one in zip(spans, pieces, strict=True):
        marks = [] if one else [("Empty", "x", top - room / 2)]
        for low, high in one:
            ends = max(low, bottom), min(high, top)
            ax.fill_between([left, right], *ends, facecolor=PALE, edgecolor="0.45", linewidth=0.6)
            marks += [("Unbounded", "v", bottom + room / 3)] * (low == -np.inf)
            marks += [("Unbounded", "^", top - room / 3)] * (high == np.inf)
        for meaning, marker, height in marks:
            ax.plot((left + right) / 2, height, marker, color="0.2", markersize=5)
            handles[meaning] = Line2D([], [], color="0.2", marker=marker, linestyle="")
    ax.set_ylim(bottom, top)
    _legend(ax, list(handles.values()), list(handles))
    finish(ax, title, y=f"Effect on {outcome}", pad=24)


def donors(ax: Axes, pvalues: "pd.Series[float]", *, overall: float, alpha: float) -> None:
    """Draw the p-value without each donor. Of many, those that move it most are drawn."""
    moved = np.argsort(-np.abs(pvalues.to_numpy() - overall), kind="stable")[:_MOST_DONORS]
    ranked = pvalues.iloc[moved].sort_values(kind="stable")
    rows = np.arange(len(ranked))
    ax.scatter(ranked.to_numpy(), rows, color=TREATED, zorder=3)
    ax.axvline(overall, color="0.4", linewidth=1, label="With all donors")
    ax.axvline(alpha, color=FAILED, linestyle="--", label="Level")
    ax.set_yticks(rows, [text(unit) for unit in ranked.index], size=name_size(len(rows)))
    ax.set_xlim(0, 1.1 * max(overall, alpha, *ranked))
    ax.grid(axis="y", color=PALE, linewidth=0.5)
    if pvalues.empty:
        _remark(ax, "No donor was left out")
    _legend(ax)
    some = f": the {len(rows)} of {len(pvalues)} that move it most" * (len(rows) < len(pvalues))
    finish(ax, f"Without one donor{some}", x="p-value", pad=24)


def _legend(ax: Axes, *entries: Any) -> None:
    ax.legend(
        *entries, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False, fontsize=9
    )


def _remark(ax: Axes, words: str) -> None:
    ax.text(0.5, 0.6, words, transform=ax.transAxes, ha="center", style="italic")
