"""Inference with synthetic controls and few clusters.

The public interface is the names in `__all__`. Other modules are private, except `datasets`,
`testing` and `compat.synth`.

Examples
--------
>>> import scbridge as sb
>>> test = sb.lto_test(sb.datasets.california().study, fitter="sc")
>>> test.count, test.total
(73, 703)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scbridge.errors import (
    FitError,
    OptionError,
    PluginError,
    RSetupError,
    ScbridgeError,
    ScbridgeWarning,
    StudyError,
)

if TYPE_CHECKING:
    from scbridge import datasets, testing
    from scbridge.clusters import (
        ClusterEstimates,
        ClusterResult,
        cluster_estimates,
        cluster_gaps,
        cluster_placebo_test,
    )
    from scbridge.conformal import (
        ConformalChecks,
        ConformalIntervals,
        ConformalResult,
        conformal_checks,
        conformal_intervals,
        conformal_test,
    )
    from scbridge.design import (
        DesignPowerResult,
        DesignResult,
        ExperimentResult,
        LinearConstraint,
        analyze_experiment,
        design_experiment,
        design_power,
    )
    from scbridge.fitters import (
        Autoregression,
        ConstrainedLasso,
        DifferenceInDifferences,
        ElasticNet,
        FactorModel,
        InteractiveFixedEffects,
        Lasso,
        Lava,
        MatrixCompletion,
        Nested,
        RFitter,
        RSynth,
        SyntheticControl,
        WithARErrors,
        WithCovariates,
        simplex_weights,
    )
    from scbridge.fitting import (
        Batch,
        BatchFit,
        Fit,
        Fitter,
        FitterEntry,
        Problem,
        available_fitters,
        get_fitter,
        hookimpl,
    )
    from scbridge.inference import (
        Analysis,
        BackdatedFit,
        ConfidenceSet,
        CrosscheckResult,
        EffectSet,
        FailedFit,
        FamilywiseResult,
        FitResult,
        GammaSensitivity,
        InTimeResult,
        PhiSensitivity,
        PlaceboResult,
        PooledResult,
        PoweredResult,
        TournamentResult,
        UnprovedFit,
        WeightedResult,
        analyze,
        backdate,
        crosscheck,
        familywise_test,
        fit,
        in_time_test,
        lro_test,
        lto_test,
        placebo_test,
        pooled_test,
    )
    from scbridge.power import PowerResult, power_analysis
    from scbridge.publish import Report, report
    from scbridge.storage import load
    from scbridge.study import Panel, Predictor, Span, Study, read_data

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Autoregression",
    "BackdatedFit",
    "Batch",
    "BatchFit",
    "ClusterEstimates",
    "ClusterResult",
    "ConfidenceSet",
    "ConformalChecks",
    "ConformalIntervals",
    "ConformalResult",
    "ConstrainedLasso",
    "CrosscheckResult",
    "DesignPowerResult",
    "DesignResult",
    "DifferenceInDifferences",
    "EffectSet",
    "ElasticNet",
    "ExperimentResult",
    "FactorModel",
    "FailedFit",
    "FamilywiseResult",
    "Fit",
    "FitError",
    "FitResult",
    "Fitter",
    "FitterEntry",
    "GammaSensitivity",
    "InTimeResult",
    "InteractiveFixedEffects",
    "Lasso",
    "Lava",
    "LinearConstraint",
    "MatrixCompletion",
    "Nested",
    "OptionError",
    "Panel",
    "PhiSensitivity",
    "PlaceboResult",
    "PluginError",
    "PooledResult",
    "PowerResult",
    "PoweredResult",
    "Predictor",
    "Problem",
    "RFitter",
    "RSetupError",
    "RSynth",
    "Report",
    "ScbridgeError",
    "ScbridgeWarning",
    "Span",
    "Study",
    "StudyError",
    "SyntheticControl",
    "TournamentResult",
    "UnprovedFit",
    "WeightedResult",
    "WithARErrors",
    "WithCovariates",
    "analyze",
    "analyze_experiment",
    "available_fitters",
    "backdate",
    "cluster_estimates",
    "cluster_gaps",
    "cluster_placebo_test",
    "conformal_checks",
    "conformal_intervals",
    "conformal_test",
    "crosscheck",
    "datasets",
    "design_experiment",
    "design_power",
    "familywise_test",
    "fit",
    "get_fitter",
    "hookimpl",
    "in_time_test",
    "load",
    "lro_test",
    "lto_test",
    "placebo_test",
    "pooled_test",
    "power_analysis",
    "read_data",
    "report",
    "simplex_weights",
    "testing",
]

_LAYERS = (
    "study",
    "fitting",
    "fitters",
    "inference",
    "clusters",
    "conformal",
    "design",
    "power",
    "storage",
    "publish",
)


def __getattr__(name: str) -> Any:
    """Import a name on first use, so that `scbridge --help` need not wait for pandas."""
    if name in ("datasets", "testing"):
        return import_module(f"scbridge.{name}")
    if name in __all__:
        for layer in _LAYERS:
            module = import_module(f"scbridge.{layer}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module 'scbridge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
