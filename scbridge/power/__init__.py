"""The size and power of the tests, on a panel of the user's own."""

from scbridge.power.analysis import power_analysis
from scbridge.power.result import PowerResult

__all__ = ["PowerResult", "power_analysis"]
