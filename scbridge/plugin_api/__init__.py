"""What a fitter is given, what it returns, and how it is found."""

from scbridge.plugin_api.fit import BatchFit, Fit
from scbridge.plugin_api.hookspecs import hookimpl
from scbridge.plugin_api.problem import Batch, Problem
from scbridge.plugin_api.protocol import Fitter
from scbridge.plugin_api.registry import (
    FitterEntry,
    StatisticEntry,
    available_fitters,
    available_statistics,
    get_fitter,
)

__all__ = [
    "Batch",
    "BatchFit",
    "Fit",
    "Fitter",
    "FitterEntry",
    "Problem",
    "StatisticEntry",
    "available_fitters",
    "available_statistics",
    "get_fitter",
    "hookimpl",
]
