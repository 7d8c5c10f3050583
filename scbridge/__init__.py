"""Inference with synthetic controls and few clusters.

The public interface is the names in `__all__`. Other modules are private, except `datasets` and
`compat.synth`.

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
    from scbridge import datasets
    from scbridge.clusters import (
        ClusterEstimates,
        ClusterResult,
        cluster_estimates,
        cluster_gaps,
        cluster_placebo_test,
    )
    from scbridge.fitters import (
        ConstrainedLasso,
        DifferenceInDifferences,
        Nested,
        RFitter,
        RSynth,
        SyntheticControl,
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
        ConfidenceSet,
        CrosscheckResult,
        FailedFit,
        FitResult,
        PlaceboResult,
        TournamentResult,
        analyze,
        crosscheck,
        fit,
        lto_test,
        placebo_test,
    )
    from scbridge.study import Panel, Predictor, Span, Study

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Batch",
    "BatchFit",
    "ClusterEstimates",
    "ClusterResult",
    "ConfidenceSet",
    "ConstrainedLasso",
    "CrosscheckResult",
    "DifferenceInDifferences",
    "FailedFit",
    "Fit",
    "FitError",
    "FitResult",
    "Fitter",
    "FitterEntry",
    "Nested",
    "OptionError",
    "Panel",
    "PlaceboResult",
    "PluginError",
    "Predictor",
    "Problem",
    "RFitter",
    "RSetupError",
    "RSynth",
    "ScbridgeError",
    "ScbridgeWarning",
    "Span",
    "Study",
    "StudyError",
    "SyntheticControl",
    "TournamentResult",
    "analyze",
    "available_fitters",
    "cluster_estimates",
    "cluster_gaps",
    "cluster_placebo_test",
    "crosscheck",
    "datasets",
    "fit",
    "get_fitter",
    "hookimpl",
    "lto_test",
    "placebo_test",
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
    if not name.startswith("_") and name not in _LAYERS:
        for layer in _LAYERS:
            module = import_module(f"scbridge.{layer}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module 'scbridge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
