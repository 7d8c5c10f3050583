"""The built-in fitters. They register through the same entry point and hook as any plugin."""

from collections.abc import Callable, Mapping

from scbridge.fitters.classo import ConstrainedLasso
from scbridge.fitters.did import DifferenceInDifferences
from scbridge.fitters.nested import Nested
from scbridge.fitters.rfitter import RFitter
from scbridge.fitters.rsynth import RSynth
from scbridge.fitters.sc import SyntheticControl
from scbridge.fitting import Fitter, hookimpl

__all__ = [
    "ConstrainedLasso",
    "DifferenceInDifferences",
    "Nested",
    "RFitter",
    "RSynth",
    "SyntheticControl",
]


@hookimpl
def scbridge_fitters() -> Mapping[str, Callable[..., Fitter]]:
    """Register the built-in fitters."""
    built_in = (SyntheticControl, Nested, ConstrainedLasso, DifferenceInDifferences, RSynth)
    return {fitter.name: fitter for fitter in built_in}
