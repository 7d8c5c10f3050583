"""The plot of familywise p-values."""

import numpy as np
from matplotlib.axes import Axes

from scbridge.inference.familywise.interventions import InterventionTests
from scbridge.inference.familywise.result import FamilywiseResult
from scbridge.render.axes import OTHER, TREATED, finish, level_line, text, time_axis


def pvalues(ax: Axes, result: FamilywiseResult | InterventionTests) -> None:
    """Draw each hypothesis's own p-value, and the one that controls the familywise error."""
    table, alpha = result.to_frame().set_axis(result.counts.index), result.alpha
    if result.by_period:
        places = time_axis(ax, table.index, None)
    else:
        places = np.arange(len(table), dtype=np.float64)
        ax.set_xticks(places, [text(name) for name in table.index], rotation=30, ha="right")
        ax.set_xlim(-0.5, len(places) - 0.5)
    ax.plot(places, table["pvalue"], "o", color=OTHER, markerfacecolor="white", label="Alone")
    ax.plot(places, table["adjusted"], "s", color=TREATED, markersize=4, label="Familywise")
    level_line(ax, alpha)
    ax.set_ylim(0, min(1.05, 1.5 * max(alpha, table["adjusted"].max())))
    ax.legend(frameon=False)
    finish(ax, "p-values with familywise control", y="p-value")
