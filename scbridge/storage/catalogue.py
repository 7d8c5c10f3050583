"""The classes that a file may name: scbridge's results, and the records that they hold.

A name in a file is only ever looked up here. Nothing is imported because a file says so.
"""

import dataclasses
import inspect
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module

from scbridge.inference.result import Result

_LAYERS = ("inference", "clusters", "conformal", "design", "power")


@cache
def catalogue() -> dict[str, type]:
    """Return each class by its stored name. A result's is its kind, and any other's its own."""
    for layer in _LAYERS:
        import_module(f"scbridge.{layer}")
    found: list[type] = []
    waiting: list[type] = [Result]
    while waiting:
        if (kind := waiting.pop()) not in found:
            found.append(kind)
            subclasses: list[type] = kind.__subclasses__()
            heirs = [heir for heir in subclasses if _layer(heir) in _LAYERS]
            waiting += filter(_is_own_record, [*heirs, *_held_by(kind)])
    classes: dict[str, type] = {}
    for kind in found:
        is_base = issubclass(kind, Result) and "_kind" not in vars(kind)
        if not is_base and not inspect.isabstract(kind):
            other = classes.setdefault(stored_name(kind), kind)
            assert other is kind, f"{other} and {kind} have one stored name"
    return dict(sorted(classes.items()))


def stored_name(kind: type) -> str:
    """Return the name that stands for a class in a file."""
    return kind._kind if issubclass(kind, Result) else kind.__name__


def is_record(kind: object) -> bool:
    """Say whether something is a dataclass or a named tuple."""
    return isinstance(kind, type) and (
        dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
    )


def saved_fields(kind: type) -> list[str]:
    """Return the fields that are stored. One whose metadata has `saved` false is not."""
    if not dataclasses.is_dataclass(kind):
        return list(vars(kind)["_fields"])
    return [field.name for field in dataclasses.fields(kind) if field.metadata.get("saved", True)]


def _layer(kind: type) -> str:
    return kind.__module__.removeprefix("scbridge.").partition(".")[0]


def _is_own_record(kind: object) -> bool:
    return is_record(kind) and kind.__module__.startswith("scbridge.")


def _held_by(kind: type) -> Iterator[type]:
    """Yield what the saved fields' annotations name.

    They are read as text, since many cannot be evaluated: `pd.Series[float]` is one.
    """
    fields = saved_fields(kind)
    for base in kind.__mro__:
        for name, annotation in inspect.get_annotations(base).items():
            if name in fields:
                yield from _named_in(str(annotation), vars(sys.modules[base.__module__]))


def _named_in(annotation: str, scope: dict[str, object]) -> Iterator[type]:
    for dotted in re.findall(r"[\w.]+", annotation):
        module, _, name = dotted.rpartition(".")
        named = getattr(sys.modules.get(module), name, None) if module else scope.get(name)
        if isinstance(named, type):
            yield named
