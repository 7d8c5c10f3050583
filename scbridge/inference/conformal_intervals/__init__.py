"""Conformal intervals: Chernozhukov, Wüthrich and Zhu (2021), Algorithm 1."""

from scbridge.inference.conformal_intervals.call import conformal_intervals
from scbridge.inference.conformal_intervals.result import ConformalIntervals

__all__ = ["ConformalIntervals", "conformal_intervals"]
