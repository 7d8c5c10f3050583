"""The plot of the summary index test."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_ranked
from scbridge.inference.summary_index.result import SummaryIndexResult
from scbridge.render.axes import finish, tall
from scbridge.render.document import share


@tall
def index(ax: Axes, result: SummaryIndexResult) -> None:
    """Draw every unit's index."""
    draw_ranked(ax, result.index, result.treated, log=False)
    finish(ax, f"Summary index test: p = {share(result.count, result.total)}", x="Summary index")
