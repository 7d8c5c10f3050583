"""The plot of a backdated fit."""

import pandas as pd
from matplotlib.axes import Axes

from scbridge.inference.backdating.result import BackdatedFit
from scbridge.inference.common.plots import draw_paths, labels
from scbridge.render.axes import PALE, finish, time_axis


def path(ax: Axes, result: BackdatedFit) -> None:
    """Draw a synthetic control from before a false start, and shade the held-out time."""
    observed, false_start, start = result.fit.observed, result.fit.start, result.start
    draw_paths(ax, observed, result.fit.counterfactual, **labels(result, start))
    times = time_axis(ax, observed.index, false_start)
    first, last = times[observed.index.get_indexer(pd.Index([false_start, start]))]
    ax.axvspan(first, last, color=PALE, alpha=0.6, linewidth=0, zorder=0)
    middle, along = (first + last) / 2, ax.get_xaxis_transform()
    ax.text(middle, 0.02, "held out", transform=along, ha="center", size=8, style="italic")
    finish(ax, f"{result.treated}, backdated")
