"""The flags that statistical offices put on values: what they mean, and how they are reported."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, Literal, TypeAlias

from scbridge._utils.phrases import counted, listing
from scbridge.readers.cells import Flagged, is_missing

Office: TypeAlias = Literal["Eurostat", "SDMX", "BLS", "IMF", "Census"]
Codes: TypeAlias = Office | Literal["confidentiality", "Canada", "disclosure"]
Meanings: TypeAlias = tuple[str, ...]

_BREAK = "break in series"
_COMMON = {
    "b": _BREAK,
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "u": "low reliability",
}
_EUROSTAT = _COMMON | {
    "c": "confidential",
    "d": "definition differs",
    "i": "imputed",
    "m": "cannot exist",
    "n": "not significant",
    "r": "revised",
    "s": "Eurostat's estimate",
    "z": "not applicable",
}
# CL_CONF_STATUS. Eurostat's TSV files put it after an @.
_CONFIDENTIALITY = {"C": "confidential", "N": "not for publication", "P": "under secrecy", "F": ""}
# CL_OBS_STATUS, which the OECD, the IMF, the ILO and the ECB use.
_SDMX = {code.upper(): meaning for code, meaning in _COMMON.items()} | {
    "A": "",
    "D": "definition differs",
    "G": "experimental",
    "H": "holiday or weekend",
    "I": "imputed",
    "J": "derogation",
    "K": "included in another category",
    "L": "not collected",
    "M": "cannot exist",
    "N": "not significant",
    "O": "missing",
    "Q": "suppressed",
    "S": "strike or other special event",
    "V": "not validated",
    "W": "includes another category",
}
_BLS = {"P": "preliminary", "R": "revised"}
# These are plain in any file. The BEA and the BLS use round brackets, and the ONS square ones.
_AFTER_A_NUMBER = {f"({code})": meaning for code, meaning in _BLS.items()} | {
    form.format(code): meaning
    for code, meaning in (_COMMON | {"r": "revised"}).items()
    for form in ("[{}]", "({})")
}
_FOR_A_NUMBER = _AFTER_A_NUMBER | {
    "(D)": "withheld as confidential",
    "(L)": "too small to show",
    "(NM)": "not meaningful",
    "(S)": "withheld as unreliable",
    "(T)": "suppressed, but included in totals",
    "(X)": "not applicable",
    "[c]": "confidential",
    "[k]": "too small to show",
    "[low]": "too small to show",
    "[w]": "none recorded",
    "[x]": "not available",
    "[z]": "not applicable",
}
# Elsewhere a dash may be zero, and a letter a name.
_OWN_MARKS = {
    "BLS": {"-": "not available"},
    "IMF": {"--": "shown as '--'"},
    "Census": dict.fromkeys(("-", "N", "**", "***", "*****"), "not estimated"),
}
_CANADA = {
    **dict.fromkeys((".", "..", "...", *"ABCD"), ""),
    **{"p": "preliminary", "r": "revised", "x": "confidential", "0s": "rounded to 0"},
    **{"E": "use with caution", "F": "too unreliable to publish"},
}
WITHHELD = "withheld, and written as 0"
"""What the QCEW's disclosure code N means, and the County Business Patterns' D and S."""
CENSUS_CODES = tuple(-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9))
"""The numbers that the Census Bureau writes where it has no estimate."""

_NUMBER = r"[+−-]?[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][+-]?\d+)?"  # noqa: RUF001
_BRACKETS = r"\(\w{1,2}\)|\[\w{1,3}\]"
_BRACKETED = re.compile(rf"({_NUMBER}|-|)\s*((?:(?:{_BRACKETS})\s*)+)")
_LETTERED = re.compile(rf"(?::\s*|({_NUMBER})\s+)(\D+)")
_EUROSTAT_CODES = re.compile(rf"(?=.)([{''.join(_EUROSTAT)}]{{0,5}}) ?(?:[@|]([CNP]))?")
_SDMX_CODES = re.compile(r"\(?[A-Z](?:[;, ]+[A-Z])*\)?")


def split_flags(cell: str, office: Office | None) -> tuple[str, Meanings] | None:
    """Split a cell into its number, which may be empty, and its flags. None if it has no flag."""
    text = cell.strip()
    if meaning := _OWN_MARKS.get(office or "", {}).get(text):
        return "", (meaning,)
    if found := _BRACKETED.fullmatch(text):
        number, codes = found[1].removesuffix("-"), re.findall(_BRACKETS, found[2])
        if office == "BLS":
            return number, tuple(one for code in codes for one in explain(code[1:-1], office))
        known = _AFTER_A_NUMBER if number else _FOR_A_NUMBER
        if found[1] != "-" and set(codes) <= set(known):
            return number, tuple(known[code] for code in codes)
    if office != "Eurostat":
        return None
    found = _LETTERED.fullmatch(re.sub(r"\((\w+)\)$", r" \1", text))
    # No number has the flag m, "cannot exist", so 12 m is more likely twelve million.
    if found and _EUROSTAT_CODES.fullmatch(found[2]) and not (found[1] and "m" in found[2]):
        return found[1] or "", explain(found[2], "Eurostat")
    return None


def is_code(text: str) -> bool:
    """Say whether a cell holds only flags, as Eurostat or the OECD write them."""
    return bool(_EUROSTAT_CODES.fullmatch(text) or _SDMX_CODES.fullmatch(text))


@lru_cache(maxsize=1024)
def explain(codes: str, office: Codes) -> Meanings:
    """Say what a cell of flags means. A flag that is not known is given as it is written."""
    # SDMX-CSV can give the code, its label, or both, as in "B: Time series break".
    codes = codes.partition(":")[0].strip()
    if is_missing(codes) or codes.lower().startswith(("normal", "free")):
        return ()
    if office == "disclosure":
        found = [WITHHELD] * (codes in ("N", "D", "S"))
    elif office == "Canada":
        found = [_CANADA.get(codes, f"flag {codes}")]
    elif office == "BLS":
        found = [_BLS.get(code, f"footnote {code}") for code in re.findall(r"\w+", codes)]
    elif office == "confidentiality":
        found = [_CONFIDENTIALITY.get(codes, f"status {codes!r}")]
    elif letters := _EUROSTAT_CODES.fullmatch(codes):
        found = [*map(_EUROSTAT.__getitem__, letters[1]), _CONFIDENTIALITY.get(letters[2], "")]
    elif _SDMX_CODES.fullmatch(codes):
        found = [_SDMX.get(code, f"flag {code}") for code in re.findall("[A-Z]", codes)]
    else:
        found = [
            _BREAK if "break" in one.lower() else repr(one.strip()) for one in codes.split(",")
        ]
    return tuple(filter(None, found))


def report_flags(owner: str, cells: Iterable[Any], describe: Callable[[int], str]) -> str | None:
    """Count the flagged cells by meaning, and say where they are. Breaks in series come first."""
    places, total = defaultdict(list), 0
    for at, cell in enumerate(cells):
        if type(cell) is Flagged:
            total += 1
            for meaning in dict.fromkeys(cell.meanings):
                places[meaning + (", so missing" if math.isnan(cell) else "")].append(at)
    if not total:
        return None
    kinds = []
    for meaning, rows in sorted(places.items(), key=lambda item: item[0] != _BREAK):
        shown = 6 if meaning == _BREAK else 2
        where = listing(map(describe, rows), limit=shown, total=len(rows), separator="; ")
        kinds.append(f"{meaning[0].upper()}{meaning[1:]}: {len(rows):,} ({where})")
    caution = (
        " Values before and after a break may not be comparable, which can pass for an effect."
    )
    return (
        f"{owner} has {counted(total, 'cell')} that the publisher has flagged. "
        f"{listing(kinds, limit=12, separator='. ')}.{caution * (_BREAK in places)}"
    )
