"""The plots. Each draws on the axes that it is given, and can be read in greyscale."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from scbridge.display.axes import (
    FAILED,
    MOST_NAMES,
    OTHER,
    PALE,
    TREATED,
    finish,
    name_rows,
    name_size,
    text,
    time_axis,
)


def figure(panels: Sequence[tuple[Callable[[Axes], None], bool]]) -> Figure:
    """Draw some panels, two to a row. A panel marked True lists every unit, and needs height."""
    from matplotlib import pyplot

    rows = [panels[first : first + 2] for first in range(0, len(panels), 2)]
    heights = [7.2 if any(tall for _, tall in row) else 4.2 for row in rows]
    columns = len(rows[0])
    sheet, axes = pyplot.subplots(
        len(rows),
        columns,
        figsize=(6.8 * columns, sum(heights)),
        height_ratios=heights,
        layout="constrained",
        squeeze=False,
    )
    for (draw, _), ax in zip(panels, axes.flat, strict=False):
        draw(ax)
    for spare in axes.flat[len(panels) :]:
        spare.remove()
    return sheet


def path(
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


def gaps(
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


def ratios(
    ax: Axes,
    statistics: "pd.Series[float]",
    *,
    treated: Hashable,
    title: str,
    label: str | None = None,
) -> None:
    """Draw every unit's ratio on a log scale, or the statistic `label` on a linear one.

    A value that the scale cannot hold is written out.
    """
    ranked = statistics.sort_values(na_position="last", kind="stable")
    values, units = ranked.to_numpy(), ranked.index.tolist()
    rows, treated_row = np.arange(len(units)), units.index(treated)
    drawn = np.isfinite(values) & ((values > 0) | (label is not None))
    colors = np.where(rows == treated_row, TREATED, OTHER)
    ax.scatter(
        values[drawn],
        rows[drawn],
        c=colors[drawn],
        s=np.where(rows == treated_row, 60, 24)[drawn],
        zorder=3,
    )
    if drawn.any() and label is None:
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
    ratio = "RMSPE ratio: mean squared gap after the start, over before"
    finish(ax, title, x=ratio if label is None else label[0].upper() + label[1:])


def matches(ax: Axes, outcomes: pd.DataFrame, *, title: str) -> None:
    """Draw a square of opponents, whose cells are 0 (won), 1 (lost), 2 (failed) or NaN."""
    order = np.argsort(-(outcomes.to_numpy() > 0).sum(axis=1), kind="stable")
    cells = outcomes.to_numpy()[np.ix_(order, order)]
    colors = {"Won": PALE, "Not won": TREATED, "A fit failed": FAILED}
    edges = np.arange(len(cells) + 1) - 0.5
    named = len(cells) <= MOST_NAMES
    ax.pcolormesh(
        edges,
        edges,
        np.ma.masked_invalid(cells),
        cmap=ListedColormap(list(colors.values())),
        vmin=0,
        vmax=2,
        edgecolors="white" if named else "none",
        linewidth=0.3,
        rasterized=not named,
    )
    names = [text(unit) for unit in outcomes.index[order]] if named else []
    ax.set_xticks(range(len(names)), names, rotation=90, size=name_size(len(names)) - 1)
    ax.set_yticks(range(len(names)), names, size=name_size(len(names)) - 1)
    ax.tick_params(length=0)
    ax.invert_yaxis()
    shown = list(colors.items())[: 3 if (cells == 2).any() else 2]
    handles = [Patch(color=color, label=name) for name, color in shown]
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 0.99),
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    finish(ax, title, pad=24, x="" if named else "Opponents, those in most lost matches first")
    ax.spines[:].set_visible(False)
