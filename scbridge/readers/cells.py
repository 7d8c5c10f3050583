"""Classify and normalise the text of cells: numbers, missing values, labels and names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from string import ascii_lowercase
from typing import Any, Self

import numpy as np
import pandas as pd

NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
YEAR = re.compile(r"(1[5-9]|2[01])\d\d(?!\d)")

UNNAMED = "column_"
"""The prefix for a column that has no name. Its position follows, as in column_1."""

VARIABLE_LABELS = "variable_labels"
"""The key in a frame's `attrs` under which the labels of its columns are kept, by name."""

# Stata writes . and .a to .z, the World Bank .., Eurostat a colon, the BEA (NA) and the IMF
# "no data". A dash is not here, because statistical tables also use it for zero.
MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"}
    | {"(na)", "no data"}
    | {f".{letter}" for letter in ascii_lowercase}
)

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff"))
# The BEA quotes its codes in a way that pandas does not undo, and stars names that have a note.
_DRESSED = re.compile(r'"(\d+)"|(.{2,}[^\d\s*]) ?\*')


class Labelled(str):
    """A value label of Stata, SPSS or R. The text serves as a name, and `code` as a number."""

    code: float

    @classmethod
    def of(cls, code: float, label: str) -> Self:
        """Attach a code to its label."""
        cell = cls(label)
        cell.code = code
        return cell


class Ambiguous(str):
    """Text such as 1,234 whose decimal mark is unknown. It is an error only if used as a number."""

    __slots__ = ()


class Flagged(float):
    """A number that its publisher has flagged, or NaN for one that it has withheld."""

    meanings: tuple[str, ...]

    @classmethod
    def of(cls, value: float, meanings: tuple[str, ...]) -> Self:
        """Attach to a value what its flags mean."""
        cell = cls(value)
        cell.meanings = meanings
        return cell


def with_labels(codes: "pd.Series[Any]", labels: Mapping[Any, str]) -> "pd.Series[Any]":
    """Make each code that has a label into a `Labelled`. The others stay numbers."""
    of_row, distinct = pd.factorize(codes, use_na_sentinel=False)
    used = {code: labels[code] for code in distinct.tolist() if labels.get(code, "").strip()}
    if not used:
        return codes
    # Two codes with one label must not become one unit.
    uses = Counter(used.values())
    cells = {
        code: Labelled.of(code, text if uses[text] == 1 else f"{text} ({code:.15g})")
        for code, text in used.items()
    }
    values = np.array([cells.get(code, code) for code in distinct.tolist()], dtype=object)
    return pd.Series(values[of_row], codes.index, dtype=object)


def is_missing(text: str) -> bool:
    """Say whether text stands for a missing number."""
    return text.strip().lower() in MISSING


def clean(text: str) -> str:
    """Strip outer spaces and invisible characters, and normalise accents."""
    if text.isascii():
        return text.replace("\0", "").strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(name: Any) -> str:
    """Normalise a name for comparisons that ignore case, extra spaces and a footnote's star."""
    text = " ".join(unicodedata.normalize("NFKC", clean(str(name))).casefold().split())
    dressed = text.endswith(('"', "*")) and _DRESSED.fullmatch(text)
    return dressed[1] or dressed[2] if dressed else text


def option(name: str, *values: str) -> str:
    """Name an option with its flag, for a message: "the option date_order (--date-order)"."""
    given = f" to {' or '.join(map(repr, values))}" if values else ""
    return f"the option {name} (--{name.replace('_', '-')}){given}"
