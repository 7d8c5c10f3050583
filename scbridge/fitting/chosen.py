"""Turn the `fitter` argument of a call into a fitter, with the record that its result keeps."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from scbridge._phrases import describe_error
from scbridge._plain import plain
from scbridge.errors import OptionError, PluginError, ScbridgeError
from scbridge.fitting.protocol import Fitter
from scbridge.fitting.registry import get_fitter, installed
from scbridge.study import Panel


@dataclass(frozen=True)
class Chosen:
    """A fitter that has accepted a panel."""

    fitter: Fitter
    name: str
    options: dict[str, Any]
    versions: dict[str, str]
    """The version of the distribution that registered it, if one did."""


def default_fitter(panel: Panel) -> str:
    """Name the fitter for a call that names none."""
    return "nested" if panel.predictor_names else "sc"


def choose(wanted: str | Fitter | None, panel: Panel) -> Chosen:
    """Find the fitter, and let it refuse the panel before any fit is made."""
    if wanted is None:
        wanted = default_fitter(panel)
    if isinstance(wanted, str):
        fitter, name, entries = get_fitter(wanted), wanted, [installed().find(wanted)]
    elif isinstance(wanted, type):
        raise OptionError(f"fitter must be an object, not a class: write {wanted.__name__}().")
    elif isinstance(wanted, Fitter):
        fitter = wanted
        entries = [entry for entry in installed().entries if entry.factory is type(fitter)]
        name = str(getattr(fitter, "name", entries[0].name if entries else type(fitter).__name__))
    else:
        raise OptionError(f"fitter must be a name or an object with a fit method, not {wanted!r}.")

    if check := getattr(fitter, "check", None):
        try:
            check(panel)
        except ScbridgeError:
            raise
        except Exception as error:
            raise PluginError(
                f"The fitter {name!r} refuses this study: {describe_error(error)}"
            ) from error
    return Chosen(fitter, name, _options(fitter), {entry.owner: entry.version for entry in entries})


def _options(fitter: Fitter) -> dict[str, Any]:
    names = list(getattr(fitter, "__dict__", ()))
    if dataclasses.is_dataclass(fitter):
        names = [field.name for field in dataclasses.fields(fitter)]
    public = [name for name in names if not name.startswith("_") and name != "name"]
    return {name: plain(getattr(fitter, name, None)) for name in public}
