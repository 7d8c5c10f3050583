"""Find the units whose names or codes are those of aggregates.

A code means something only among others of its kind: SAS is South Asia among countries and an
airline among firms, and the United States is an aggregate among states alone.
"""

import re
from collections.abc import Iterator, Set

from scbridge.study import codes
from scbridge.study.names import spelling

_NOTE = re.compile(r" ?\(.*\)| ?\*+$|\"| (region|division)$")
_NUTS = re.compile(r"[A-Z]{2}[0-9A-Z]{1,3}")
_COUNTY = re.compile(r".*(, [a-z]{2}| county\b.*)")
# The BLS's series for regions and divisions and for the nation, and those for states.
_BLS_AGGREGATE, _BLS_STATE = (
    re.compile(r"LA[SU]RD\d{15}|LN[SU]\d{8}"),
    re.compile(r"LA[SU]ST\d{15}"),
)


def named_aggregates(labels: list[str], treated: int, by_columns: bool) -> set[int]:
    """Return the positions of the aggregates. `by_columns` says that the labels head columns."""
    digits = [label.strip('"') for label in labels]
    if all(map(str.isdecimal, digits)):
        return (
            set(_by_fips(list(map(int, digits)), treated))
            if len(max(digits, key=len)) < 6
            else set()
        )
    names = list(map(_plain, labels))
    totals = {
        at
        for at, name in enumerate(names)
        # ALL and SUM may be tickers or other codes.
        if name in codes.TOTALS and (by_columns or len(name) > 3 or not labels[at].isupper())
    }
    groups = {*_by_name(names), *_by_code(labels)} - totals
    # If the treated unit is itself a group, then groups are the units of the study.
    found = totals | (set() if treated in groups else groups)
    return found | {*_in_us(labels, names, treated, found), *_by_nuts(labels, treated)}


def named_helpers(labels: list[str]) -> list[int]:
    """Return the positions of the columns that are named as dummies, trends or notes are."""
    return [at for at, label in enumerate(labels) if codes.HELPER.fullmatch(label.casefold())]


def _plain(label: str) -> str:
    """Drop what publishers add to a name, as in "Europe & Central Asia (IDA)" and "Alaska *"."""
    name = spelling(label).casefold()
    return name if name.isalnum() else _NOTE.sub("", name).replace("&", "and")


def _mostly(values: list[str], known: Set[str], share: float) -> bool:
    return bool(values) and sum(value in known for value in values) >= share * len(values)


def _by_name(names: list[str]) -> Iterator[int]:
    numbered = {}
    for at, name in enumerate(names):
        if name in codes.GROUP_NAMES or (
            not name[-1:].isdigit() and codes.GROUP_NAME.fullmatch(name)
        ):
            yield at
        elif found := codes.NUMBERED_GROUP.fullmatch(name):
            numbered[at] = found[1] or found[3]
        elif name.startswith(("owid", "euro", "oecd")) and codes.GROUP_NAME.fullmatch(name):
            yield at
    # G7 is no group among G1 to G9.
    for stem in set(numbered.values()):
        alike = re.compile(rf"{stem}[- ]?\d+")
        if not any(at not in numbered and alike.fullmatch(name) for at, name in enumerate(names)):
            yield from (at for at, one in numbered.items() if one == stem)


def _by_code(labels: list[str]) -> Iterator[int]:
    found = [at for at, label in enumerate(labels) if label.upper() in codes.GROUP_CODES]
    if found:
        short = (label.upper() for label in labels if len(label) <= 3)
        others = [label for label in short if label not in codes.GROUP_CODES]
        if _mostly(others, codes.COUNTRIES, 0.75) and 4 * len(others) >= len(labels) - len(found):
            yield from found


def _by_nuts(labels: list[str], treated: int) -> Iterator[int]:
    """Among Eurostat's regions, SE and SE1 are above SE11."""
    own, known = labels[treated], set(labels)
    if not (_NUTS.fullmatch(own) and own[:2] in codes.COUNTRIES and own[:2] in known):
        return
    regions = [label for label in labels if len(label) == len(own) and _NUTS.fullmatch(label)]
    above = {label[:size] for label in regions for size in range(2, len(own))}
    # Among tickers, one may begin with another by accident.
    if any(map(str.isdigit, "".join(regions))) and _mostly([r[:-1] for r in regions], known, 0.9):
        yield from (at for at, label in enumerate(labels) if label in above)


def _in_us(labels: list[str], names: list[str], treated: int, known: set[int]) -> Iterator[int]:
    """Find the nation and its regions among states, and states among counties."""
    own, wider = names[treated], codes.NATION | codes.US_REGIONS
    if _BLS_STATE.fullmatch(labels[treated]):
        yield from (at for at, label in enumerate(labels) if _BLS_AGGREGATE.fullmatch(label))
        return
    is_county = _COUNTY.fullmatch(own) is not None
    if is_county:
        wider |= codes.STATE_NAMES
    elif own in codes.US_REGIONS:
        wider = codes.NATION
    if not (found := [at for at, name in enumerate(names) if name in wider]):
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
