"""Compare names and codes whose spelling differs in ways that a reader would not notice."""

import re
import unicodedata
from typing import Any

import numpy as np

from scbridge.readers.cells import clean
from scbridge.readers.columns import as_texts, matching

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("`\u00b4\u02bb\u02bc\u2018\u2019\u201b\u2032", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-")
    | dict.fromkeys("\u00ad\u200c\u200d\u200e\u200f\u2060")
)
_STORED_AS_FLOAT = re.compile(r"(-?\d+)\.0+")
_ACCENT = re.compile("[\u0300-\u036f]")
_DECIMAL = re.compile(r"(-?)0*(\d+)(?:\.(\d*?)0*)?")


def spelling(name: Any) -> str:
    """Write a name with plain quotes, dashes and spaces, and an id such as 500.0 as 500."""
    text = str(name)
    if not (text.isascii() and text.isprintable()) or "`" in text:
        text = unicodedata.normalize("NFKC", clean(text).translate(_TYPOGRAPHY))
    if " " in text or not text.isprintable():
        text = " ".join(text.split())
    whole = "." in text and _STORED_AS_FLOAT.fullmatch(text)
    return whole[1] if whole else text


def folded_spellings(labels: list[str]) -> list[str]:
    """Return each `spelling` in lower case. Most labels are plain, and are passed over in bulk."""
    folded = list(map(str.casefold, labels))
    for at in found_in(labels, r"[^ -_a-~]|  |^ | $|\.0+$"):
        folded[at] = spelling(labels[at]).casefold()
    return folded


def found_in(labels: list[str], pattern: str) -> list[int]:
    """Return the positions of the labels in which a regular expression is found."""
    return list(np.flatnonzero(matching(as_texts(labels), pattern)).tolist())


def loose_spelling(name: Any) -> str:
    """Ignore letter case too, accents, a footnote's star, and a number's outer zeros."""
    text = spelling(name).casefold()
    if not text.isascii():
        text = _ACCENT.sub("", unicodedata.normalize("NFD", text))
    text = text.rstrip("* ") or text
    # A study file cannot write 06.
    if len(text) < 100 and (number := _DECIMAL.fullmatch(text)):
        return f"{number[1]}{number[2]}.{number[3] or ''}"
    return text
