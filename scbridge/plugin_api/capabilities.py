"""The optional members of a fitter, and what is assumed where one is missing."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from scbridge.plugin_api.fit import BatchFit
from scbridge.plugin_api.guard import guarded
from scbridge.plugin_api.origin import Origin
from scbridge.plugin_api.problem import Batch, Problem
from scbridge.plugin_api.protocol import Fitter
from scbridge.plugin_api.time_limit import seconds_to_prepare
from scbridge.study.panel import Panel

_GUARDED = ("effect_range", "check", "cancel", "versions")


class Capabilities(NamedTuple):
    """What a fitter declares. `Fitter` describes each member."""

    uses_predictors: bool = True
    uses_donors: bool = True
    releases_gil: bool = False
    treats_periods_alike: bool | None = None
    lags: int = 0
    fixed_weights: bool = False
    batch_size: int = 64
    fit_batch: Callable[[Batch], BatchFit] | None = None
    effect_range: Callable[[Problem], tuple[float, float] | None] = lambda problem: None
    check: Callable[[Panel], None] = lambda panel: None
    cancel: Callable[[], None] = lambda: None
    versions: Callable[[], Mapping[str, str]] = dict

    @property
    def largest_chunk(self) -> int:
        """The most problems to give the fitter in one call."""
        return 1 if self.fit_batch is None else max(1, int(self.batch_size))


def capabilities(fitter: Fitter) -> Capabilities:
    """Read a fitter's optional members. The engine guards its fits, and this its other methods."""
    defaults = Capabilities._field_defaults.items()
    return Capabilities._make(
        partial(_call, fitter, name)
        if name in _GUARDED and hasattr(fitter, name)
        else getattr(fitter, name, default)
        for name, default in defaults
    )


def _call(fitter: Fitter, name: str, *arguments: object) -> Any:
    call, origin = partial(getattr(fitter, name), *arguments), Origin.of(fitter)
    if not origin.packages:
        return call()
    return guarded(call, origin.seconds if name == "effect_range" else seconds_to_prepare())
