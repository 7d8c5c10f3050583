"""Run the fits that a test asks for: chunks, workers, the cache, progress and failures."""

from scbridge.engine.execution import CachePath, Execution
from scbridge.engine.fits import Fits
from scbridge.engine.plan import Plan
from scbridge.engine.run import run_fits

__all__ = ["CachePath", "Execution", "Fits", "Plan", "run_fits"]
