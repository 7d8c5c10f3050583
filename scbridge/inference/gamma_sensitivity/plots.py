"""The plot of the worst p-value against Γ."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_sensitivity
from scbridge.inference.gamma_sensitivity.result import GammaSensitivity


def sensitivity(ax: Axes, result: GammaSensitivity, prefix: str = "") -> None:
    """Draw the curve, and mark the Γ at which it crosses the level. `prefix` opens the title."""
    draw_sensitivity(
        ax,
        result.curve["lower"],
        result.curve["upper"],
        alpha=result.alpha,
        crossing=result.gamma,
        title=f"{prefix}Γ: {result._gamma_text()}",
        x="Γ: the most by which a chance differs from 1/N, as a factor",
        y="Worst weighted p-value",
    )
