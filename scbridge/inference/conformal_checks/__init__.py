"""Checks of the conformal test: Chernozhukov, Wüthrich and Zhu (2021), section 5."""

from scbridge.inference.conformal_checks.call import conformal_checks
from scbridge.inference.conformal_checks.result import ConformalChecks

__all__ = ["ConformalChecks", "conformal_checks"]
