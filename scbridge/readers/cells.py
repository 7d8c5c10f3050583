"""What the text of a cell can mean, before its column has a role."""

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

# Stata writes . and .a to .z, the World Bank .. and Eurostat a colon. A dash is not here, because
# statistical tables also use it for zero.
MISSING = frozenset(
    {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"}
    | {f".{letter}" for letter in ascii_lowercase}
)

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff"))


class Labelled(str):
    """A value label of Stata or R. It is a unit's name, while its code is the number."""

    code: float

    @classmethod
    def of(cls, code: float, label: str) -> Self:
        """Attach a code to its label."""
        cell = cls(label)
        cell.code = code
        return cell


class Unclear(str):
    """Text that could be either of two numbers. It is an error only where a number is needed."""

    __slots__ = ()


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
    """Drop the differences that a reader cannot see: outer spaces, and how accents are stored."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(name: Any) -> str:
    """Return what is left of a name without its letter case and its stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", clean(str(name))).casefold().split())


def option(name: str, *values: str) -> str:
    """Name an option of the reader, for users of Python, study files and the shell alike."""
    given = f" to {' or '.join(map(repr, values))}" if values else ""
    return f"the option {name} (--{name.replace('_', '-')}){given}"
