"""Size and power on the user's own donors: Lei and Sudijono (2024), section 4."""

from scbridge.inference.power.call import power_analysis
from scbridge.inference.power.result import PowerResult

__all__ = ["PowerResult", "power_analysis"]
