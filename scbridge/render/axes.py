"""What all plots share: colours, the time axis, labels, legends and the grid of panels."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from scbridge._utils.types import Floats
from scbridge.render.figures import FOR_A_FILE

TREATED, OTHER, PALE, FAILED = "#0b3c6f", "#9aa3ad", "#dde3ea", "#e08a1e"
# Past this many units their names would overlap.
MOST_NAMES = 60

_Plot = TypeVar("_Plot", bound=Callable[..., None])
_TALL: set[Callable[..., None]] = set()


def time_axis(ax: Axes, periods: "pd.Index[Any]", start: Any) -> Floats:
    """Set up the horizontal axis, mark the start, and return each period's position."""
    if isinstance(periods, pd.PeriodIndex | pd.DatetimeIndex):
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if start is not None:
        ax.axvline(_positions(pd.Index([start]))[0], color="0.4", linewidth=0.8, linestyle=":")
    ax.set_xlabel(text(periods.name))
    return _positions(periods)


def _positions(periods: "pd.Index[Any]") -> Floats:
    dates = periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
    if isinstance(dates, pd.DatetimeIndex):
        return np.asarray(date2num(dates.tz_localize(None).to_numpy()))
    return dates.to_numpy(dtype=np.float64)


def finish(ax: Axes, title: str, *, x: str = "", y: str = "", pad: float = 6) -> None:
    """Set the title and any labels, and open the frame."""
    ax.set_title(text(title), loc="left", size=11, weight="bold", pad=pad)
    if x:
        ax.set_xlabel(text(x))
    if y:
        ax.set_ylabel(text(y))
    ax.spines[["top", "right"]].set_visible(False)


def name_size(names: int) -> float:
    """Return the font size at which so many names fit along an axis."""
    return 9 if names <= 25 else 8 if names <= 42 else 7


def text(value: object) -> str:
    """Keep a user's text as text: Matplotlib reads a pair of dollar signs as mathematics."""
    return str(value).replace("$", r"\$")


def name_rows(ax: Axes, units: list[Hashable], treated: Hashable) -> None:
    """Label one row a unit, or only the treated unit's where there are many."""
    rows, treated_row = np.arange(len(units)), units.index(treated)
    named = rows if len(units) <= MOST_NAMES else np.array([treated_row])
    ax.set_yticks(named, [text(units[row]) for row in named], size=name_size(len(named)))
    ax.get_yticklabels()[named.tolist().index(treated_row)].set(weight="bold", color=TREATED)
    ax.set_ylim(-1, len(units))
    ax.grid(axis="y", color=PALE, linewidth=0.5)


def tall(draw: _Plot) -> _Plot:
    """Mark a plot that lists every unit, so that `figure` gives it more height."""
    _TALL.add(draw)
    return draw


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook does not show again at the end of a cell whose value it was."""

    def _repr_html_(self) -> str | None:
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()


def figure(panels: Sequence[Callable[[Axes], None]]) -> matplotlib.figure.Figure:
    """Draw some panels, two to a row. pyplot gets the figure, unless it is only to be saved."""
    rows = [panels[first : first + 2] for first in range(0, len(panels), 2)]
    heights = [
        7.2 if any(getattr(draw, "func", draw) in _TALL for draw in row) else 4.2 for row in rows
    ]
    columns = len(rows[0])
    options: dict[str, Any] = {"figsize": (6.8 * columns, sum(heights)), "layout": "constrained"}
    sheet: matplotlib.figure.Figure
    if FOR_A_FILE.get():
        sheet = Figure(**options)
    else:
        from matplotlib import pyplot

        sheet = pyplot.figure(FigureClass=Figure, **options)
    axes = sheet.subplots(len(rows), columns, height_ratios=heights, squeeze=False)
    for draw, ax in zip(panels, axes.flat, strict=False):
        draw(ax)
    for spare in axes.flat[len(panels) :]:
        spare.remove()
    return sheet


def legend_above(ax: Axes, *entries: Any, **style: Any) -> None:
    """Put the legend in a row above the axes. The title needs a `pad` of 24 to clear it."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 0.99), "ncols": 4, "frameon": False}
    ax.legend(*entries, **place | style)


def level_line(ax: Axes, alpha: float) -> None:
    """Mark the level of a test on an axis of p-values."""
    ax.axhline(alpha, color="0.3", linewidth=1, linestyle="--", label=f"α = {alpha:.4g}")


def remark(ax: Axes, words: str) -> None:
    """Say why a plot is empty."""
    ax.text(0.5, 0.6, words, transform=ax.transAxes, ha="center", style="italic")
