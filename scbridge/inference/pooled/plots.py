"""The plots of the pooled test."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_gaps
from scbridge.inference.pooled.result import PooledResult
from scbridge.render.axes import OTHER, TREATED, finish
from scbridge.render.document import share
from scbridge.results.outcome import outcome_name


def gaps(ax: Axes, result: PooledResult) -> None:
    """Draw the mean gap over that of each treated unit."""
    mean, outcome = "Mean of the treated", outcome_name(result.settings)
    paths = result.gaps.assign(**{mean: result._estimate()})
    draw_gaps(ax, paths, treated=mean, outcome=outcome, start=1, others="Each treated unit")


def assignments(ax: Axes, result: PooledResult) -> None:
    """Draw the finite statistics of many assignments. The first is the real one."""
    statistics, label = result.statistics, result._statistic.label
    title = f"{result._title}: p = {share(result.count, result.total)}"
    finite = statistics[np.isfinite(statistics)]
    bins: Any = 40
    if len(finite) and 0 < 100 * finite.min() < finite.max() and label.startswith("RMSPE"):
        bins = np.geomspace(finite.min(), finite.max(), 41)
        ax.set_xscale("log")
    ax.hist(finite, bins=bins, color=OTHER, label="Placebo assignments")
    if np.isfinite(statistics[0]):
        ax.axvline(statistics[0], color=TREATED, linewidth=2, label="Real assignment")
    ax.legend(frameon=False)
    finish(ax, title, x=label[0].upper() + label[1:], y="Assignments")
