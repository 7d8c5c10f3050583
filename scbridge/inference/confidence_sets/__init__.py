"""Confidence sets that invert a placebo, leave-two-out or pooled test."""

from scbridge.inference.confidence_sets.result import EffectSet

__all__ = ["EffectSet"]
