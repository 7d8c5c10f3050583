"""Synth's `path.plot` and `gaps.plot`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import suggestion
from scbridge.compat.synth.fitting import SynthResult, synth_tab, weights_for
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


@documented(synth_tab)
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

    Parameters
    ----------
    tr_intake
        A period to mark with a vertical line. By default none is marked.
    ylab, xlab, main
        The labels of the vertical and horizontal axes, and the title, in place of the defaults.
    ylim
        The lower and upper limits of the vertical axis.
    legend
        The labels of the treated unit and of its synthetic control, or None for no legend.
    legend_position
        As in R: "topleft", "top", "topright", "left", "center", "right", "bottomleft", "bottom"
        or "bottomright". By default Matplotlib chooses.
    z_plot
        Draw over `time_optimize_ssr`, in place of `time_plot`.
    ax
        The Matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Notes
    -----
    The solid line is Y1plot, and the dashed line is Y0plot w, where w holds the weights. Unless
    `dataprep` was given `time_plot`, the plot shows only the fitted pre-periods.

    References
    ----------
    {abadie}.

    "Coming from R" in the manual, docs/r.md.

    Examples
    --------
    >>> from scbridge import datasets
    >>> from scbridge.compat.synth import dataprep, path_plot, synth
    >>> prepared = dataprep(
    ...     datasets.texas().data, predictors=["income", "poverty"], dependent="bmprison",
    ...     unit_variable="statefip", time_variable="year", treatment_identifier=48,
    ...     controls_identifier=[6, 12, 17, 22, 36], time_predictors_prior=range(1985, 1993),
    ...     time_optimize_ssr=range(1985, 1993), time_plot=range(1985, 2001),
    ... )
    >>> fitted = synth(prepared, backend="nested")
    >>> figure = path_plot(fitted, prepared, tr_intake=1993)
    >>> figure.axes[0].get_ylabel()
    'bmprison'
    >>> from matplotlib import pyplot
    >>> pyplot.close(figure)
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


@documented(path_plot)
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
    """Draw the treated unit minus its synthetic control, over `time_plot`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Notes
    -----
    The gap is Y1plot - Y0plot w, where w holds the weights. Before the start it shows the quality
    of the fit, and from the start on it estimates the effect. Unless `dataprep` was given
    `time_plot`, the plot shows only the fitted pre-periods.

    References
    ----------
    {abadie}.

    "Coming from R" in the manual, docs/r.md.

    Examples
    --------
    >>> from scbridge import datasets
    >>> from scbridge.compat.synth import dataprep, gaps_plot, synth
    >>> prepared = dataprep(
    ...     datasets.texas().data, predictors=["income", "poverty"], dependent="bmprison",
    ...     unit_variable="statefip", time_variable="year", treatment_identifier=48,
    ...     controls_identifier=[6, 12, 17, 22, 36], time_predictors_prior=range(1985, 1993),
    ...     time_optimize_ssr=range(1985, 1993), time_plot=range(1985, 2001),
    ... )
    >>> fitted = synth(prepared, backend="nested")
    >>> figure = gaps_plot(fitted, prepared, tr_intake=1993)
    >>> figure.axes[0].get_ylabel()
    'Gap in bmprison'
    >>> from matplotlib import pyplot
    >>> pyplot.close(figure)
    """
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
