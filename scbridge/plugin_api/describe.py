"""A fitter's name, options and versions. Two fitters that share all three must give equal fits."""

import dataclasses
import hashlib
import uuid
from collections.abc import Mapping
from typing import Any

from scbridge._utils.fingerprint import fingerprint
from scbridge._utils.plain import label, plain
from scbridge.plugin_api.capabilities import capabilities
from scbridge.plugin_api.protocol import Fitter
from scbridge.plugin_api.registry import FitterEntry, installed
from scbridge.study import Span


def fitter_name(fitter: Fitter) -> str:
    """Return a fitter's own name, or else its registered one, or else its class's."""
    entry = _entry(fitter)
    return str(getattr(fitter, "name", entry.name if entry else type(fitter).__name__))


def _entry(fitter: Fitter) -> FitterEntry | None:
    return next((entry for entry in installed().entries if entry.factory is type(fitter)), None)


def describe(
    fitter: Fitter, entry: FitterEntry | None = None
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a fitter's options and versions. `entry` built it, if it was asked for by name."""
    entry = entry or _entry(fitter)
    versions = {entry.owner: entry.version} if entry else {}
    stated = capabilities(fitter).versions()
    versions |= {str(part): str(version) for part, version in stated.items()}

    names = list(getattr(fitter, "__dict__", ()))
    if dataclasses.is_dataclass(fitter):
        names = [field.name for field in dataclasses.fields(fitter)]
    options = {
        option: _option(getattr(fitter, option, None), option, versions)
        for option in names
        if not option.startswith("_") and option != "name"
    }
    return options, versions


def _option(value: Any, path: str, versions: dict[str, str]) -> Any:
    """Write an option as plain data. If that loses detail, add a digest of it to `versions`."""
    is_object = not isinstance(value, type)
    # A scikit-learn estimator has a fit method too, so it is told apart first.
    if is_object and hasattr(value, "get_params"):
        kind = f"{type(value).__module__}.{type(value).__qualname__}"
        return {"class": kind, "options": _option(value.get_params(deep=False), path, versions)}
    if is_object and isinstance(value, Fitter):
        options, parts = describe(value)
        for part, version in parts.items():
            is_free = versions.get(part, version) == version
            versions[part if is_free else f"{part} of {path}"] = version
        return {"fitter": fitter_name(value), "options": options}
    if isinstance(value, Mapping):
        return {label(key): _option(one, f"{path}.{key}", versions) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_option(one, f"{path}.{place}", versions) for place, one in enumerate(value)]
    written = plain(value)
    is_unnamed = isinstance(written, str) and written.startswith("<") and not isinstance(value, str)
    if is_unnamed or (dataclasses.is_dataclass(value) and not isinstance(value, Span)):
        versions[f"option {path}"] = _option_digest(value)
    return written


def digest(content: bytes) -> str:
    """Return a hash that serves as the version of something that has none."""
    return f"sha256:{hashlib.sha256(content).hexdigest()[:16]}"


def _option_digest(value: Any) -> str:
    try:
        return digest(fingerprint(value))
    except Exception:
        # Its state cannot be read, so it must not match the record of any other value.
        return f"unknown:{uuid.uuid4().hex[:16]}"
