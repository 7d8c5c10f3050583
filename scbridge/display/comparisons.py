"""Plots that set fitters side by side. Each table has one column a fitter."""

from collections.abc import Hashable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scbridge.display.axes import OTHER, finish, name_rows, text, time_axis

# Colour, marker, dashes and hatching all differ, so that the fitters can be told apart in grey.
_STYLES = [
    ("#0b3c6f", "o", "--", ""),
    ("#e08a1e", "X", ":", "////"),
    ("#3f9b6d", "^", "-.", "...."),
    ("#a3457f", "s", (0, (6, 1, 1, 1, 1, 1)), "xxxx"),
]
_MOST_DONORS = 12


def paths(
    ax: Axes,
    observed: "pd.Series[float]",
    synthetic: pd.DataFrame,
    *,
    treated: Hashable,
    outcome: str,
    start: Any,
) -> None:
    """Draw the treated unit against each fitter's synthetic control."""
    times = time_axis(ax, observed.index, start)
    lines = ax.plot(times, observed.to_numpy(), color="black", linewidth=1.6)
    for label, (color, _, dashes, _) in zip(synthetic, cycle(_STYLES)):
        lines += ax.plot(
            times, synthetic[label].to_numpy(), color=color, linestyle=dashes, linewidth=2
        )
    ax.legend(lines, [text(name) for name in (treated, *synthetic)], frameon=False)
    finish(ax, f"{treated} and its synthetic controls", y=outcome)


def weights(ax: Axes, table: pd.DataFrame) -> None:
    """Draw the weights of the donors that matter most to any fitter."""
    largest = table.abs().max(axis=1).sort_values(kind="stable")
    shown = table.loc[largest[largest >= 5e-4].index[-_MOST_DONORS:]]
    rows, height = np.arange(len(shown)), 0.8 / shown.shape[1]
    bars = [
        ax.barh(
            rows + 0.4 - (place + 0.5) * height,
            shown[label].to_numpy(),
            height,
            color=color,
            hatch=hatch,
            edgecolor="white",
        )
        for place, (label, (color, _, _, hatch)) in enumerate(zip(shown, cycle(_STYLES)))
    ]
    ax.set_yticks(rows, [text(donor) for donor in shown.index])
    ax.legend(bars, [text(label) for label in shown], frameon=False, loc="lower right")
    finish(ax, "The largest donor weights", x="Weight")


def units(ax: Axes, table: pd.DataFrame, *, treated: Hashable, title: str, axis: str) -> None:
    """Draw one row a unit, and in it one mark a fitter, on a log scale."""
    drawn, rows = table.where(np.isfinite(table) & (table > 0)), np.arange(len(table))
    ax.hlines(rows, drawn.min(axis=1), drawn.max(axis=1), color=OTHER, linewidth=1.5)
    marks = [
        ax.scatter(drawn[label].to_numpy(), rows, color=color, marker=marker, s=36, zorder=3)
        for label, (color, marker, _, _) in zip(drawn, cycle(_STYLES))
    ]
    if drawn.notna().any(axis=None):
        ax.set_xscale("log")
    ax.legend(
        marks,
        [text(label) for label in drawn],
        loc="lower right",
        bbox_to_anchor=(1, 0.99),
        ncols=4,
        frameon=False,
    )
    name_rows(ax, table.index.tolist(), treated)
    if drawn.isna().any(axis=None):
        axis += " (no mark: failed, zero or infinite)"
    finish(ax, title, x=axis, pad=24)
