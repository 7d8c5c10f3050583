"""Find the table in the rows of a text file or a sheet: below its title, and above its notes."""

import logging
import re
from array import array
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.errors import StudyError
from scbridge.readers.cells import UNNAMED, YEAR, clean, option
from scbridge.readers.columns import Texts, as_texts, distinct_texts
from scbridge.readers.offices import FOOTER, header_notes

__all__ = ["SAMPLE_ROWS", "UNNAMED", "Block", "Row", "numeric_cells", "tabulate"]

Row: TypeAlias = tuple[int, list[Any]]
"""A line number and its cells, at least one of which is filled. An empty cell is ""."""


class Block(NamedTuple):
    """Rows of equal length from the middle of a text file, read at once."""

    lines: Ints
    columns: list[Texts]


Bulk: TypeAlias = Callable[[Row], tuple[Block, list[Row]] | None]
"""Reads all that follows a row, as a block and at least `SAMPLE_ROWS` last rows, if it can."""

SAMPLE_ROWS = 200
"""The number of rows at each end of a file that are searched for titles and notes."""

_NUMERIC = re.compile(r"[+−-]?[.,]?\d[\d.,'’\s]*([eE][+-]?\d+)?")  # noqa: RUF001
_NOTE = re.compile(r"[#*†©]|```|(sources?|notes?|quelle|fuente)\b|[^\W\d][\w ]*:(\s|$)", re.I)
_MEASURE = re.compile(r"\(.*\)|\[.*\]|%|-|")
_TOTAL = re.compile(r"(grand )?total:?", re.IGNORECASE)

logger = logging.getLogger("scbridge")


def tabulate(
    rows: Iterator[Row],
    file: str,
    header: int | None,
    *,
    row_names: bool = False,
    pad: bool = False,
    bulk: Bulk | None = None,
) -> pd.DataFrame:
    """Build a table whose index holds line numbers, and log which lines were left out.

    `row_names` allows R's header that has no cell for the first column. `pad` is for a sheet,
    whose rows end with their last filled cell.
    """
    if header is not None:
        rows = dropwhile(lambda row: row[0] < header, rows)
    head = list(islice(rows, SAMPLE_ROWS))
    if header is not None and (not head or head[0][0] != header):
        raise StudyError(f"header is {header}, but that line of {file} is empty.")
    if not head:
        raise StudyError(f"The data file {file} is empty.")
    at = 0 if header else _find_header(head)
    names = [_text(cell) for cell in head[at][1]]
    if len(names) == 1:
        hint = (
            "" if pad else f" If they are separated by something else, set {option('delimiter')}."
        )
        raise StudyError(
            f"{file}, line {head[at][0]}, must hold the names of the columns, "
            f"but has only {names[0][:60]!r}.{hint}"
        )
    first = at + 1 + (at + 2 < len(head) and _is_measures_row(head[at + 1][1]))
    first += header_notes(names[0], [_text(cells[0]) for _, cells in head[first:]])
    block, rest = (bulk and len(head) == SAMPLE_ROWS and bulk(head[-1])) or (None, rows)
    body = _DataRows(chain(head[first:], rest), block)
    notes = body.drop_notes(len(names))
    if not body.lines:
        raise StudyError(f"{file} has no rows below its header, line {head[at][0]}.")
    if skipped := [*head[:at], *head[at + 1 : first], *notes]:
        shown = (f"{line} ({_filled(cells)[0][:30]!r})" for line, cells in skipped)
        logger.warning("%s: not read as data: line %s.", file, listing(shown, limit=4))

    columns = body.padded(len(names)) if pad else body.rectangle(names, file, row_names)
    if not pad and len(columns) > len(names) and _has_text(columns[len(names)]):
        names.insert(0, "")
    names += [""] * (len(columns) - len(names))
    kept = {
        at: pd.Series(cells, dtype=object, copy=False) if pad else cells.to_pandas()
        for at, cells in enumerate(columns)
        if names[at] or _has_text(cells)
    }
    table = pd.DataFrame(kept, copy=False)
    lines = body.spliced(body.lines, block.lines if block else [])
    table.index = pd.Index(lines, name="line", copy=False)
    table.columns = pd.Index([names[at] or f"{UNNAMED}{at + 1}" for at in kept])
    return table


def numeric_cells(cells: Sequence[Any]) -> list[str]:
    """Return the text of the cells that are numbers, with any decimal or thousands mark."""
    return [text for text in map(_text, cells) if _NUMERIC.fullmatch(text)]


class _DataRows:
    """The rows below the header, in one flat list. A list for each row would double the memory."""

    def __init__(self, rows: Iterator[Row], block: Block | None) -> None:
        self.block = block
        self.cells: list[Any] = []
        self.lines, self.widths = array("q"), array("q")
        for line, cells in rows:
            self.cells += cells
            self.lines.append(line)
            self.widths.append(len(cells))
        self.above_block = bisect(self.lines, block.lines[0]) if block else 0

    def spliced(self, of_rows: Iterable[int], of_block: Any) -> Ints:
        """Join a figure of each single row with those of the block's rows, in the file's order."""
        rows, at = np.array(of_rows, dtype=np.int64), self.above_block
        return np.concatenate([rows[:at], np.asarray(of_block, dtype=np.int64), rows[at:]])

    def drop_notes(self, width: int) -> list[Row]:
        """Remove the notes and the total at the end. A row that might be data stays."""
        tail, end = [], len(self.cells)
        for line, size in zip(self.lines[: -SAMPLE_ROWS - 1 : -1], self.widths[::-1], strict=False):
            tail.append((line, self.cells[end - size : end]))
            end -= size
        first_cells = Counter(_filled(cells)[0] for _, cells in tail)
        count = footer = _footer_length([cells for _, cells in tail])
        for position, ((line, cells), (above, _)) in enumerate(pairwise(tail[footer:]), footer + 1):
            filled, numbers = _filled(cells), numeric_cells(cells[1:])
            if _TOTAL.fullmatch(filled[0]) and self._count(next(filter(_text, cells))) == 1:
                count = position
                continue
            marked = _NOTE.match(filled[0]) is not None
            is_data = numbers and not (marked and _is_note_with_numbers(cells, width))
            if is_data or first_cells[filled[0]] > 1:
                break
            prose = len(filled[0].split()) > 2 and (len(filled) == 1 or len(cells) != width)
            if marked or prose or (line > above + 1 and len(filled) < width):
                count = position
        for _ in range(count):
            del self.cells[-self.widths.pop() :], self.lines[-1]
        return tail[:count][::-1]

    def rectangle(self, names: list[str], file: str, row_names: bool) -> list[Texts]:
        """Return the columns of a text file, all of whose rows must be equally long."""
        lines, inner = self.block or Block(np.array([], dtype=np.int64), [])
        if len(found := {*self.widths, len(inner)} - {0}) == 1:
            width = min(found)
            columns = [self._column(at, width) for at in range(width)]
            if not any(names[width:]) and not any(map(_has_text, columns[len(names) :])):
                return columns
            if (
                row_names
                and width == len(names) + 1
                and len(columns[0].unique()) == len(columns[0])
            ):
                return columns
        widths = self.spliced(self.widths, np.full(len(lines), len(inner)))
        width = int(np.bincount(widths).argmax())
        unlike = widths != len(names)
        rare = unlike & (widths != width)
        odd = int(np.argmax(rare if rare.any() else unlike))
        hint = " A cell that holds the delimiter needs quotation marks." * bool(
            widths[odd] > len(names)
        )
        raise StudyError(
            f"{file}, line {self.spliced(self.lines, lines)[odd]}, has "
            f"{counted(int(widths[odd]), 'cell')}, but the header has {len(names)}.{hint}"
        )

    def padded(self, width: int) -> list[Any]:
        """Return the columns of a sheet, with its rows filled up to the longest."""
        widths = np.array(self.widths)
        cells = np.full((widths.size, max(width, widths.max())), "", dtype=object)
        filled = np.arange(cells.shape[1]) < widths[:, None]
        cells[filled] = np.fromiter(self.cells, dtype=object, count=len(self.cells))
        return list(cells.T)

    def _column(self, at: int, width: int) -> Texts:
        cells = as_texts(self.cells[at::width])
        if self.block is None:
            return cells
        parts = (cells[: self.above_block], self.block.columns[at], cells[self.above_block :])
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], cells.type)

    def _count(self, cell: str) -> int:
        inner = self.block.columns if self.block else []
        return self.cells.count(cell) + sum(
            int(pc.sum(pc.equal(one, cell)).as_py()) for one in inner
        )


def _footer_length(rows: list[list[Any]]) -> int:
    """Count the rows, given from the last upwards, of a footer that opens as a publisher's does."""
    length = 0
    for position, cells in enumerate(rows[:-1], start=1):
        filled = _filled(cells)
        if numeric_cells(filled[1:]):
            break
        if len(filled) <= 2 and FOOTER.match(filled[0]):
            length = position
    return length


def _find_header(head: list[Row]) -> int:
    """Return the position of the first row that names the most columns, above any data."""
    # Below a short table, the notes can outnumber the rows of data.
    end = len(head)
    while end and len(_filled(last := head[end - 1][1])) <= 2 and not numeric_cells(last[1:]):
        end -= 1
    end = end if end and len(_filled(last)) > 2 and numeric_cells(last) else len(head)
    sample = [cells for _, cells in head[end // 2 : end]]
    use = Counter(at for cells in sample for at, cell in enumerate(cells) if _text(cell))
    # The first column is left out, because R and pandas give their row names no header.
    dense = sorted(at for at, count in use.items() if 2 * count >= len(sample))[1:]
    best, most = 0, 0
    for position, (line, cells) in enumerate(head):
        named = sum(at < len(cells) and _text(cells[at]) != "" for at in dense)
        complete = named == len(dense)
        if not _could_be_header(cells):
            if complete and _NOTE.match(_filled(cells)[0]) is None:
                break
        elif not (
            complete and position + 2 < len(head) and _is_title(line, cells, head[position + 1])
        ):
            if named > most:
                best, most = position, named
            if complete:
                break
    return best


def _could_be_header(cells: list[Any]) -> bool:
    """Say whether a row has no numbers, or only a run of periods, as a wide table's header has."""
    numbers = numeric_cells(cells)
    if not all(text.isdecimal() and len(text) < 9 for text in numbers):
        return False
    steps = np.diff([int(text) for text in numbers])
    # One year, or two, is more likely a row of data.
    if all(YEAR.fullmatch(text) for text in numbers):
        return len(numbers) not in (1, 2) and bool((steps > 0).all() or (steps < 0).all())
    return len(numbers) > 2 and bool((steps == 1).all())


def _is_title(line: int, cells: list[Any], below: Row) -> bool:
    """Say whether a full-width row is a title, and the row below it the header."""
    filled, names = _filled(cells), _filled(below[1])
    if not _could_be_header(below[1]) or len(names) < len(filled) or _is_measures_row(below[1]):
        return False
    groups = len(set(filled)) < len(filled) and len(set(names)) == len(names)
    return groups or below[0] > line + 1 or _NOTE.match(filled[0]) is not None


def _is_measures_row(cells: list[Any]) -> bool:
    """Say whether a row holds only units of measure, such as (USD)."""
    return all(_MEASURE.fullmatch(_text(cell)) for cell in cells)


def _is_note_with_numbers(cells: list[Any], width: int) -> bool:
    """Say whether a row that begins like a note has too few cells to be data."""
    numbers = numeric_cells(cells[1:])
    is_dated = len(numbers) == 1 and YEAR.fullmatch(numbers[0]) is not None
    return (1 if is_dated else 2) * len(_filled(cells)) < width


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return clean(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return label(pd.Timestamp(cell)) if hasattr(cell, "year") else str(cell)


def _filled(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(_text, cells) if text] or [""]


def _has_text(cells: Any) -> bool:
    return any(map(_text, cells if isinstance(cells, np.ndarray) else distinct_texts(cells)))
