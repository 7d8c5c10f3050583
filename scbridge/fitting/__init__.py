"""What a fitter is given, what it returns, and how it is found."""

from scbridge.fitting.fit import BatchFit, Fit
from scbridge.fitting.hookspecs import hookimpl
from scbridge.fitting.problem import Batch, Problem
from scbridge.fitting.protocol import Fitter
from scbridge.fitting.registry import FitterEntry, available_fitters, get_fitter

__all__ = [
    "Batch",
    "BatchFit",
    "Fit",
    "Fitter",
    "FitterEntry",
    "Problem",
    "available_fitters",
    "get_fitter",
    "hookimpl",
]
