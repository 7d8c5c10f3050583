"""The hooks that a plugin may implement."""

from collections.abc import Callable, Mapping

import pluggy

from scbridge.plugin_api.protocol import Fitter

hookspec = pluggy.HookspecMarker("scbridge")
hookimpl = pluggy.HookimplMarker("scbridge")


@hookspec
def scbridge_fitters() -> Mapping[str, Callable[..., Fitter]]:  # type: ignore[empty-body]
    """Return fitters by name. Each value, usually a class, takes options and gives a fitter."""


@hookspec
def scbridge_statistics() -> Mapping[str, Callable[..., float]]:  # type: ignore[empty-body]
    """Return test statistics by name.

    Each takes a unit's gaps before the start and those from it on, and returns a number that is
    large where the null is in doubt. One that takes an `alternative` can be one-sided.
    """
