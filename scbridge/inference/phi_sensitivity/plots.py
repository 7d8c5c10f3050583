"""The plot of the p-value against φ."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_sensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity


def sensitivity(ax: Axes, result: PhiSensitivity) -> None:
    """Draw the case that can change the verdict, and mark the φ at which it does."""
    curve = result.to_frame()[result.case]
    draw_sensitivity(
        ax,
        curve,
        curve,
        alpha=result.alpha,
        crossing=result.phi,
        title=f"φ: {result._phi_text()}",
        x="φ: the log of the odds between two units' chances",
        y=f"{result.case.capitalize()}-case p-value",
    )
