"""The outcome's name, and the effect in its units and as a percentage."""

import numpy as np
import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.inference.estimate.result import FitResult
from scbridge.reporting.digits import apart
from scbridge.results.outcome import log_change
from scbridge.study import Study

UNDECLARED = (
    'To see the effect as a percentage, declare outcome_scale (--outcome-scale) as "level", or as '
    '"log" for a natural logarithm.'
)


def outcome_name(study: Study) -> str:
    """Name the outcome, as the title and every sentence do."""
    return str(study.outcome_label or study.outcome)


def gaps(fit: FitResult) -> "pd.Series[float]":
    """Return the gaps. One that is zero up to rounding is zero."""
    return fit.gaps.where(fit.gaps.abs() > fit._rounding, 0.0)


def denoised(gap: float, fit: FitResult) -> float:
    """Do the same for a mean of gaps."""
    return gap if abs(gap) > fit._rounding else 0.0


def relative_effect(fit: FitResult) -> str:
    """Give the size of the average effect as a percentage. It is empty where none makes sense."""
    share = abs(fit.relative_effect or 0) if denoised(fit.average_effect, fit) else 0
    if not 0 < share < np.inf:
        return ""
    if share < 0.01:
        return percent(share, 2)
    # A fall in a logarithm is never one of 100%, so it is not rounded to that.
    return f"{share:.1%}" if share < 0.999 else f"{apart(100 * share, 100)[0]}%"


def log_percentages(lower: float, upper: float) -> str:
    """Write an interval for the effect on a logarithm as one for exp(effect) - 1."""
    return " to ".join(f"{end}%" for end in apart(100 * log_change(lower), 100 * log_change(upper)))
