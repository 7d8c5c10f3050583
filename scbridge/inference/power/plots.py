"""The power curves of the placebo and leave-two-out tests."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from scbridge.inference.power.formulas import LABELS
from scbridge.inference.power.result import PowerResult
from scbridge.render.axes import FAILED, OTHER, TREATED, finish, legend_above
from scbridge.results.outcome import outcome_name

# The placebo tests are pale, thin and open, and the tournaments dark, thick and filled.
_PLACEBO = {"color": FAILED, "linewidth": 1.3, "markerfacecolor": "white"}
_TOURNAMENT = {"color": TREATED, "linewidth": 1.8}
_STYLES: list[dict[str, Any]] = [
    family | {"linestyle": line, "marker": marker, "markersize": size}
    for family in (_PLACEBO, _TOURNAMENT)
    for line, marker, size in (("-", "o", 4.5), ("--", "^", 5), (":", "x", 7))
]


def power(ax: Axes, result: PowerResult, title: str = "Power") -> None:
    """Draw each test's power against the effect, in a band of two simulation errors."""
    curve, errors = (
        table.iloc[: result._effects_shown].rename(columns=LABELS).sort_index()
        for table in (result.curve(), result.errors())
    )
    effects = curve.index.to_numpy()
    # The default effects crowd near zero, where their markers would hide the lines.
    marked = (abs(effects) >= abs(effects).max() / 15) | (effects == 0)
    lines = []
    for name, style in zip(curve, _STYLES, strict=True):
        rates, reach = curve[name], 2 * errors[name]
        lines += ax.plot(effects, rates, label=name, markevery=marked, clip_on=False, **style)
        ax.fill_between(
            effects, rates - reach, rates + reach, color=style["color"], alpha=0.1, linewidth=0
        )
    for height, name in ((result.settings["power"], "Goal"), (result.alpha, "Level")):
        ax.axhline(height, color=OTHER, linewidth=0.8, zorder=0)
        ax.text(1.01, height, name, transform=ax.get_yaxis_transform(), va="center", size=8)
    ax.set_ylim(0, 1.02)
    if effects.max() == 0:
        ax.invert_xaxis()
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    # A legend fills its columns first, and each family should have a row.
    handles = [line for pair in zip(lines[:3], lines[3:], strict=True) for line in pair]
    left = {"loc": "lower left", "bbox_to_anchor": (0, 0.99)}
    legend_above(ax, handles=handles, ncols=3, fontsize=8, handlelength=3.5, **left)
    title = f"{title}: {result._units} units, {result._at_level}"
    finish(
        ax,
        title,
        x=f"Effect on {outcome_name(result.settings)}",
        y="Chance of rejecting no effect",
        pad=38,
    )
