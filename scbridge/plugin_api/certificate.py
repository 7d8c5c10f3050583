"""When a lower bound proves a fit optimal, and when the fit refutes the bound."""

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.plugin_api.problem import Batch

GAP = 1e-6
"""A fit is proved optimal if its bound is within this share of its loss."""
ROUNDING = 1e-11
"""Gaps that are smaller than this, relative to the outcomes, are rounding error."""
# The error of one computed gap, relative to the outcomes.
_GAP_ERROR = 1e-14


def losses_and_magnitudes(batch: Batch, counterfactuals: Floats) -> tuple[Floats, Floats]:
    """Return each fit's loss, and the magnitude of the outcomes of its own target and donors."""
    outcomes = batch.panel.outcomes[batch.panel.fit_mask]
    gaps = outcomes.T[batch.targets] - counterfactuals[:, batch.panel.fit_mask]
    sizes = np.abs(outcomes).max(axis=0)
    magnitudes = np.maximum(sizes[batch.targets], (batch.donor_masks * sizes).max(axis=1))
    return np.square(gaps, order="C").mean(axis=1), magnitudes


def tolerance(loss: Floats | float, magnitude: Floats | float) -> Floats:
    """Return the largest difference between a loss and its bound that still counts as equal."""
    rounding = np.square(ROUNDING * magnitude) + _GAP_ERROR * magnitude * np.sqrt(loss)
    return np.asarray(GAP * loss + rounding)


def is_certified(loss: Floats | float, bound: Floats | float, magnitude: Floats | float) -> Bools:
    """Say where a bound proves that no loss is lower. NaN, which is no claim, proves nothing."""
    return np.asarray(np.isfinite(loss) & (np.abs(loss - bound) <= tolerance(loss, magnitude)))


def is_contradicted(
    loss: Floats | float, bound: Floats | float, magnitude: Floats | float
) -> Bools:
    """Say where a bound is infinite, or above a loss that was attained."""
    return np.asarray(np.isinf(bound) | (bound - loss > tolerance(loss, magnitude)))
