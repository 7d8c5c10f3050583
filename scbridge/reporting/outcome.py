"""The outcome's name, and the effect in its units and as a percentage."""

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.inference.estimate.result import FitResult
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.study import Study


def outcome_name(study: Study) -> str:
    """Name the outcome, as the title and every sentence do."""
    return str(study.outcome)


def gaps(fit: FitResult) -> "pd.Series[float]":
    """Return the gaps. One that is zero up to rounding is zero."""
    return fit.gaps.where(fit.gaps.abs() > _noise(fit), 0.0)


def denoised(gap: float, fit: FitResult) -> float:
    """Do the same for a mean of gaps."""
    return gap if abs(gap) > _noise(fit) else 0.0


def _noise(fit: FitResult) -> float:
    return ROUNDING * float(fit.observed.abs().max())


def relative_effect(fit: FitResult) -> str:
    """Give the size of the average effect as a percentage. It is empty where none makes sense."""
    baseline = fit.counterfactual[fit.gaps.index >= fit.start]
    effect = abs(denoised(fit.average_effect, fit))
    if not effect or (baseline <= 0).any():
        return ""
    share = effect / baseline.mean()
    return f"{share:.1%}" if 0.01 <= share < 1 else percent(share, 2)
