"""Work on a column's text as a whole, in Arrow. A loop over the cells takes twenty times longer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

# pandas has imported these two already.
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.types import Bools

Texts: TypeAlias = Any
"""A chunked Arrow array of large strings."""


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


def may_begin_below(texts: Texts, character: str) -> bool:
    """Say quickly whether any cell may begin with an earlier ASCII character. False is certain."""
    firsts = (data.take(offsets[:-1], mode="clip") for offsets, data in _buffers(texts))
    return any(first.min() < ord(character) for first in firsts)


def _buffers(texts: Texts) -> Iterator[tuple[Any, Any]]:
    """Yield the bounds of each chunk's cells, and the bytes that they point into."""
    for chunk in texts.cast(pa.large_string()).chunks:
        _, bounds, data = chunk.buffers()
        if len(chunk) and data is not None and data.size:
            offsets = np.frombuffer(bounds, np.int64, len(chunk) + 1, 8 * chunk.offset)
            yield offsets, np.frombuffer(data, np.uint8)


def matching(texts: Texts, pattern: str) -> Bools:
    """Mark the cells in which a regular expression is found."""
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False), dtype=bool)


def any_matches(texts: Texts, pattern: str) -> bool:
    """Say whether a regular expression is found in any cell."""
    # Finding the distinct cells is several times quicker than a search, if they are few.
    sample = texts.take(np.arange(0, len(texts), 1 + len(texts) // 20_000))
    is_repetitive = 2 * len(sample.unique()) < len(sample)
    return bool(matching(texts.unique() if is_repetitive else texts, pattern).any())


def distinct_texts(texts: Texts, among: Bools | None = None) -> list[str]:
    """List the distinct cells, or those of the marked cells."""
    found: list[str] = (texts if among is None else texts.filter(among)).unique().to_pylist()
    return [text for text in found if text is not None]


def put(table: pd.DataFrame, at: int, cells: Iterable[Any]) -> None:
    """Replace a column by Python objects, which keep their classes."""
    values = np.fromiter(cells, dtype=object, count=len(table))
    table.isetitem(at, pd.Series(values, table.index, dtype=object))  # type: ignore[arg-type]


def respell(table: pd.DataFrame, at: int, spellings: Mapping[str, Any]) -> None:
    """Replace some of a column's plain text."""
    cells = table.iloc[:, at].tolist()
    put(table, at, (spellings.get(one, one) if type(one) is str else one for one in cells))
