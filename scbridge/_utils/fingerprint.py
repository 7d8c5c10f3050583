"""A digest of an object's state and code, the same in every process.

Installed code is identified by its name and version. Other code, such as a class in a script, is
identified by its bytecode and the objects that it refers to, so editing a comment changes nothing.
The loaded code is hashed, not its file, which may have been edited since it was imported.
"""

import copyreg
import dataclasses
import dis
import hashlib
import io
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.software import is_installed, package_of, package_version, source_digest

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_HASHED_BY_TYPE = (type(threading.Lock()), type(threading.RLock()), io.TextIOWrapper)
# Class attributes that Python adds. Skip them: some appear only after pickling or inspection.
_IGNORED_ATTRIBUTES = (
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    *("__annotations__", "__annotations_cache__", "__annotate_func__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
)


class Opaque(Exception):
    """An object's state cannot be read, so it has no digest."""


def fingerprint(*values: object) -> bytes:
    """Digest some values. Those that could behave differently get different digests."""
    hasher = _ObjectHasher()
    hasher.read(values)
    return hasher.digest.digest()


def methods_digest(kind: type) -> bytes:
    """Digest the bytecode of a class's methods, ignoring their globals and closures."""
    return fingerprint(
        [
            (name, member.__code__)
            for base in kind.__mro__
            for name, member in sorted(vars(base).items())
            if isinstance(member, FunctionType) and not name.startswith("__")
        ]
    )


class _ObjectHasher:
    def __init__(self, seen: Mapping[int, tuple[int, object]] | None = None) -> None:
        self.digest = hashlib.sha256()
        # Keep a reference to each object, so that its id cannot be reused.
        self._seen = dict(seen or {})

    def read(self, value: Any) -> None:
        kind = type(value)
        if all(type(item) in _SCALARS for item in (value if kind in (tuple, list) else [value])):
            self._write(repr(value))
        elif kind is tuple:
            self._read_all("tuple", value)
        elif kind in (set, frozenset):
            self._read_all("set", sorted(map(self._separate_digest, value)))
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._write(f"array {value.dtype.descr} {value.shape}")
            self.digest.update(value.tobytes())
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value
            self._read_all(kind.__name__, _parts(value))

    def _read_all(self, tag: str, parts: Any) -> None:
        self._write(tag)
        for part in parts:
            self.read(part)
        self._write("end")

    def _write(self, text: str) -> None:
        self.digest.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))

    def _separate_digest(self, value: Any) -> bytes:
        hasher = _ObjectHasher(self._seen)
        hasher.read(value)
        return hasher.digest.digest()


def _parts(value: Any) -> Any:
    """Return what an object is made of."""
    if type(value) is list:
        return value
    if type(value) in (dict, MappingProxyType):
        return value.items()
    if isinstance(value, pd.Index):
        return str(value.dtype), list(value.names), value.tolist()
    if isinstance(value, pd.Series):
        return str(value.dtype), value.name, value.index, value.to_numpy()
    if isinstance(value, pd.DataFrame):
        return value.columns, *(column for _, column in value.items())
    if isinstance(value, CodeType):
        return _code_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, ModuleType):
        return _installed(value.__name__, "") if is_installed(value.__name__) else _members(value)
    if dataclasses.is_dataclass(value) and package_of(type(value).__module__) == "scbridge":
        # Ignore `timeout`, so that raising it keeps the cached fits. It can only make a fit fail,
        # and failures are not cached.
        names = [field.name for field in dataclasses.fields(value) if field.name != "timeout"]
        return type(value), *(getattr(value, name) for name in names)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, cached_property):
        return (value.func,)
    if isinstance(value, _HASHED_BY_TYPE):
        return (type(value),)
    if is_installed(type(value).__module__) and hasattr(value, "__wrapped__"):
        # A static or class method, or a function that is memoised or compiled.
        return type(value), value.__wrapped__
    return _state(value)


def _installed(module: str | None, name: str) -> tuple[str | None, ...]:
    return module, name, package_version(package_of(module))


def _members(module: ModuleType) -> list[tuple[str, Any]]:
    return [item for item in sorted(vars(module).items()) if not item[0].startswith("__")]


def _class_parts(kind: type) -> tuple[Any, ...]:
    if is_installed(kind.__module__):
        # A fitter is often reinstalled after an edit, with no new version.
        source = source_digest(package_of(kind.__module__)) if hasattr(kind, "fit") else None
        return *_installed(kind.__module__, kind.__qualname__), source
    members = [item for item in sorted(vars(kind).items()) if item[0] not in _IGNORED_ATTRIBUTES]
    return kind.__qualname__, kind.__bases__, members


def _code_parts(code: CodeType) -> tuple[Any, ...]:
    table = getattr(code, "co_exceptiontable", b"")
    return code.co_code, table, code.co_consts, code.co_names, code.co_varnames, code.co_argcount


def _function_parts(function: FunctionType) -> Iterator[Any]:
    # A decorator gives its wrapper the module of what it wraps, but not the globals.
    module = function.__globals__.get("__name__")
    if is_installed(module):
        yield _installed(module, function.__qualname__)
        yield getattr(function, "__wrapped__", None)
        if "<locals>" not in function.__code__.co_qualname:
            return
    else:
        yield function.__code__
        yield from _globals_used(function)
        yield vars(function)
    yield function.__defaults__, function.__kwdefaults__
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents


def _globals_used(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield the globals that a function reads, and the modules that it imports as it runs."""
    codes, scope = list(_nested(function.__code__)), function.__globals__
    names = sorted({name for code in codes for name in code.co_names})
    steps = [s for code in codes for s in dis.get_instructions(code) if s.opname != "EXTENDED_ARG"]
    for position, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
            yield from _used(step.argval, scope[step.argval], names)
        elif step.opname == "IMPORT_NAME":
            level, members = steps[position - 2].argval, steps[position - 1].argval
            with suppress(ImportError):
                yield from _used("", __import__(step.argval, scope, {}, members, level), names)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _used(
    name: str, value: Any, names: list[str], within: tuple[ModuleType, ...] = ()
) -> Iterator[tuple[str, Any]]:
    """Yield a value. For one of the user's modules, yield only its members in `names`."""
    if not isinstance(value, ModuleType) or is_installed(value.__name__):
        yield name, value
    elif value not in within:
        for member in names:
            if member in vars(value):
                yield from _used(member, vars(value)[member], names, (*within, value))


def _state(value: Any) -> tuple[Any, ...]:
    """Ask an object for its state, as `copy.deepcopy` does."""
    kind = type(value)
    reducer = copyreg.dispatch_table.get(kind)
    try:
        reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        raise Opaque(f"{kind.__module__}.{kind.__qualname__}") from None
    if isinstance(reduced, str):
        module = getattr(value, "__module__", None)
        return _installed(module, reduced) if is_installed(module) else (kind, reduced)
    return kind, *reduced[:3], *(list(items or ()) for items in reduced[3:5])
