"""The plot of a design's power."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from scbridge.design.common.plots import finish_with_legend
from scbridge.design.power.result import METHOD_LABELS, DesignPowerResult
from scbridge.render.axes import FAILED, OTHER, TREATED


def power(ax: Axes, result: DesignPowerResult) -> None:
    """Draw each method's power against the size of the effect."""
    curve = result.curve().rename(columns=METHOD_LABELS)
    styles = [(TREATED, "-", 2.2), (FAILED, "--", 1.6), ("0.35", ":", 1.8)]
    for (name, rates), (color, style, width) in zip(curve.items(), styles, strict=True):
        ax.plot(curve.index, rates, color=color, linestyle=style, linewidth=width, label=name)
    ax.axhline(result.settings["power"], color=OTHER, linewidth=0.8, zorder=0)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    x, y = f"Effect on {result.settings['outcome']}", "Chance of rejecting no effect"
    finish_with_legend(ax, "Power", *ax.get_legend_handles_labels(), fontsize=8, x=x, y=y)
