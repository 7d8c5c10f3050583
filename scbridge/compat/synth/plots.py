"""Synth's `path.plot` and `gaps.plot`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from scbridge._utils.phrases import suggestion
from scbridge.compat.synth.fitting import SynthResult, weights_for
from scbridge.compat.synth.preparing import Dataprep
from scbridge.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POSITIONS = {
    "topleft": "upper left",
    "top": "upper center",
    "topright": "upper right",
    "left": "center left",
    "center": "center",
    "right": "center right",
    "bottomleft": "lower left",
    "bottom": "lower center",
    "bottomright": "lower right",
}


def path_plot(
    synth_res: SynthResult,
    dataprep_res: Dataprep,
    tr_intake: Any = None,
    ylab: str | None = None,
    xlab: str | None = None,
    ylim: tuple[float, float] | None = None,
    legend: Sequence[str] | None = ("Treated", "Synthetic"),
    legend_position: str | None = None,
    main: str | None = None,
    z_plot: bool = False,
    *,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the treated unit against its synthetic control, over `time_plot`.

    `tr_intake` marks a period, and `z_plot` draws over `time_optimize_ssr` instead.
    """
    from scbridge.inference.common import plots
    from scbridge.render.axes import text

    if legend_position not in (None, *_POSITIONS):
        raise OptionError(
            f"No legend_position {legend_position!r}. {suggestion(legend_position, _POSITIONS)}"
        )
    observed, synthetic = _paths(synth_res, dataprep_res, z_plot)
    ax = ax or _new_axes()
    plots.draw_paths(ax, observed, synthetic, **_labels(dataprep_res, tr_intake))
    position: Any = _POSITIONS.get(legend_position or "", "best")
    drawn = ax.legend(
        ax.lines[-2:], [text(name) for name in legend or ("", "")], loc=position, frameon=False
    )
    if not legend:
        drawn.remove()
    return _relabel(ax, main, xlab, ylab, ylim)


def gaps_plot(
    synth_res: SynthResult,
    dataprep_res: Dataprep,
    ylab: str | None = None,
    xlab: str | None = None,
    main: str | None = None,
    tr_intake: Any = None,
    ylim: tuple[float, float] | None = None,
    z_plot: bool = False,
    *,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the treated unit minus its synthetic control. The arguments are those of `path_plot`."""
    from scbridge.inference.common import plots

    observed, synthetic = _paths(synth_res, dataprep_res, z_plot)
    ax, gaps = ax or _new_axes(), (observed - synthetic).to_frame(dataprep_res.treated)
    plots.draw_gaps(ax, gaps, **_labels(dataprep_res, tr_intake))
    return _relabel(ax, main, xlab, ylab, ylim)


def _paths(
    fitted: SynthResult, prepared: Dataprep, z_plot: bool
) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    weights = weights_for(fitted, prepared)
    treated, controls = (prepared.Z1, prepared.Z0) if z_plot else (prepared.Y1plot, prepared.Y0plot)
    return treated.iloc[:, 0], controls @ weights


def _labels(prepared: Dataprep, start: Any) -> dict[str, Any]:
    """Return the keywords that name the treated unit and the outcome, and mark a start."""
    if start is not None and prepared.periods.dtype.kind not in "if":
        start = prepared.periods[prepared.panel.locate(start, "tr_intake")[0]]
    return {"treated": prepared.treated, "outcome": prepared.outcome, "start": start}


def _new_axes() -> "Axes":
    from scbridge.render.axes import figure

    return figure([lambda ax: None]).axes[0]


def _relabel(
    ax: "Axes", main: str | None, xlab: str | None, ylab: str | None, ylim: Any
) -> "Figure":
    from scbridge.render.axes import finish, text

    if main is not None:
        finish(ax, main)
    for given, setter in ((xlab, ax.set_xlabel), (ylab, ax.set_ylabel)):
        if given is not None:
            setter(text(given))
    if ylim is not None:
        ax.set_ylim(*ylim)
    return ax.figure.figure
