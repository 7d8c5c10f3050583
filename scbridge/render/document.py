"""A summary as a few blocks of plain text, which can be set for a terminal or a notebook."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

from scbridge._utils.phrases import counted

_WIDTH = 80
_TABLE = '<table style="margin:1em 0">'


@dataclass(frozen=True)
class Heading:
    """The title of a summary, or of a part of one."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled values."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Rows whose first `labels` cells are text, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""


Block: TypeAlias = Heading | Facts | Table | str


def number(value: float) -> str:
    """Write four significant digits, without an exponent where it is not needed."""
    if math.isnan(value):
        return "failed"
    if value == 0 or math.isinf(value):
        return f"{abs(value) if value == 0 else value:g}"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def share(count: int, total: int) -> str:
    """Write a share as its count, unreduced, and as a decimal."""
    return f"{count}/{total} = {probability(count / total)}"


def probability(value: float) -> str:
    """Write a chance with four decimals, or with more if it is small. Zero is plain 0."""
    return f"{value:.{4 if value >= 1e-3 else 7 if value else 0}f}"


def as_text(blocks: Sequence[Block]) -> str:
    """Set blocks for a terminal."""
    return "\n\n".join(_block_text(block) for block in blocks)


def as_html(blocks: Sequence[Block]) -> str:
    """Set blocks for a notebook. All text is escaped, and hidden from MathJax."""
    body = "".join(_block_html(block) for block in blocks)
    return f'<div class="scbridge tex2jax_ignore mathjax_ignore">{body}</div>'


def _wrap(text: str, first: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def _block_text(block: Block) -> str:
    match block:
        case Heading(text):
            return f"{_wrap(text)}\n{'=' * min(len(text), _WIDTH)}"
        case Facts(rows):
            width = max(len(name) for name, _ in rows) + 2
            return "\n".join(_wrap(value, name.ljust(width)) for name, value in rows)
        case Table(header, rows, labels, note):
            widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
            lines = [
                "  ".join(
                    cell.ljust(width) if position < labels else cell.rjust(width)
                    for position, (cell, width) in enumerate(zip(row, widths, strict=True))
                ).rstrip()
                for row in (header, ["-" * width for width in widths], *rows)
            ]
            return "\n".join([*lines, _wrap(note)] if note else lines)
        case _:
            return _wrap(block)


def _block_html(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h3>{escape(text)}</h3>"
        case Facts(rows):
            return f"{_TABLE}{''.join(_row_html(row, 'td', 2) for row in rows)}</table>"
        case Table(header, rows, labels, note):
            body = "".join(_row_html(row, "td", labels) for row in rows)
            table = f"{_TABLE}<thead>{_row_html(header, 'th', labels)}</thead>{body}</table>"
            return table + (f"<p><small>{escape(note)}</small></p>" if note else "")
        case _:
            return f"<p>{escape(block)}</p>"


def _row_html(cells: Sequence[str], tag: str, labels: int) -> str:
    sides = ["left"] * labels + ["right"] * (len(cells) - labels)
    set_cells = (
        f'<{tag} style="text-align:{side};padding:0.1em 0.6em">{escape(cell)}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(set_cells)}</tr>"


def rows_note(total: int, shown: int, noun: str) -> str:
    """Say how many rows a brief table leaves off."""
    if shown >= total:
        return ""
    return f"({shown:,} of {counted(total, noun)}; --full or summary(full=True) shows all)"
