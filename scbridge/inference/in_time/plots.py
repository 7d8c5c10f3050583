"""The plot of an in-time test."""

from matplotlib.axes import Axes

from scbridge.inference.in_time.result import InTimeResult
from scbridge.render.axes import OTHER, TREATED, finish, time_axis
from scbridge.render.document import share


def dates(ax: Axes, result: InTimeResult) -> None:
    """Draw the statistic at each date on which the treatment might have started."""
    statistics, start, label = result.statistics, result.start, result._statistic.label
    title = f"{result._method}: p = {share(result.count, result.total)}"
    times, real = time_axis(ax, statistics.index, start), statistics.index == start
    ax.plot(times, statistics.to_numpy(), "o-", color=OTHER, label="False dates")
    ax.plot(times[real], statistics[real], "D", color=TREATED, markersize=8, label="Real start")
    ax.legend(frameon=False)
    finish(ax, title, y=label[0].upper() + label[1:])
