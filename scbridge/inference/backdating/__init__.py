"""The backdated fit, judged by eye: Lei and Sudijono (2024), section 6.1."""

from scbridge.inference.backdating.call import backdate
from scbridge.inference.backdating.result import BackdatedFit

__all__ = ["BackdatedFit", "backdate"]
