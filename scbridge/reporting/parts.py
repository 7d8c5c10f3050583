"""The parts of a report, by the keys that `skip` takes. The command's help imports this."""

from collections.abc import Callable
from typing import NamedTuple


class Diagnostic(NamedTuple):
    """A function of `scbridge` that the report calls on the study and the fitter.

    Its section shows the result's summary and plots. `fits` counts its fits, given the units.
    """

    function: str
    name: str
    fits: Callable[[int], int]


TESTS = ("placebo", "lto", "conformal")
DIAGNOSTICS = {
    "backdate": Diagnostic("backdate", "backdated fit", lambda units: 1),
}
PARTS = {
    "placebo": "placebo test",
    "lto": "leave-two-out test",
    "conformal": "conformal test",
    "sensitivity": "sensitivity analysis",
    "intervals": "confidence sets",
} | {key: diagnostic.name for key, diagnostic in DIAGNOSTICS.items()}
