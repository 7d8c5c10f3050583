"""Check a fitter for what the tests' validity rests on."""

from scbridge.testing.checks import FitterCheckError, check_fitter

__all__ = ["FitterCheckError", "check_fitter"]
