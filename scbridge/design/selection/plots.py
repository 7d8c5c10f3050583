"""The plots of a design."""

import pandas as pd
from matplotlib.axes import Axes

from scbridge.design.common.plots import draw_means, draw_units, finish_with_legend
from scbridge.design.selection.result import DesignResult
from scbridge.render.axes import OTHER, PALE, TREATED, name_size, text, time_axis

_MOST_BARS = 20


def units(ax: Axes, result: DesignResult) -> None:
    """Draw every unit's outcomes, with the chosen units on top."""
    outcomes, chosen, outcome = result.outcomes, result._is_treated, result.settings["outcome"]
    times = time_axis(ax, outcomes.index, None)
    controls = ax.plot(times, outcomes.loc[:, ~chosen], color=OTHER, linewidth=0.6, alpha=0.6)
    lines, names = draw_units(ax, times, outcomes.loc[:, chosen], TREATED, 1.4)
    entries = [*lines, controls[0]], [*names, "Controls"]
    finish_with_legend(ax, "The units to treat", *entries, y=outcome)


def fit(ax: Axes, result: DesignResult) -> None:
    """Draw the two groups' weighted means in the design's periods."""
    draw_means(ax, result.paths, "Weighted means before the experiment", result.settings["outcome"])


def weights(ax: Axes, result: DesignResult) -> None:
    """Draw the largest weights of each group."""
    table = result.to_frame().sort_values("weight", ascending=False, kind="stable")
    treated = table[table["treated"]].iloc[: _MOST_BARS // 2]
    shown = pd.concat([treated, table[~table["treated"]].iloc[: _MOST_BARS - len(treated)]])
    colors = [TREATED if one else OTHER for one in shown["treated"]]
    bars = ax.barh(range(len(shown)), shown["weight"], color=colors)
    ax.set_yticks(range(len(shown)), [text(name) for name in shown.index], size=name_size(40))
    ax.invert_yaxis()
    ax.grid(axis="x", color=PALE, linewidth=0.5)
    ax.set_axisbelow(True)
    part = "" if len(shown) == len(table) else f": {len(shown)} of {len(table)} units"
    entries = [bars[0], bars[-1]], ["Treated", "Controls"]
    finish_with_legend(ax, f"Weights{part}", *entries, x="Weight within the group")
