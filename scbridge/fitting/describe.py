"""A fitter's name, options and versions. Two fitters that share all three must fit alike."""

import dataclasses
import hashlib
import io
import pickle
import uuid
from collections.abc import Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from scbridge._plain import label, plain
from scbridge.fitting.protocol import Fitter
from scbridge.fitting.registry import FitterEntry, installed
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
    if hasattr(fitter, "versions"):
        versions |= {str(part): str(version) for part, version in fitter.versions().items()}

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
    """Write an option as plain data. What that leaves out goes into `versions`, as a digest."""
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
        versions[f"option {path}"] = _fingerprint(value)
    return written


def digest(content: bytes) -> str:
    """Write a version for something that has only its content."""
    return f"sha256:{hashlib.sha256(content).hexdigest()[:16]}"


def _fingerprint(value: Any) -> str:
    content = io.BytesIO()
    try:
        _Recorder(content).dump(value)
    except Exception:
        # Nothing shows that it equals any other value, so it must match no record.
        return f"unknown:{uuid.uuid4().hex[:16]}"
    return digest(content.getvalue())


class _Recorder(pickle.Pickler):
    """Writes a value, functions included, as bytes that are the same in every session."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self._functions: set[FunctionType] = set()

    def persistent_id(self, value: Any) -> Any:
        """Stand in for what pickle would refuse, write by name alone, or write in any order."""
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            return f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if not isinstance(value, FunctionType):
            return None
        if value in self._functions:
            return value.__qualname__
        self._functions.add(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        # A script's globals are its settings. A library's would lead through all of the library.
        scope = value.__globals__ if value.__module__ == "__main__" else {}
        read = [scope[name] for name in value.__code__.co_names if name in scope]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, read
