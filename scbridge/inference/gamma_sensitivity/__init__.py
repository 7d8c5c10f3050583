"""Sensitivity of the leave-two-out test, Γ: Lei and Sudijono (2024), section 3.2."""

from scbridge.inference.gamma_sensitivity.result import GammaSensitivity

__all__ = ["GammaSensitivity"]
