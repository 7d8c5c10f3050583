"""The plots of a design, of its power, and of the experiment that follows it."""

from collections.abc import Hashable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from scbridge.render.axes import FAILED, OTHER, PALE, TREATED, finish, name_size, text, time_axis

_MARKERS = "osD^v"
_MOST_BARS = 20


def units(ax: Axes, outcomes: pd.DataFrame, *, treated: Sequence[Hashable], outcome: str) -> None:
    """Draw every unit's outcomes, with the chosen units on top."""
    times, chosen = time_axis(ax, outcomes.index, None), outcomes.columns.isin(treated)
    controls = ax.plot(times, outcomes.loc[:, ~chosen], color=OTHER, linewidth=0.6, alpha=0.6)
    lines, names = _draw_units(ax, times, outcomes.loc[:, chosen], TREATED, 1.4)
    _legend(ax, [*lines, controls[0]], [*names, "Controls"])
    finish(ax, "The units to treat", y=outcome, pad=_pad(len(names) + 1))


def fit(ax: Axes, paths: pd.DataFrame, *, outcome: str, start: Any) -> None:
    """Draw the weighted mean of the treated units against that of the controls."""
    times = time_axis(ax, paths.index, start)
    lines = ax.plot(times, paths["treated"].to_numpy(), color=TREATED, linewidth=2)
    lines += ax.plot(
        times, paths["control"].to_numpy(), color="0.45", linewidth=1.6, linestyle="--"
    )
    _legend(ax, lines, ["Treated", "Controls"])
    title = "Weighted means" + (" before the experiment" if start is None else "")
    finish(ax, title, y=outcome, pad=_pad(2))


def weights(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the largest weights of each group."""
    ranked = table.sort_values("weight", ascending=False, kind="stable")
    treated = ranked[ranked["treated"]].iloc[: _MOST_BARS // 2]
    shown = pd.concat([treated, ranked[~ranked["treated"]].iloc[: _MOST_BARS - len(treated)]])
    bars = ax.barh(
        np.arange(len(shown)),
        shown["weight"],
        color=[TREATED if one else OTHER for one in shown["treated"]],
    )
    ax.set_yticks(range(len(shown)), [text(name) for name in shown.index], size=name_size(40))
    ax.invert_yaxis()
    ax.grid(axis="x", color=PALE, linewidth=0.5)
    ax.set_axisbelow(True)
    _legend(ax, [bars[0], bars[-1]], ["Treated", "Controls"])
    title = (
        "Weights" if len(shown) == len(table) else f"Weights: {len(shown)} of {len(table)} units"
    )
    finish(ax, title, x="Weight within the group", pad=_pad(2))


def effects(
    ax: Axes, average: "pd.Series[float]", unit_gaps: pd.DataFrame, *, outcome: str, start: Any
) -> None:
    """Draw the average gap, over each treated unit's."""
    times = time_axis(ax, average.index, start)
    ax.axhline(0, color="0.4", linewidth=0.8)
    lines, names = _draw_units(ax, times, unit_gaps, OTHER, 0.9)
    mean = ax.plot(times, average.to_numpy(), color=TREATED, linewidth=2.2)
    _legend(ax, [*mean, *lines], ["Average", *names])
    finish(ax, "Gaps and effects", y=f"Gap in {outcome}", pad=_pad(len(names) + 1))


def power(ax: Axes, curve: pd.DataFrame, *, goal: float, outcome: str) -> None:
    """Draw each method's power against the size of the effect."""
    styles = [(TREATED, "-", 2.2), (FAILED, "--", 1.6), ("0.35", ":", 1.8)]
    for (name, rates), (color, style, width) in zip(curve.items(), styles, strict=True):
        ax.plot(curve.index, rates, color=color, linestyle=style, linewidth=width, label=name)
    ax.axhline(goal, color=OTHER, linewidth=0.8, zorder=0)
    ax.set_ylim(0, 1.02)
    ax.set_xlim(left=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.99), ncols=3, frameon=False, fontsize=8)
    finish(ax, "Power", x=f"Effect on {outcome}", y="Chance of rejecting no effect", pad=_pad(3))


def _draw_units(
    ax: Axes, times: Any, table: pd.DataFrame, color: str, width: float
) -> tuple[list[Line2D], list[str]]:
    """Draw a line a unit. Return the legend's entries: each unit's, if markers tell them apart."""
    lines = ax.plot(times, table.to_numpy(), color=color, linewidth=width)
    if len(lines) > len(_MARKERS):
        return lines[:1], ["Treated units"]
    for line, marker in zip(lines, cycle(_MARKERS)):
        line.set(marker=marker, markersize=4.5, markerfacecolor="white")
        line.set_markevery(max(1, len(table) // 12))
    return lines, [text(name) for name in table.columns]


def _legend(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    ax.legend(
        handles,
        names,
        loc="lower left",
        bbox_to_anchor=(0, 0.99),
        ncols=3,
        frameon=False,
        fontsize=9,
    )


def _pad(entries: int) -> float:
    """Return the room under a title for a legend."""
    return 24 if entries <= 3 else 38
