"""The plots of the placebo test."""

from matplotlib.axes import Axes

from scbridge.inference.common.plots import draw_gaps, draw_ranked, labels
from scbridge.inference.placebo.by_period import PeriodPvalues
from scbridge.inference.placebo.result import PlaceboResult
from scbridge.render.axes import TREATED, finish, level_line, tall, time_axis
from scbridge.render.document import share


def gaps(ax: Axes, result: PlaceboResult) -> None:
    """Draw the treated unit's gaps over those of the placebos."""
    kept = ~result.statistics.index.isin(result.removed)
    draw_gaps(ax, result.gaps.loc[:, kept], **labels(result, result.start))


@tall
def ratios(ax: Axes, result: PlaceboResult) -> None:
    """Draw every unit's ratio on a log scale, or another statistic on a linear one."""
    title = f"Placebo test: p = {share(result.count, result.total)}"
    label = None if result._statistic.is_default else result._statistic.label
    statistics = result.statistics[~result.statistics.index.isin(result.removed)]
    draw_ranked(ax, statistics, result.treated, log=label is None)
    ratio = "RMSPE ratio: mean squared gap after the start, over before"
    finish(ax, title, x=ratio if label is None else label[0].upper() + label[1:])


def pvalues(ax: Axes, result: PeriodPvalues) -> None:
    """Draw each period's p-value as synth_runner gives it, and with the treated unit counted."""
    _draw_pvalues(ax, result, "", "p-values of the gap in each period")


def standardized_pvalues(ax: Axes, result: PeriodPvalues) -> None:
    """Draw the same for each gap over its unit's RMSPE."""
    _draw_pvalues(ax, result, "_std", "p-values of the gap over the RMSPE")


def _draw_pvalues(ax: Axes, result: PeriodPvalues, suffix: str, title: str) -> None:
    table = result.to_frame()
    times = time_axis(ax, table.index, None)
    ax.plot(
        times,
        table[f"synth_runner{suffix}"],
        "o",
        color="0.35",
        markerfacecolor="white",
        label="As in synth_runner, with no +1",
        clip_on=False,
    )
    label = "With the +1" if result._exact else "With the +1 (not exact here)"
    ax.plot(times, table[f"pvalue{suffix}"], "s", color=TREATED, markersize=4, label=label)
    level_line(ax, result.alpha)
    ax.set_ylim(0, min(1.05, 1.6 * max(result.alpha, table[f"pvalue{suffix}"].max())))
    ax.legend(frameon=False)
    finish(ax, title, y="p-value")
