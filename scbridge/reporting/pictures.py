"""A result's plot as an image inside the page."""

import textwrap
from dataclasses import dataclass
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scbridge.inference.estimate.result import FitResult
from scbridge.render.axes import TREATED, time_axis
from scbridge.render.figures import data_address
from scbridge.results.base import Result

# Two fit side by side on paper, and one is still legible on a phone.
_WIDTH, _HEIGHT = 4.8, 2.9
_STYLE: dict[str, Any] = {"font.size": 9, "legend.fontsize": 8.5, "axes.edgecolor": "0.3"}
_PIXELS_AN_INCH = 96
# So many letters fit along the vertical axis.
_LABEL_WIDTH = 34


@dataclass(frozen=True)
class Picture:
    """An image as a data address, and its size in pixels."""

    address: str
    width: int
    height: int


def picture(result: Result, kind: str) -> Picture:
    """Draw a plot without its title."""

    def draw() -> Figure:
        figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
        ax = figure.subplots()
        result.plot(kind, ax=ax)
        ax.set_title("", loc="left")
        if isinstance(result, FitResult):
            _shade_effect(ax, result)
        if isinstance(ticks := ax.xaxis.get_major_locator(), MaxNLocator):
            ticks.set_params(nbins=7)
        ax.set_ylabel(textwrap.fill(ax.get_ylabel(), _LABEL_WIDTH, max_lines=3, placeholder=" …"))
        return figure

    # The page must not depend on the user's Matplotlib settings.
    with style.context(["default", _STYLE]):
        address = data_address(draw)
    return Picture(address, round(_WIDTH * _PIXELS_AN_INCH), round(_HEIGHT * _PIXELS_AN_INCH))


def caption_of(result: Result, kind: str) -> str:
    """Say what a plot shows, from the docstring "Draw ..." of the function that draws it."""
    draw = result._plots()[kind]
    verb, _, shown = (getattr(draw, "func", draw).__doc__ or "").partition("\n")[0].partition(" ")
    return shown[0].upper() + shown[1:] if verb == "Draw" else f"{result._title}: {kind}."


def _shade_effect(ax: Axes, fit: FitResult) -> None:
    post = fit.gaps.index >= fit.start
    times = time_axis(ax, fit.gaps.index, None)[post]
    paths = fit.observed[post], fit.counterfactual[post]
    # A single treated period has no area, and shows as the outline alone.
    ax.fill_between(times, *paths, color=TREATED, alpha=0.13, linewidth=4 * (len(times) == 1))
