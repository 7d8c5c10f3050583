"""Conformal inference: permute over time instead of over units."""

from scbridge.conformal.bands import ConformalIntervals
from scbridge.conformal.checks import ConformalChecks, conformal_checks
from scbridge.conformal.intervals import conformal_intervals
from scbridge.conformal.significance import ConformalResult, conformal_test

__all__ = [
    "ConformalChecks",
    "ConformalIntervals",
    "ConformalResult",
    "conformal_checks",
    "conformal_intervals",
    "conformal_test",
]
