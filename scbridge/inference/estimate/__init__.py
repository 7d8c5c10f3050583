"""The treated unit's synthetic control."""

from scbridge.inference.estimate.call import fit
from scbridge.inference.estimate.result import FitResult

__all__ = ["FitResult", "fit"]
