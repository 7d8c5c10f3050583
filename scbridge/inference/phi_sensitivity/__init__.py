"""Sensitivity of the placebo test, φ: Firpo and Possebom (2018), section 3."""

from scbridge.inference.phi_sensitivity.result import PhiSensitivity

__all__ = ["PhiSensitivity"]
