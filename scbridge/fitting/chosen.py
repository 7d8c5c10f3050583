"""Turn the `fitter` argument of a call into a fitter, with the record that its result keeps."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from scbridge._phrases import describe_error, suggestion
from scbridge._plain import plain
from scbridge.errors import OptionError, PluginError, ScbridgeError
from scbridge.fitting.protocol import Fitter
from scbridge.fitting.registry import get_fitter, installed
from scbridge.study import Study


@dataclass(frozen=True)
class Chosen:
    """A fitter that has accepted a study."""

    fitter: Fitter
    name: str
    options: dict[str, Any]
    versions: dict[str, str]
    """Of the distribution that registered it, and of any software that it names."""


def for_study(study: Study, name: str | None, options: Mapping[str, Any]) -> Fitter:
    """Build a fitter by name, or the study's own, with these options on top of the study's."""
    name = study.fitter if name is None else name
    return get_fitter(name, **study.fitters.get(name, {}) | dict(options))


def choose(wanted: str | Fitter | None, study: Study) -> Chosen:
    """Find the fitter, and let it refuse the study before any fit is made."""
    if wanted is None or isinstance(wanted, str):
        name = study.fitter if wanted is None else wanted
        fitter, entries = for_study(study, name, {}), [installed().find(name)]
    elif isinstance(wanted, type):
        raise OptionError(f"fitter must be an object, not a class: write {wanted.__name__}().")
    elif isinstance(wanted, Fitter):
        fitter = wanted
        entries = [entry for entry in installed().entries if entry.factory is type(fitter)]
        name = str(getattr(fitter, "name", entries[0].name if entries else type(fitter).__name__))
    else:
        raise OptionError(f"fitter must be a name or an object with a fit method, not {wanted!r}.")

    panel, versions = study.panel, {entry.owner: entry.version for entry in entries}
    try:
        if hasattr(fitter, "check"):
            fitter.check(panel)
        if hasattr(fitter, "versions"):
            versions |= {str(part): str(version) for part, version in fitter.versions().items()}
    except ScbridgeError:
        raise
    except Exception as error:
        raise PluginError(
            f"The fitter {name!r} refuses this study: {describe_error(error)}"
        ) from error
    return Chosen(fitter, name, _options(fitter), versions)


def unknown_fitters(study: Study) -> Iterator[str]:
    """Warn of options for a fitter that is not installed: its name may be misspelt."""
    known = dict.fromkeys(entry.name for entry in installed().entries)
    for name in study.fitters:
        if name not in known:
            hint = suggestion(name, known)
            yield f"The study has options for {name!r}, which is no installed fitter. {hint}"


def _options(fitter: Fitter) -> dict[str, Any]:
    names = list(getattr(fitter, "__dict__", ()))
    if dataclasses.is_dataclass(fitter):
        names = [field.name for field in dataclasses.fields(fitter)]
    public = [name for name in names if not name.startswith("_") and name != "name"]
    return {name: plain(getattr(fitter, name, None)) for name in public}
