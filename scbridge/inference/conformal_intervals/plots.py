"""The plot of conformal intervals."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_sets
from scbridge.inference.conformal_intervals.result import ConformalIntervals
from scbridge.render.axes import finish
from scbridge.results.outcome import outcome_name


def effects(ax: Axes, result: ConformalIntervals) -> None:
    """Draw the gaps with a set for each of some periods, or else one set for all treated ones."""
    periods = result.estimates.index if result.settings["kind"] == "pointwise" else None
    unable = [verdict == "cannot reject" for verdict in result._verdicts]
    draw_sets(ax, result.gaps, result.start, periods, result.sets, result._name, unable)
    finish(
        ax, f"Effect in {result._subject}", y=f"Effect on {outcome_name(result.settings)}", pad=24
    )
