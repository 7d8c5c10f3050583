"""The synthetic control with its placebo and leave-two-out tests, from one call."""

from scbridge.inference.analysis.call import analyze
from scbridge.inference.analysis.result import Analysis

__all__ = ["Analysis", "analyze"]
