"""The plots of an experiment."""

from matplotlib.axes import Axes

from scbridge.design.analysis.result import ExperimentResult
from scbridge.design.common.plots import draw_means, draw_units, finish_with_legend
from scbridge.render.axes import OTHER, TREATED, time_axis


def fit(ax: Axes, result: ExperimentResult) -> None:
    """Draw the two groups' weighted means, before and during the experiment."""
    draw_means(ax, result.paths, "Weighted means", result.settings["outcome"], result._start)


def effects(ax: Axes, result: ExperimentResult) -> None:
    """Draw the average gap, over each treated unit's."""
    times, label = time_axis(ax, result.paths.index, result._start), result.settings["outcome"]
    ax.axhline(0, color="0.4", linewidth=0.8)
    lines, names = draw_units(ax, times, result.unit_gaps, OTHER, 0.9)
    mean = ax.plot(times, result.paths["gap"].to_numpy(), color=TREATED, linewidth=2.2)
    entries = [*mean, *lines], ["Average", *names]
    finish_with_legend(ax, "Gaps and effects", *entries, y=f"Gap in {label}")
