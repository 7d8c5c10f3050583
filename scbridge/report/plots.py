"""The plots. Each draws on the axes that it is given, and can be read in greyscale."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from scbridge._types import Floats

_TREATED, _OTHER, _PALE, _FAILED = "#0b3c6f", "#9aa3ad", "#dde3ea", "#e08a1e"
# Past this many units their names would overlap.
_MOST_NAMES = 60


def figure(panels: Sequence[tuple[Callable[[Axes], None], bool]]) -> Figure:
    """Draw some panels, two to a row. A panel marked True lists every unit, and needs height."""
    from matplotlib import pyplot

    rows = [panels[first : first + 2] for first in range(0, len(panels), 2)]
    heights = [7.2 if any(tall for _, tall in row) else 4.2 for row in rows]
    columns = len(rows[0])
    sheet, axes = pyplot.subplots(
        len(rows),
        columns,
        figsize=(6.8 * columns, sum(heights)),
        height_ratios=heights,
        layout="constrained",
        squeeze=False,
    )
    for (draw, _), ax in zip(panels, axes.flat, strict=False):
        draw(ax)
    return sheet


def path(
    ax: Axes,
    observed: "pd.Series[float]",
    synthetic: "pd.Series[float]",
    *,
    treated: Hashable,
    outcome: str,
    start: Any,
) -> None:
    """Draw the treated unit against its synthetic control."""
    times = _time_axis(ax, observed.index, start)
    (actual,) = ax.plot(times, observed.to_numpy(), color=_TREATED, linewidth=2)
    (fitted,) = ax.plot(times, synthetic.to_numpy(), color="0.35", linewidth=1.6, linestyle="--")
    ax.legend([actual, fitted], [_text(treated), _text(f"Synthetic {treated}")], frameon=False)
    _finish(ax, f"{treated} and its synthetic control", y=outcome)


def gaps(ax: Axes, paths: pd.DataFrame, *, treated: Hashable, outcome: str, start: Any) -> None:
    """Draw the treated unit's gaps, over those of the placebos in any other columns."""
    times = _time_axis(ax, paths.index, start)
    is_treated = np.array([unit == treated for unit in paths.columns])
    values = paths.to_numpy().T
    ax.axhline(0, color="black", linewidth=0.6)
    (line,) = ax.plot(times, values[is_treated][0], color=_TREATED, linewidth=2, zorder=3)
    if not is_treated.all():
        placebos = [np.column_stack([times, row]) for row in values[~is_treated]]
        ax.add_collection(LineCollection(placebos, colors=_OTHER, linewidths=0.7, alpha=0.7))
        ax.autoscale_view()
        handles = [line, Line2D([], [], color=_OTHER, linewidth=0.7)]
        ax.legend(handles, [_text(treated), "Placebos"], frameon=False)
    _finish(ax, "Gap from the synthetic control", y=f"Gap in {outcome}")


def ratios(ax: Axes, statistics: "pd.Series[float]", *, treated: Hashable, title: str) -> None:
    """Draw every unit's ratio on a log scale. One that the scale cannot hold is written out."""
    ranked = statistics.sort_values(na_position="last", kind="stable")
    values, units = ranked.to_numpy(), ranked.index.tolist()
    rows, treated_row = np.arange(len(units)), units.index(treated)
    drawn = np.isfinite(values) & (values > 0)
    colors = np.where(rows == treated_row, _TREATED, _OTHER)
    ax.scatter(
        values[drawn],
        rows[drawn],
        c=colors[drawn],
        s=np.where(rows == treated_row, 60, 24)[drawn],
        zorder=3,
    )
    if drawn.any():
        ax.set_xscale("log")
    if drawn[treated_row]:
        ax.axvline(values[treated_row], color=_TREATED, linewidth=0.8, linestyle=":")
    for row in rows[~drawn]:
        word = "fit failed" if np.isnan(values[row]) else "infinite" if values[row] else "zero"
        x, side = (0.01, "left") if word == "zero" else (0.99, "right")
        ax.text(
            x,
            row,
            word,
            transform=ax.get_yaxis_transform(),
            ha=side,
            va="center",
            size=8,
            style="italic",
        )
    named = rows if len(units) <= _MOST_NAMES else np.array([treated_row])
    ax.set_yticks(named, [_text(units[row]) for row in named], size=_name_size(len(named)))
    ax.get_yticklabels()[named.tolist().index(treated_row)].set(weight="bold", color=_TREATED)
    ax.set_ylim(-1, len(units))
    ax.grid(axis="y", color=_PALE, linewidth=0.5)
    _finish(ax, title, x="RMSPE ratio: mean squared gap after the start, over before")


def matches(ax: Axes, outcomes: pd.DataFrame, *, title: str) -> None:
    """Draw a square of opponents, whose cells are 0 (won), 1 (lost), 2 (failed) or NaN."""
    order = np.argsort(-(outcomes.to_numpy() > 0).sum(axis=1), kind="stable")
    cells = outcomes.to_numpy()[np.ix_(order, order)]
    colors = {"Won": _PALE, "Not won": _TREATED, "A fit failed": _FAILED}
    edges = np.arange(len(cells) + 1) - 0.5
    named = len(cells) <= _MOST_NAMES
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
    names = [_text(unit) for unit in outcomes.index[order]] if named else []
    ax.set_xticks(range(len(names)), names, rotation=90, size=_name_size(len(names)) - 1)
    ax.set_yticks(range(len(names)), names, size=_name_size(len(names)) - 1)
    ax.tick_params(length=0)
    ax.invert_yaxis()
    shown = list(colors.items())[: 3 if (cells == 2).any() else 2]
    handles = [Patch(color=color, label=name) for name, color in shown]
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 0.99),
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    _finish(ax, title, pad=24, x="" if named else "Opponents, those in most lost matches first")
    ax.spines[:].set_visible(False)


def _time_axis(ax: Axes, periods: "pd.Index[Any]", start: Any) -> Floats:
    """Set up the horizontal axis, mark the start, and return each period's position."""
    dates = periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods
    if isinstance(dates, pd.DatetimeIndex):
        times = np.asarray(date2num(dates.tz_localize(None).to_numpy()))
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        times = dates.to_numpy(dtype=np.float64)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.axvline(times[periods.tolist().index(start)], color="0.4", linewidth=0.8, linestyle=":")
    ax.set_xlabel(_text(periods.name))
    return times


def _finish(ax: Axes, title: str, *, x: str = "", y: str = "", pad: float = 6) -> None:
    ax.set_title(_text(title), loc="left", size=11, weight="bold", pad=pad)
    if x:
        ax.set_xlabel(_text(x))
    ax.set_ylabel(_text(y))
    ax.spines[["top", "right"]].set_visible(False)


def _name_size(names: int) -> float:
    return 9 if names <= 25 else 8 if names <= 42 else 7


def _text(value: object) -> str:
    """Keep a user's text as text: Matplotlib reads a pair of dollar signs as mathematics."""
    return str(value).replace("$", r"\$")
