"""Tests that permute the date of treatment: Lei and Sudijono (2024), section 6.1."""

from scbridge.inference.in_time.call import in_time_test
from scbridge.inference.in_time.result import InTimeResult

__all__ = ["InTimeResult", "in_time_test"]
