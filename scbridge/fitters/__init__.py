"""The built-in fitters. They register through the same entry point and hook as any plugin."""

from collections.abc import Callable, Mapping

from scbridge.fitters.adjusted import WithCovariates
from scbridge.fitters.autoregression import Autoregression, NonlinearAutoregression, WithARErrors
from scbridge.fitters.bias_corrected import BiasCorrected
from scbridge.fitters.classo import ConstrainedLasso
from scbridge.fitters.demeaned import Demeaned
from scbridge.fitters.did import DifferenceInDifferences
from scbridge.fitters.factors import FactorModel, InteractiveFixedEffects, MatrixCompletion
from scbridge.fitters.nested import Nested
from scbridge.fitters.penalized import ElasticNet, Lasso, Lava
from scbridge.fitters.penalized_sc import PenalizedSC
from scbridge.fitters.rfitter import RFitter
from scbridge.fitters.rsynth import RSynth
from scbridge.fitters.sc import SyntheticControl, simplex_weights
from scbridge.plugin_api import Fitter, hookimpl

__all__ = [
    "Autoregression",
    "BiasCorrected",
    "ConstrainedLasso",
    "Demeaned",
    "DifferenceInDifferences",
    "ElasticNet",
    "FactorModel",
    "InteractiveFixedEffects",
    "Lasso",
    "Lava",
    "MatrixCompletion",
    "Nested",
    "NonlinearAutoregression",
    "PenalizedSC",
    "RFitter",
    "RSynth",
    "SyntheticControl",
    "WithARErrors",
    "WithCovariates",
    "simplex_weights",
]


@hookimpl
def scbridge_fitters() -> Mapping[str, Callable[..., Fitter]]:
    """Register the built-in fitters."""
    built_in = (
        *(SyntheticControl, Nested, ConstrainedLasso, DifferenceInDifferences, RSynth),
        *(Demeaned, PenalizedSC, BiasCorrected),
        *(Lasso, ElasticNet, Lava, WithCovariates),
        *(FactorModel, InteractiveFixedEffects, MatrixCompletion),
        *(Autoregression, NonlinearAutoregression, WithARErrors),
    )
    return {fitter.name: fitter for fitter in built_in}
