"""Find the table that is to be exported."""

import inspect
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import suggestion
from scbridge.errors import OptionError
from scbridge.render.document import Block, Facts, Heading


def facts_table(blocks: Iterable[Block]) -> pd.DataFrame:
    """Gather a summary's labelled values. Each later heading gets a row, to say whose follow."""
    rows: list[tuple[str, str]] = []
    heading: list[tuple[str, str]] = []
    for block in blocks:
        if isinstance(block, Heading) and rows:
            heading = [(block.text.upper(), "")]
        elif isinstance(block, Facts):
            rows += [*heading, *block.rows]
            heading = []
    return pd.DataFrame(rows, columns=["item", "value"])


def find_table(owner: Any, name: str) -> pd.DataFrame:
    """Return the table at an attribute such as "weights" or "fit.balance"."""
    found = owner
    for step in str(name).split("."):
        found = _member(found, step)
    if not _is_table(found):
        known = ["summary", *_table_names(owner)]
        raise OptionError(f"This result has no table {name!r}. {suggestion(name, known)}")
    frame: pd.DataFrame = found if isinstance(found, pd.DataFrame) else found.to_frame()
    return frame


def _member(owner: object, name: str) -> Any:
    """Return a public attribute, or what a method that only gives a table returns."""
    found = None if name.startswith("_") else getattr(owner, name, None)
    if is_dataclass(owner) and inspect.ismethod(found):
        signature = inspect.signature(found)
        if not signature.parameters and signature.return_annotation is pd.DataFrame:
            return found()
    return found


def _is_table(value: object) -> bool:
    is_part = is_dataclass(value) and hasattr(value, "to_frame")
    return is_part or isinstance(value, pd.DataFrame | pd.Series)


def _table_names(owner: object) -> Iterator[str]:
    for name in dir(owner):
        if name != "to_frame" and _is_table(value := _member(owner, name)):
            yield name
            if is_dataclass(value):
                yield from (f"{name}.{inner}" for inner in _table_names(value))
