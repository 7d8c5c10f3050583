"""The plot of a placebo test's intervals by period."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_sets
from scbridge.inference.period_intervals.result import PeriodIntervals
from scbridge.render.axes import finish
from scbridge.results.outcome import outcome_name


def intervals(ax: Axes, result: PeriodIntervals) -> None:
    """Draw the gaps, with the set of each treated period."""
    periods = result.counts.index
    draw_sets(ax, result.gaps, periods[0], periods, result.sets, result._name)
    title = f"Effect in {result.treated}, by period"
    finish(ax, title, y=f"Effect on {outcome_name(result.settings)}", pad=24)
