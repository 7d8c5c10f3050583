"""What the plots of a design, its power and its experiment share."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scbridge.render.axes import TREATED, finish, legend_above, text, time_axis

_MARKERS = "osD^v"
_LEGEND = {"loc": "lower left", "bbox_to_anchor": (0, 0.99), "ncols": 3}


def draw_means(ax: Axes, paths: pd.DataFrame, title: str, outcome: str, start: Any = None) -> None:
    """Draw the weighted mean of the treated units against that of the controls."""
    times = time_axis(ax, paths.index, start)
    lines = ax.plot(times, paths["treated"].to_numpy(), color=TREATED, linewidth=2)
    lines += ax.plot(times, paths["control"].to_numpy(), "--", color="0.45", linewidth=1.6)
    finish_with_legend(ax, title, lines, ["Treated", "Controls"], y=outcome)


def draw_units(
    ax: Axes, times: Any, table: pd.DataFrame, color: str, width: float
) -> tuple[list[Line2D], list[str]]:
    """Draw a line for each unit. Return their legend entries, or one if the markers run out."""
    lines = ax.plot(times, table.to_numpy(), color=color, linewidth=width)
    if len(lines) > len(_MARKERS):
        return lines[:1], ["Treated units"]
    for line, marker in zip(lines, _MARKERS, strict=False):
        line.set(marker=marker, markersize=4.5, markerfacecolor="white")
        line.set_markevery(max(1, len(table) // 12))
    return lines, [text(name) for name in table.columns]


def finish_with_legend(
    ax: Axes, title: str, handles: list[Any], names: list[str], fontsize: int = 9, **labels: Any
) -> None:
    """Set the title and the axis labels, with one or two rows of legend under the title."""
    legend_above(ax, handles, names, fontsize=fontsize, **_LEGEND)
    finish(ax, title, pad=24 if len(names) <= 3 else 38, **labels)
