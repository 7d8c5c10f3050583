"""Work on a column's text as a whole, in Arrow. A loop over the cells takes twenty times longer."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

# pandas has imported these two already.
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.types import Bools, Floats

Texts: TypeAlias = Any
"""A chunked Arrow array of large strings."""

_SAMPLE = 20_000


def is_arrow_text(cells: "pd.Series[Any]") -> bool:
    """Say whether pandas holds a column as Arrow's text, as it does by default from version 3."""
    return isinstance(cells.dtype, pd.StringDtype) and cells.dtype.storage != "python"


def as_texts(cells: Iterable[str]) -> Texts:
    """Copy text into Arrow."""
    try:
        return pa.chunked_array([pa.array(cells, pa.large_string())])
    except UnicodeEncodeError:
        return as_texts([text.encode(errors="replace").decode() for text in cells])


def texts_of(cells: "pd.Series[Any]") -> Texts:
    """Return a column's plain text: every cell if Arrow holds it, and else the distinct ones."""
    if is_arrow_text(cells):
        held = pa.array(cells.array)
        return held if isinstance(held, pa.ChunkedArray) else pa.chunked_array([held])
    if cells.dtype.kind not in "OU" or isinstance(cells.dtype, pd.PeriodDtype):
        return as_texts([])
    values = cells.drop_duplicates() if isinstance(cells.dtype, pd.CategoricalDtype) else cells
    return as_texts(list({cell: None for cell in values.tolist() if type(cell) is str}))


def may_hold(texts: Texts, characters: str) -> bool:
    """Say quickly whether any cell may hold one of these characters. False is certain."""
    # A search for one byte is by far the quickest, so a character is known by its last.
    wanted = {character.encode()[-1:] for character in characters}
    for offsets, data in _buffers(texts):
        held = data[offsets[0] : offsets[-1]].tobytes()
        if any(byte in held for byte in wanted):
            return True
    return False


def byte_at(texts: Texts, at: int) -> "np.ndarray[Any, np.dtype[np.uint8]]":
    """Return one byte of each cell, counted from its end if negative, or 0 if it is too short."""
    parts = [np.zeros(0, np.uint8)]
    for offsets, data in _buffers(texts):
        places = offsets[1:] if at < 0 else offsets[:-1]
        found = data.take(places + at if at else places, mode="clip")
        found *= offsets[1:] - offsets[:-1] > max(at, ~at)
        parts.append(found)
    return np.concatenate(parts)


def as_floats(texts: Texts) -> Floats:
    """Convert cells that are all plain numbers. The chunks of a long column share the cores."""
    values, ends = np.empty(len(texts)), np.cumsum([len(chunk) for chunk in texts.chunks])

    def convert(chunk: Any, end: int) -> None:
        numbers = chunk.cast(pa.float64())
        values[end - len(chunk) : end] = numbers.to_numpy(zero_copy_only=False)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list((pool.map if len(texts) > _SAMPLE else map)(convert, texts.chunks, ends))
    return values


def is_digit(characters: "np.ndarray[Any, np.dtype[np.uint8]]") -> Bools:
    """Mark the bytes that are 0 to 9."""
    return (characters >= ord("0")) & (characters <= ord("9"))


def _buffers(texts: Texts) -> Iterator[tuple[Any, Any]]:
    """Yield the bounds of each chunk's cells, and the bytes that they point into."""
    for chunk in texts.cast(pa.large_string()).chunks:
        _, bounds, data = chunk.buffers()
        if len(chunk):
            offsets = np.frombuffer(bounds, np.int64, len(chunk) + 1, 8 * chunk.offset)
            yield offsets, np.frombuffer(data or b"\0", np.uint8)


def matching(texts: Texts, pattern: str) -> Bools:
    """Mark the cells in which a regular expression is found."""
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False), dtype=bool)


def any_matches(texts: Texts, pattern: str) -> bool:
    """Say whether a regular expression is found in any cell."""
    # Finding the distinct cells is several times quicker than a search, if they are few.
    samples = texts[:_SAMPLE], texts.take(np.arange(0, len(texts), 1 + len(texts) // _SAMPLE))
    is_repetitive = any(2 * len(one.unique()) < len(one) for one in samples)
    return bool(matching(texts.unique() if is_repetitive else texts, pattern).any())


def distinct_texts(texts: Texts, among: Bools | None = None) -> list[str]:
    """List the distinct cells, or those of the marked cells."""
    found: list[str] = (texts if among is None else texts.filter(among)).unique().to_pylist()
    return [text for text in found if text is not None]


def put(table: pd.DataFrame, at: int, cells: Iterable[Any]) -> None:
    """Replace a column by Python objects, which keep their classes."""
    values = np.fromiter(cells, dtype=object, count=len(table))
    table.isetitem(at, pd.Series(values, table.index, dtype=object))  # type: ignore[arg-type]


def find_texts(cells: "pd.Series[Any]", wanted: Collection[str]) -> tuple[list[int], list[str]]:
    """Return the positions and the contents of the cells that hold one of these texts."""
    if is_arrow_text(cells):
        is_wanted = pc.is_in(texts := texts_of(cells), as_texts(list(wanted)).chunk(0))
        return np.flatnonzero(is_wanted).tolist(), texts.filter(is_wanted).to_pylist()
    found = {at: one for at, one in enumerate(cells.tolist()) if type(one) is str and one in wanted}
    return list(found), list(found.values())


def put_at(table: pd.DataFrame, at: int, rows: list[int], new: list[Any]) -> None:
    """Replace the cells at these positions. Arrow keeps a column that stays text."""
    cells = table.iloc[:, at]
    if is_arrow_text(cells) and set(map(type, new)) == {str}:
        texts, order = texts_of(cells), np.arange(len(cells))
        order[rows] = len(cells) + np.arange(len(rows))
        joined = pa.chunked_array([*texts.chunks, pa.array(new, texts.type)])
        table.isetitem(at, joined.take(order).to_pandas().array)
    else:
        values = cells.to_numpy(dtype=object, copy=True)
        values[rows] = np.fromiter(new, dtype=object, count=len(new))
        table.isetitem(at, pd.Series(values, table.index, object))  # type: ignore[arg-type]


def respell(table: pd.DataFrame, at: int, spellings: Mapping[str, Any]) -> None:
    """Replace some of a column's plain text."""
    cells = table.iloc[:, at].tolist()
    put(table, at, (spellings.get(one, one) if type(one) is str else one for one in cells))
