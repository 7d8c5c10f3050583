"""Run the fits that a test asks for: chunks, workers, progress and failures."""

from scbridge.engine.fits import Fits
from scbridge.engine.plan import Plan
from scbridge.engine.run import run_fits

__all__ = ["Fits", "Plan", "run_fits"]
