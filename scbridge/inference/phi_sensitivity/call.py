"""The sensitivity analysis behind `sensitivity()` of a placebo or pooled test."""

from fractions import Fraction

from scbridge.inference.common.design_based import DesignTestResult
from scbridge.inference.phi_sensitivity.result import PhiSensitivity


def phi_sensitivity(test: DesignTestResult, alpha: float | Fraction | None) -> PhiSensitivity:
    """Find the φ that changes a test's verdict at a level, by default its own."""
    level = test._level_or_own(alpha)
    provenance = test._provenance("sensitivity", {"alpha": float(level)})
    return PhiSensitivity(**provenance, count=test.count, total=test.total, _level=level)
