"""The plots of a synthetic control."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_gaps, draw_paths, labels
from scbridge.inference.estimate.result import FitResult


def path(ax: Axes, result: FitResult) -> None:
    """Draw the treated unit against its synthetic control."""
    draw_paths(ax, result.observed, result.counterfactual, **labels(result, result.start))


def gaps(ax: Axes, result: FitResult) -> None:
    """Draw the gap between the two."""
    draw_gaps(ax, result.gaps.to_frame(result.treated), **labels(result, result.start))
