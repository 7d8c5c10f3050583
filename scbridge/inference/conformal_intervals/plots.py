"""The plot of conformal intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from scbridge.inference.conformal_intervals.result import ConformalIntervals
from scbridge.render.axes import PALE, TREATED, finish, legend_above, text, time_axis


def effects(ax: Axes, result: ConformalIntervals) -> None:
    """Draw the gaps with a set for each of some periods, or else one set for all treated ones.

    An arrow marks an end that is infinite, and a cross a set that is empty. The arrow is hollow
    where the test of no effect cannot reject.
    """
    gaps, start, pieces = result.gaps, result.start, [one.intervals for one in result.sets]
    times = time_axis(ax, gaps.index, start)
    half = 0.3 * np.diff(times).min()
    if result.settings["kind"] != "pointwise":
        spans = [(times[gaps.index >= start][0] - half, times[-1] + half)]
    else:
        spans = [
            (time - half, time + half) for time in times[gaps.index.isin(result.estimates.index)]
        ]
    shown = np.concatenate([[0.0], gaps.to_numpy(), *map(np.ravel, pieces)])
    shown = shown[np.isfinite(shown)]
    room = 0.1 * (np.ptp(shown) or 1.0)
    bottom, top = shown.min() - room, shown.max() + room

    ax.axhline(0, color="black", linewidth=0.6)
    (line,) = ax.plot(times, gaps.to_numpy(), "o-", color=TREATED, markersize=3.5, zorder=3)
    handles = {"Estimate": line, text(result._name): Patch(facecolor=PALE, edgecolor="0.45")}
    for (left, right), one, verdict in zip(spans, pieces, result._verdicts, strict=True):
        unbounded = "Cannot reject" if verdict == "cannot reject" else "Unbounded"
        shade = "white" if verdict == "cannot reject" else "0.2"
        marks = [] if one else [("Empty", "x", top - room / 2)]
        for low, high in one:
            ends = max(low, bottom), min(high, top)
            ax.fill_between([left, right], *ends, facecolor=PALE, edgecolor="0.45", linewidth=0.6)
            marks += [(unbounded, "v", bottom + room / 3)] * (low == -np.inf)
            marks += [(unbounded, "^", top - room / 3)] * (high == np.inf)
        for meaning, marker, height in marks:
            ax.plot((left + right) / 2, height, marker, color="0.2", mfc=shade, markersize=5)
            handles[meaning] = Line2D([], [], color="0.2", mfc=shade, marker=marker, linestyle="")
    ax.set_ylim(bottom, top)
    legend_above(ax, list(handles.values()), list(handles), bbox_to_anchor=(1, 0.98), fontsize=9)
    finish(ax, f"Effect in {result._subject}", y=f"Effect on {result.settings['outcome']}", pad=24)
