"""Turn the `fitter` argument of a call into a fitter, with the record that its result keeps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

from scbridge._utils.phrases import describe_error, suggestion
from scbridge.errors import OptionError, PluginError, ScbridgeError, StudyError
from scbridge.plugin_api.capabilities import Capabilities, capabilities
from scbridge.plugin_api.describe import describe, fitter_name
from scbridge.plugin_api.guard import Aborted
from scbridge.plugin_api.protocol import Fitter
from scbridge.plugin_api.registry import get_fitter, installed
from scbridge.study import Study


@dataclass(frozen=True)
class ResolvedFitter:
    """A fitter that has accepted a study."""

    fitter: Fitter
    name: str
    options: dict[str, Any]
    versions: dict[str, str]
    """Of the distribution that registered it, and of any software that it names."""

    @property
    def capabilities(self) -> Capabilities:
        """What the fitter declares."""
        return capabilities(self.fitter)


def build_fitter(study: Study, name: str | None, options: Mapping[str, Any]) -> Fitter:
    """Build a fitter by name, or the study's own, with these options on top of the study's."""
    name = study.fitter if name is None else name
    return get_fitter(name, **study.fitters.get(name, {}) | dict(options))


def freeze_for_run(fitter: Fitter, study: Study) -> Fitter:
    """Let a built-in fitter snapshot what could change during a run, such as an R file."""
    freeze = getattr(fitter, "_for_run", None)
    return fitter if freeze is None else cast(Fitter, freeze(study))


def resolve_fitter(wanted: str | Fitter | None, study: Study) -> ResolvedFitter:
    """Find the fitter, and let it refuse the study before any fit is made."""
    if wanted is None or isinstance(wanted, str):
        name = study.fitter if wanted is None else wanted
        fitter, entry = build_fitter(study, name, {}), installed().find(name)
    elif isinstance(wanted, type):
        raise OptionError(f"fitter must be an object, not a class: write {wanted.__name__}().")
    elif isinstance(wanted, Fitter):
        fitter, entry, name = wanted, None, fitter_name(wanted)
    else:
        raise OptionError(f"fitter must be a name or an object with a fit method, not {wanted!r}.")

    if not study.donors and capabilities(fitter).uses_donors:
        raise StudyError(
            f"The {name} fitter needs donors, and the study has none. The fitters ar and "
            "nonlinear_ar predict a unit from its own past."
        )
    try:
        fitter = freeze_for_run(fitter, study)
        capabilities(fitter).check(study.panel)
        return ResolvedFitter(fitter, name, *describe(fitter, entry))
    except Aborted as error:
        raise PluginError(f"The fitter {name!r} could not be prepared. {error}") from error
    except ScbridgeError:
        raise
    except Exception as error:
        raise PluginError(
            f"The fitter {name!r} refuses this study: {describe_error(error)}"
        ) from error


def unknown_fitters(study: Study) -> Iterator[str]:
    """Warn of options for a fitter that is not installed: its name may be misspelt."""
    known = dict.fromkeys(entry.name for entry in installed().entries)
    for name in study.fitters:
        if name not in known:
            hint = suggestion(name, known)
            yield f"The study has options for {name!r}, which is no installed fitter. {hint}"
