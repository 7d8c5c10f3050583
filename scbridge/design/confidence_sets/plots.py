"""The plot of an experiment's confidence set, which is that of any set of effects."""

from scbridge.inference.confidence_sets.plots import effects

__all__ = ["effects"]
