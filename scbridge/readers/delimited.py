"""CSV, TSV and other delimited text files."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import pandas as pd

from scbridge.errors import StudyError
from scbridge.readers.block import LINE_END, read_block
from scbridge.readers.dialect import Dialect
from scbridge.readers.layout import SAMPLE_ROWS, Block, Row, tabulate
from scbridge.readers.text import as_utf8

# In order of preference. The comma comes late, because it may be a decimal mark in every row.
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_TAIL_BYTES = 4096
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_delimited(content: bytes, file: str, dialect: Dialect) -> tuple[pd.DataFrame, str]:
    """Return the table, with every cell as text, and its delimiter."""
    dialect.allow(file, "a text file", "header", "encoding", "delimiter")
    if b"\0\0\0\0" in content[:1000] and _BINARY.search(content[:1000].decode("latin-1")):
        raise StudyError(f"{file} is not a CSV, Excel, Stata, SPSS, SAS, R or Parquet file.")
    # Keep UTF-8 bytes, since a StringIO uses four bytes a character. DOS ends a file with ^Z.
    content = as_utf8(content, file, dialect.encoding).rstrip(b"\x1a")
    if declared := _DECLARED.match(content):
        content = content[declared.end() :]
    delimiter = dialect.delimiter or (declared[1].decode() if declared else _sniff(content))
    # A header that is one name short means R's row names. With commas as the delimiter it could
    # also mean decimal commas, so the header must then be quoted, as R writes it.
    row_names = delimiter != "," or content.startswith(b'"')
    rows = _rows(content, delimiter, file)
    bulk = partial(_read_bulk, content, delimiter)
    return tabulate(rows, file, dialect.header, row_names=row_names, bulk=bulk), delimiter


def _read_bulk(content: bytes, delimiter: str, after: Row) -> tuple[Block, list[Row]] | None:
    """Read what follows a row at once, except for the last rows, among which there may be notes.

    Return None for a file that is short or irregular. It is read row by row, which finds any fault.
    """
    line, cells = after
    line += 1 + sum(len(LINE_END.findall(cell.encode())) for cell in cells)
    ends = [found.end() for found in islice(LINE_END.finditer(content), line - 1)]
    length = _TAIL_BYTES
    while (cut := LINE_END.search(content, max(len(content) - length, 0))) and cut.end() > ends[-1]:
        length *= 2
        if content.count(b'"', cut.end()) % 2:
            continue
        try:
            tail = list(_rows(content[cut.end() :], delimiter, ""))
        except StudyError:
            return None
        if len(tail) >= SAMPLE_ROWS:
            read = read_block(content, range(ends[-1], cut.end()), delimiter, len(cells), line)
            return read and (read[0], [(read[1] + at - 1, row) for at, row in tail])
    return None


def _rows(content: bytes, delimiter: str, file: str) -> Iterator[Row]:
    """Yield the rows that hold anything."""
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise StudyError(
            f"{file}, line {line}, is not valid CSV: {error}. Check its quotation marks."
        ) from None


def _sniff(content: bytes) -> str:
    """Find the delimiter that cuts the most rows into the same number of cells."""

    def agreement(delimiter: str) -> int:
        widths = Counter[int]()
        with suppress(StudyError):
            for _, cells in islice(_rows(content, delimiter, ""), SAMPLE_ROWS):
                widths[len(cells)] += len(cells) > 1
        return max(widths.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if agreement(" ") > max(2 * scores[best], 2):
        return " "
    return best if scores[best] else ","
