"""The hooks that a plugin may implement."""

from collections.abc import Callable, Mapping

import pluggy

from scbridge.plugin_api.protocol import Fitter

hookspec = pluggy.HookspecMarker("scbridge")
hookimpl = pluggy.HookimplMarker("scbridge")


@hookspec
def scbridge_fitters() -> Mapping[str, Callable[..., Fitter]]:  # type: ignore[empty-body]
    """Return fitters by name. Each value, usually a class, takes options and gives a fitter."""
