"""The tests and their results. A test lists the fits that it needs, and says what they mean."""

from scbridge.inference.analysis import Analysis, analyze
from scbridge.inference.comparison import CrosscheckResult
from scbridge.inference.confidence import ConfidenceSet
from scbridge.inference.crosschecks import crosscheck
from scbridge.inference.estimate import FitResult, fit
from scbridge.inference.placebo import PlaceboResult, placebo_test
from scbridge.inference.run import FailedFit
from scbridge.inference.tournament import TournamentResult, lto_test

__all__ = [
    "Analysis",
    "ConfidenceSet",
    "CrosscheckResult",
    "FailedFit",
    "FitResult",
    "PlaceboResult",
    "TournamentResult",
    "analyze",
    "crosscheck",
    "fit",
    "lto_test",
    "placebo_test",
]
