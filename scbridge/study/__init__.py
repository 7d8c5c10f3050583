"""Check a table, and build a study's arrays from it."""

from scbridge.study.fitter_options import option_value, python_name
from scbridge.study.panel import Panel
from scbridge.study.periods import Periods, Span, freeze
from scbridge.study.predictor import Predictor
from scbridge.study.study import Study
from scbridge.study.table import as_frame, read_data, read_table

__all__ = [
    "Panel",
    "Periods",
    "Predictor",
    "Span",
    "Study",
    "as_frame",
    "freeze",
    "option_value",
    "python_name",
    "read_data",
    "read_table",
]
