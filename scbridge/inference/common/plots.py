"""The drawings that several methods share. Each can be read in greyscale."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.render.axes import (
    OTHER,
    PALE,
    TREATED,
    finish,
    legend_above,
    level_line,
    name_rows,
    text,
    time_axis,
)
from scbridge.results.base import Result
from scbridge.results.outcome import outcome_name


def draw_paths(
    ax: Axes,
    observed: "pd.Series[float]",
    synthetic: "pd.Series[float]",
    *,
    treated: Hashable,
    outcome: str,
    start: Any,
) -> None:
    """Draw the treated unit against its synthetic control."""
    times = time_axis(ax, observed.index, start)
    (actual,) = ax.plot(times, observed.to_numpy(), color=TREATED, linewidth=2)
    (fitted,) = ax.plot(times, synthetic.to_numpy(), color="0.35", linewidth=1.6, linestyle="--")
    ax.legend([actual, fitted], [text(treated), text(f"Synthetic {treated}")], frameon=False)
    finish(ax, f"{treated} and its synthetic control", y=outcome)


def draw_gaps(
    ax: Axes,
    paths: pd.DataFrame,
    *,
    treated: Hashable,
    outcome: str,
    start: Any,
    others: str = "Placebos",
) -> None:
    """Draw the treated unit's gaps, over those of the placebos in any other columns."""
    times = time_axis(ax, paths.index, start)
    is_treated = np.array([unit == treated for unit in paths.columns])
    values = paths.to_numpy().T
    ax.axhline(0, color="black", linewidth=0.6)
    (line,) = ax.plot(times, values[is_treated][0], color=TREATED, linewidth=2, zorder=3)
    if not is_treated.all():
        placebos = [np.column_stack([times, row]) for row in values[~is_treated]]
        ax.add_collection(LineCollection(placebos, colors=OTHER, linewidths=0.7, alpha=0.7))
        ax.autoscale_view()
        handles = [line, Line2D([], [], color=OTHER, linewidth=0.7)]
        ax.legend(handles, [text(treated), others], frameon=False)
    finish(ax, "Gap from the synthetic control", y=f"Gap in {outcome}")


def draw_sensitivity(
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
    level_line(ax, alpha)
    if crossing is not None and math.isfinite(crossing):
        ax.plot(crossing, alpha, "o", color=TREATED, markerfacecolor="white", zorder=3)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    finish(ax, title, x=x, y=y)


def labels(result: Result, start: Any) -> dict[str, Any]:
    """Return the keywords that name a result's treated unit and outcome, and mark a start."""
    return {"treated": result.treated, "outcome": outcome_name(result.settings), "start": start}


def draw_ranked(ax: Axes, statistics: "pd.Series[float]", treated: Hashable, *, log: bool) -> None:
    """Draw each unit's statistic, in order. A value that the scale cannot hold is written out."""
    ranked = statistics.sort_values(na_position="last", kind="stable")
    values, units = ranked.to_numpy(), ranked.index.tolist()
    rows, treated_row = np.arange(len(units)), units.index(treated)
    drawn = np.isfinite(values) & ((values > 0) | (not log))
    colors = np.where(rows == treated_row, TREATED, OTHER)
    ax.scatter(
        values[drawn],
        rows[drawn],
        c=colors[drawn],
        s=np.where(rows == treated_row, 60, 24)[drawn],
        zorder=3,
    )
    if drawn.any() and log:
        ax.set_xscale("log")
    if drawn[treated_row]:
        ax.axvline(values[treated_row], color=TREATED, linewidth=0.8, linestyle=":")
    for row in rows[~drawn]:
        word = "fit failed" if np.isnan(values[row]) else "infinite" if values[row] else "zero"
        x, side = (0.01, "left") if values[row] <= 0 else (0.99, "right")
        ax.text(
            x,
            row,
            word,
            transform=ax.get_yaxis_transform(),
            ha=side,
            va="center",
            size=8,
            style="italic",
        )
    name_rows(ax, units, treated)


def draw_sets(
    ax: Axes,
    gaps: "pd.Series[float]",
    start: Any,
    periods: "pd.Index[Any] | None",
    sets: Sequence[ConfidenceSet],
    name: str,
    unable: Sequence[bool] = (),
) -> None:
    """Draw the gaps with a set for each of some `periods`, or else one for all treated ones.

    An arrow marks an end that is infinite, and a cross a set that is empty. The arrow is hollow
    where the test of no effect is `unable` to reject.
    """
    pieces = [one.intervals for one in sets]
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
    for (left, right), one, is_unable in zip(
        spans, pieces, unable or [False] * len(sets), strict=True
    ):
        unbounded = "Cannot reject" if is_unable else "Unbounded"
        shade = "white" if is_unable else "0.2"
        marks = [] if one else [("Empty", "x", top - room / 2)]
        for low, high in one:
            ends = max(low, bottom), min(high, top)
            ax.fill_between([left, right], *ends, facecolor=PALE, edgecolor="0.45", linewidth=0.6)
            marks += [(unbounded, "v", bottom + room / 3)] * (low == -np.inf)
            marks += [(unbounded, "^", top - room / 3)] * (high == np.inf)
        for meaning, marker, height in marks:
            ax.plot((left + right) / 2, height, marker, color="0.2", mfc=shade, markersize=5)
            handles[meaning] = Line2D([], [], color="0.2", mfc=shade, marker=marker, linestyle="")
    ax.set_ylim(bottom, top)
    legend_above(ax, list(handles.values()), list(handles), bbox_to_anchor=(1, 0.98), fontsize=9)
