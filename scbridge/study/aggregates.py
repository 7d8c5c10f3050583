"""Find the units whose names or codes are those of aggregates.

A code means something only among others of its kind: SAS is South Asia among countries and an
airline among firms, and the United States is an aggregate among states alone.
"""

import re
from collections.abc import Iterator, Set

from scbridge.study import codes
from scbridge.study.names import folded_spellings, found_in, spelling

_NOTE = re.compile(r" ?\(.*\)| ?\*+$|\"| (region|division)$")
_NUTS = re.compile(r"[A-Z]{2}[0-9A-Z]{1,3}")
_COUNTY = re.compile(r".*(, [a-z]{2}| county\b.*)")
# The BLS's ids of states, counties, cities and metropolitan areas. RD is a region, LN the nation.
_BLS_AREA = re.compile(r"LA[SU](ST|CN|CT|MT)\d{15}")


def named_aggregates(labels: list[str], treated: int, by_columns: bool) -> set[int]:
    """Return the positions of the aggregates. `by_columns` says that the labels head columns."""
    if all(label.strip('"').isdecimal() for label in labels):
        if len(max(labels, key=len).strip('"')) > 5:
            return set()
        return set(_by_fips([int(label.strip('"')) for label in labels], treated))
    names = _plain(labels)
    # ALL and SUM may be tickers or other codes.
    totals = {
        at
        for at in _among(names, codes.TOTALS)
        if by_columns or len(names[at]) > 3 or not labels[at].isupper()
    }
    groups = {*_by_name(names), *_by_code(labels)} - totals
    # If the treated unit is itself a group, then groups are the units of the study.
    found = totals | (set() if treated in groups else groups)
    return found | {*_in_us(labels, names, treated, found), *_by_nuts(labels, treated)}


def named_helpers(labels: list[str]) -> list[int]:
    """Return the positions of the columns that are named as dummies, trends or notes are."""
    # Among tickers, POST and ROW are two more.
    are_codes = 2 * sum(map(str.isupper, labels)) > len(labels)
    found = found_in(labels, f"(?i)^({codes.HELPER})$")
    return [at for at in found if not (are_codes and labels[at].isupper() and len(labels[at]) < 5)]


def is_named_after(name: str, other: str) -> bool:
    """Say whether a name is another with a tag, as in "Sweden (NSA)", "SE_sa" or "SE.1"."""
    own, stem = spelling(name).casefold(), re.escape(spelling(other).casefold())
    pattern = rf"{stem}( ?\(.+\)|[_.][a-z]+|\.1| (copy|old|new|revised))|synth(etic)?[ _]{stem}"
    return not other.isdecimal() and re.fullmatch(pattern, own) is not None


def _plain(labels: list[str]) -> list[str]:
    """Drop what publishers add to a name, as in "Europe & Central Asia (IDA)" and "Alaska *"."""
    names = folded_spellings(labels)
    for at in found_in(names, f"&|{_NOTE.pattern}"):
        names[at] = _NOTE.sub("", names[at]).replace("&", "and")
    return names


def _among(names: list[str], known: Set[str]) -> list[int]:
    return [] if known.isdisjoint(names) else [at for at, one in enumerate(names) if one in known]


def _mostly(values: list[str], known: Set[str], share: float) -> bool:
    return bool(values) and sum(value in known for value in values) >= share * len(values)


def _by_name(names: list[str]) -> Iterator[int]:
    yield from _among(names, codes.GROUP_NAMES)
    yield from found_in(names, f"^({codes.GROUP_NAME})$")
    numbered = {
        at: found[1] or found[3]
        for at in found_in(names, f"^({codes.NUMBERED_GROUP.pattern})$")
        if (found := codes.NUMBERED_GROUP.fullmatch(names[at]))
    }
    # G7 is no group among G1 to G9.
    for stem in set(numbered.values()):
        if numbered.keys() >= set(found_in(names, rf"^{stem}[- ]?\d+$")):
            yield from (at for at, one in numbered.items() if one == stem)


def _by_code(labels: list[str]) -> Iterator[int]:
    if found := _among(list(map(str.upper, labels)), codes.GROUP_CODES):
        short = (label.upper() for label in labels if len(label) <= 3)
        others = [label for label in short if label not in codes.GROUP_CODES]
        if _mostly(others, codes.COUNTRIES, 0.75) and 4 * len(others) >= len(labels) - len(found):
            yield from found


def _by_nuts(labels: list[str], treated: int) -> Iterator[int]:
    """Among Eurostat's regions, SE and SE1 are above SE11."""
    own = labels[treated]
    if not (_NUTS.fullmatch(own) and own[:2] in codes.COUNTRIES and own[:2] in labels):
        return
    known = set(labels)
    regions = [label for label in labels if len(label) == len(own) and _NUTS.fullmatch(label)]
    above = {label[:size] for label in regions for size in range(2, len(own))}
    # Among tickers, one may begin with another by accident.
    if any(map(str.isdigit, "".join(regions))) and _mostly([r[:-1] for r in regions], known, 0.9):
        yield from (at for at, label in enumerate(labels) if label in above)


def _in_us(labels: list[str], names: list[str], treated: int, known: set[int]) -> Iterator[int]:
    """Find the nation and its regions among states, and states among counties."""
    own, wider = names[treated], codes.NATION | codes.US_REGIONS
    if area := _BLS_AREA.fullmatch(labels[treated]):
        above = "RD" if area[1] == "ST" else "RD|ST"
        yield from found_in(labels, rf"^(LA[SU]({above})\d{{15}}|LN[SU]\d{{8}})$")
        return
    is_county = _COUNTY.fullmatch(own) is not None
    if is_county:
        wider |= codes.STATE_NAMES
    elif own in codes.US_REGIONS:
        wider = codes.NATION
    if not (found := _among(names, wider)):
        return
    others = [name for at, name in enumerate(names) if name not in wider and at not in known]
    short = [name.upper() for name in others]
    if (
        _mostly(others, codes.STATE_NAMES | codes.US_REGIONS, 0.6)
        or (is_county and _mostly(others, set(filter(_COUNTY.fullmatch, others)), 0.6))
        # CA, DE and IN are countries too.
        or (_mostly(short, codes.STATE_CODES, 0.9) and not _mostly(short, codes.COUNTRIES, 1))
    ):
        yield from found


def _by_fips(ids: list[int], treated: int) -> Iterator[int]:
    """Among FIPS codes, 0 is the nation, 91000 to 98000 are regions, and 20000 is a whole state."""
    wider = {0, *range(91_000, 99_000, 1000)}
    places = [one for one in ids if one not in wider]
    if ids[treated] in wider or not places:
        return
    if max(places) < 100:
        # Numbers that merely count the units include 3, which no state has.
        if len(places) >= 10 and set(places) <= codes.STATE_FIPS and min(places) < 3:
            yield from (at for at, one in enumerate(ids) if one == 0)
        return
    if len(places) < 3 or not {one // 1000 for one in places} <= codes.STATE_FIPS:
        return
    counties = [one for one in places if one % 1000]
    # Nearly all counties have odd numbers.
    if sum(one % 2 for one in counties) < 0.8 * len(counties):
        return
    if ids[treated] % 1000:
        wider |= {one - one % 1000 for one in counties}
    yield from (at for at, one in enumerate(ids) if one in wider)
