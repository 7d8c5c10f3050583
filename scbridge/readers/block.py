"""Read the middle of a text file with Arrow, if that gives just what the csv module would."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scbridge._utils.types import Ints
from scbridge.readers.columns import Texts, byte_at, may_hold
from scbridge.readers.layout import Block

LINE_END = re.compile(rb"\r\n|\r|\n")

_STEP = 1 << 20


def read_block(
    content: bytes, span: range, delimiter: str, width: int, line: int
) -> tuple[Block, int] | None:
    """Read some whole lines, of which the first is `line`. Also return the next line's number.

    Return None if a row is of another width, or if the two readers could differ.
    """
    from pyarrow import csv

    is_quoted = content.find(b'"', span.start, span.stop) >= 0
    if delimiter == " " or not delimiter.isascii():
        return None
    regular, quoted_space = _check_quotes(content, span, delimiter) if is_quoted else (True, False)
    if not regular:
        return None
    names = list(map(str, range(width)))
    try:
        columns = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[span.start : span.stop]),
            csv.ReadOptions(column_names=names, block_size=max(4 * _STEP, 4096 * width)),
            csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=is_quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    for at, cells in enumerate(columns):
        if may_hold(cells, " ") and (byte_at(cells, 0) == ord(" ")).any():
            # A leading space is kept only within quotation marks, of which Arrow leaves no trace.
            if quoted_space:
                return None
            columns[at] = pc.ascii_ltrim(cells, " ")
    lines = np.arange(line, line + len(columns[0]) + 1)
    for cells in columns:
        if is_quoted and may_hold(cells, "\r\n"):
            lines[1:] += np.cumsum(pc.count_substring_regex(cells, LINE_END.pattern).to_numpy())
    block = Block(lines[:-1], columns)
    if (blank := _blank_rows(columns)).size:
        kept = np.delete(np.arange(len(block.lines)), blank)
        block = Block(lines[kept], [cells.take(kept) for cells in columns])
    return (block, int(lines[-1])) if block.lines.size else None


def _check_quotes(content: bytes, span: range, delimiter: str) -> tuple[bool, bool]:
    """Say whether quotation marks only enclose whole cells, and if a space follows an opening."""
    data = np.frombuffer(content, np.uint8)
    is_edge = np.isin(np.arange(256), list(f'{delimiter}\r\n"'.encode()))
    is_open, has_space = 0, False
    for start in span[::_STEP]:
        quotes = start + np.flatnonzero(data[start : min(start + _STEP, span.stop)] == ord('"'))
        opening, closing = quotes[is_open::2], quotes[1 - is_open :: 2]
        if not (is_edge[data[opening - 1]].all() and is_edge[data[closing + 1]].all()):
            return False, has_space
        has_space |= bool((data[opening + 1] == ord(" ")).any())
        is_open = (is_open + quotes.size) % 2
    return not is_open, has_space


def _blank_rows(columns: list[Texts]) -> Ints:
    """Find the rows that hold nothing but white space."""

    def blank(cells: Texts) -> Any:
        is_empty = pc.equal(pc.binary_length(cells), 0)
        return np.flatnonzero(pc.or_(is_empty, pc.utf8_is_space(cells)).to_numpy())

    first = byte_at(columns[0], 0)
    rows: Ints = np.flatnonzero((first <= ord(" ")) | (first > 127))
    for cells in columns:
        if rows.size:
            rows = rows[blank(cells.take(rows))]
    return rows
