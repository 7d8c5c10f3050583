"""Tests at given, unequal chances of treatment: Lei and Sudijono (2024), section 3.1."""

from scbridge.inference.weighted.result import WeightedResult

__all__ = ["WeightedResult"]
