"""The plots of the conformal checks."""

import numpy as np
from matplotlib.axes import Axes

from scbridge.inference.conformal.plots import draw_residuals
from scbridge.inference.conformal_checks.result import ConformalChecks
from scbridge.render.axes import (
    FAILED,
    PALE,
    TREATED,
    finish,
    legend_above,
    name_size,
    remark,
    text,
)

_MOST_DONORS = 20


def residuals(ax: Axes, result: ConformalChecks) -> None:
    """Draw the residuals of the fit on the periods before the start."""
    title, outcome = "Residuals of the fit before the start", result.settings["outcome"]
    draw_residuals(ax, result.residuals, start=None, title=title, outcome=outcome)


def donors(ax: Axes, result: ConformalChecks) -> None:
    """Draw the p-value without each donor. Of many, those that move it most are drawn."""
    pvalues, overall = result.leave_one_out["pvalue"], result.test["pvalue"].item()
    alpha = result.settings["alpha"]
    moved = np.argsort(-np.abs(pvalues.to_numpy() - overall), kind="stable")[:_MOST_DONORS]
    ranked = pvalues.iloc[moved].sort_values(kind="stable")
    rows = np.arange(len(ranked))
    values = ranked.to_numpy()
    unable = (result.leave_one_out.loc[ranked.index, "verdict"] == "cannot reject").to_numpy()
    ax.scatter(values[~unable], rows[~unable], color=TREATED, zorder=3)
    if unable.any():
        ax.scatter(
            values[unable], rows[unable], color="0.4", marker="x", zorder=3, label="Cannot reject"
        )
    ax.axvline(overall, color="0.4", linewidth=1, label="With all donors")
    ax.axvline(alpha, color=FAILED, linestyle="--", label="Level")
    ax.set_yticks(rows, [text(unit) for unit in ranked.index], size=name_size(len(rows)))
    ax.set_xlim(0, 1.1 * max(overall, alpha, *ranked))
    ax.grid(axis="y", color=PALE, linewidth=0.5)
    if pvalues.empty:
        remark(ax, "No donor was left out")
    legend_above(ax, bbox_to_anchor=(1, 0.98), fontsize=9)
    some = f": the {len(rows)} of {len(pvalues)} that move it most" * (len(rows) < len(pvalues))
    finish(ax, f"Without one donor{some}", x="p-value", pad=24)
