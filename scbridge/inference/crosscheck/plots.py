"""Plots that set fitters side by side."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scbridge.inference.crosscheck.result import CrosscheckResult
from scbridge.render.axes import OTHER, finish, legend_above, name_rows, tall, text, time_axis
from scbridge.results.outcome import outcome_name

# Colour, marker, dashes and hatching all differ, so that the fitters can be told apart in grey.
_STYLES = [
    ("#0b3c6f", "o", "--", ""),
    ("#e08a1e", "X", ":", "////"),
    ("#3f9b6d", "^", "-.", "...."),
    ("#a3457f", "s", (0, (6, 1, 1, 1, 1, 1)), "xxxx"),
]
_MOST_DONORS = 12


def path(ax: Axes, result: CrosscheckResult) -> None:
    """Draw the treated unit against each fitter's synthetic control."""
    fits = {label: test.fit for label, test in result.placebo.items() if test.fit}
    paths = {label: fit.counterfactual for label, fit in fits.items()}
    synthetic, first = pd.DataFrame(paths, columns=list(result.placebo)), next(iter(fits.values()))
    observed, treated = first.observed, result.treated
    times = time_axis(ax, observed.index, first.start)
    lines = ax.plot(times, observed.to_numpy(), color="black", linewidth=1.6)
    for label, (color, _, dashes, _) in zip(synthetic, cycle(_STYLES)):
        lines += ax.plot(
            times, synthetic[label].to_numpy(), color=color, linestyle=dashes, linewidth=2
        )
    ax.legend(lines, [text(name) for name in (treated, *synthetic)], frameon=False)
    finish(ax, f"{treated} and its synthetic controls", y=outcome_name(result.settings))


def weights(ax: Axes, result: CrosscheckResult) -> None:
    """Draw the weights of the donors that matter most to any fitter."""
    table = result.weights.reindex(columns=list(result.placebo))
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


@tall
def losses(ax: Axes, result: CrosscheckResult) -> None:
    """Draw each unit's loss under each fitter."""
    axis = "Mean squared gap in the fit periods"
    _by_unit(ax, result, result.losses, "Loss: lower is a better fit", axis)


@tall
def ratios(ax: Axes, result: CrosscheckResult) -> None:
    """Draw each unit's RMSPE ratio under each fitter."""
    axis = "Mean squared gap after the start, over before"
    _by_unit(ax, result, result.statistics, "RMSPE ratios", axis)


def _by_unit(
    ax: Axes, result: CrosscheckResult, table: pd.DataFrame, title: str, axis: str
) -> None:
    """Draw one row a unit, and in it one mark a fitter, on a log scale."""
    table = table.loc[result.statistics.max(axis=1).sort_values(kind="stable").index]
    drawn, rows = table.where(np.isfinite(table) & (table > 0)), np.arange(len(table))
    ax.hlines(rows, drawn.min(axis=1), drawn.max(axis=1), color=OTHER, linewidth=1.5)
    marks = [
        ax.scatter(drawn[label].to_numpy(), rows, color=color, marker=marker, s=36, zorder=3)
        for label, (color, marker, _, _) in zip(drawn, cycle(_STYLES))
    ]
    if drawn.notna().any(axis=None):
        ax.set_xscale("log")
    legend_above(ax, marks, [text(label) for label in drawn])
    name_rows(ax, table.index.tolist(), result.treated)
    if drawn.isna().any(axis=None):
        axis += " (no mark: failed, zero or infinite)"
    finish(ax, title, x=axis, pad=24)
