"""The drawings that several methods share. Each can be read in greyscale."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from scbridge.render.axes import OTHER, PALE, TREATED, finish, level_line, text, time_axis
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
