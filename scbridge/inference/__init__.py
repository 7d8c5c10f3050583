"""The tests and their results. A test lists the fits that it needs, and says what they mean."""

from scbridge.inference.analysis import Analysis, analyze
from scbridge.inference.backdating import BackdatedFit, backdate
from scbridge.inference.comparison import CrosscheckResult
from scbridge.inference.confidence import ConfidenceSet
from scbridge.inference.crosschecks import crosscheck
from scbridge.inference.effect_set import EffectSet
from scbridge.inference.estimate import FitResult, fit
from scbridge.inference.familywise import FamilywiseResult, familywise_test
from scbridge.inference.in_time import InTimeResult, in_time_test
from scbridge.inference.placebo import placebo_test
from scbridge.inference.placebo_result import PlaceboResult
from scbridge.inference.pooled import pooled_test
from scbridge.inference.pooled_result import PooledResult
from scbridge.inference.powered import PoweredResult
from scbridge.inference.proof import UnprovedFit
from scbridge.inference.run import FailedFit
from scbridge.inference.sensitivity.gamma import GammaSensitivity
from scbridge.inference.sensitivity.phi import PhiSensitivity
from scbridge.inference.sensitivity.weighted import WeightedResult
from scbridge.inference.tournament import lro_test, lto_test
from scbridge.inference.tournament_result import TournamentResult

__all__ = [
    "Analysis",
    "BackdatedFit",
    "ConfidenceSet",
    "CrosscheckResult",
    "EffectSet",
    "FailedFit",
    "FamilywiseResult",
    "FitResult",
    "GammaSensitivity",
    "InTimeResult",
    "PhiSensitivity",
    "PlaceboResult",
    "PooledResult",
    "PoweredResult",
    "TournamentResult",
    "UnprovedFit",
    "WeightedResult",
    "analyze",
    "backdate",
    "crosscheck",
    "familywise_test",
    "fit",
    "in_time_test",
    "lro_test",
    "lto_test",
    "placebo_test",
    "pooled_test",
]
