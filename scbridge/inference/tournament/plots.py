"""The plot of a tournament."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from scbridge.inference.tournament.result import TournamentResult
from scbridge.inference.tournament.tables import meetings, outcome_square, unbeaten_counts
from scbridge.render.axes import (
    FAILED,
    MOST_NAMES,
    PALE,
    TREATED,
    finish,
    legend_above,
    name_size,
    tall,
    text,
)
from scbridge.render.document import share


@tall
def matches(ax: Axes, result: TournamentResult) -> None:
    """Draw a full tournament of pairs as a square, and any other by opponent."""
    title = f"Matches of {result.treated}: p = {share(result.count, result.total)}"
    donors = result._donors
    if result.r == 2 and not result.sampled:
        _square(ax, pd.DataFrame(outcome_square(result.matches, donors), donors, donors), title)
    else:
        met = meetings(result.matches).reindex(donors).dropna()
        _bars(ax, unbeaten_counts(result.matches).reindex(met.index, fill_value=0) / met, title)


def _square(ax: Axes, outcomes: pd.DataFrame, title: str) -> None:
    """Draw a square of opponents, whose cells are 0 (won), 1 (lost), 2 (failed) or NaN."""
    order = np.argsort(-(outcomes.to_numpy() > 0).sum(axis=1), kind="stable")
    cells = outcomes.to_numpy()[np.ix_(order, order)]
    colors = {"Won": PALE, "Not won": TREATED, "A fit failed": FAILED}
    edges = np.arange(len(cells) + 1) - 0.5
    named = len(cells) <= MOST_NAMES
    ax.pcolormesh(
        edges,
        edges,
        np.ma.masked_invalid(cells),
        cmap=ListedColormap(list(colors.values())),
        vmin=0,
        vmax=2,
        edgecolors="white" if named else "none",
        linewidth=0.3,
        rasterized=not named,
    )
    names = [text(unit) for unit in outcomes.index[order]] if named else []
    ax.set_xticks(range(len(names)), names, rotation=90, size=name_size(len(names)) - 1)
    ax.set_yticks(range(len(names)), names, size=name_size(len(names)) - 1)
    ax.tick_params(length=0)
    ax.invert_yaxis()
    shown = list(colors.items())[: 3 if (cells == 2).any() else 2]
    handles = [Patch(color=color, label=name) for name, color in shown]
    legend_above(ax, handles=handles, fontsize=9)
    finish(ax, title, pad=24, x="" if named else "Opponents, those in most lost matches first")
    ax.spines[:].set_visible(False)


def _bars(ax: Axes, shares: "pd.Series[float]", title: str) -> None:
    """Draw how often each opponent was not beaten, or the hardest where there are many."""
    ranked = shares.sort_values(kind="stable").tail(MOST_NAMES)
    rows = np.arange(len(ranked))
    ax.barh(rows, ranked.to_numpy(), color=TREATED)
    ax.set_yticks(rows, [text(unit) for unit in ranked.index], size=name_size(len(ranked)))
    ax.set_ylim(-1, len(ranked))
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    finish(ax, title, x="Share of its matches in which the opponent was not beaten")
