"""Donors that may be no real units: aggregates, copies of the treated unit and helper columns."""

from collections.abc import Collection, Iterator

from scbridge._utils.phrases import listing
from scbridge._utils.types import Floats
from scbridge.study.advice import spell_option
from scbridge.study.aggregates import named_aggregates, named_helpers
from scbridge.study.long import LongTable
from scbridge.study.lookalikes import copies, helper_columns, sums_and_means
from scbridge.study.where import key_parts, name_series, place_part, series_options

_AGGREGATE = "looks like an aggregate of other units"
_HELPER = "looks like a helper column"
_COPY = "looks like a copy of the treated unit"
_SUM = "is the sum or the mean of other units"
_IN_PLURAL = {
    _AGGREGATE: "look like aggregates of other units",
    _HELPER: "look like helper columns",
    _COPY: "look like copies of the treated unit",
    _SUM: "are sums or means of other units",
}


def suspects_by_name(table: LongTable, kept: list[int], treated: int) -> dict[int, str]:
    """Give the reason for each donor whose name or code is not a unit's.

    All of the table's units tell what kind of code it is, even those that the study leaves out.
    """
    units, found = table.units, {}
    parts = key_parts(table.roles.unit)
    for given in [units.ids] if units.ids is units.names else [units.ids, units.names]:
        labels = list(map(str, given))
        if parts:
            labels = [_part(label, parts, place_part(parts)) for label in labels]
        by_columns = table.roles.wide == "units"
        found |= dict.fromkeys(named_aggregates(labels, treated, by_columns), _AGGREGATE)
        found |= dict.fromkeys(named_helpers(labels) if by_columns else (), _HELPER)
    return {at: found[at] for at in kept if at in found and at != treated}


def suspects_by_data(
    table: LongTable,
    kept: list[int],
    treated: int,
    outcomes: Floats,
    n_pre: int,
    known: Collection[int],
) -> dict[int, str]:
    """Give the reason for each donor whose outcomes are not a unit's, other than those known."""
    found: dict[int, str] = {}
    for reason in (_HELPER, _COPY, _SUM):
        left = [at for at, unit in enumerate(kept) if unit not in known and unit not in found]
        values = outcomes if len(left) == len(kept) else outcomes[:, left]
        target = left.index(kept.index(treated))
        if reason == _HELPER:
            columns = helper_columns(values, target, n_pre, table.roles.wide == "units")
        else:
            columns = (copies if reason == _COPY else sums_and_means)(values, target)
        found |= {kept[left[at]]: reason for at in columns if at != target}
    return found


def pool_warnings(table: LongTable, suspects: dict[int, str], *, dropped: bool) -> Iterator[str]:
    """Name every suspect, with the option that drops it if that has not been done."""
    facts = []
    for reason, plural in _IN_PLURAL.items():
        names = [repr(table.units.names[at]) for at, why in suspects.items() if why == reason]
        if not names:
            continue
        shown, one = listing(names, limit=100), len(names) == 1
        subject = "" if dropped else "is read as a unit, but " if one else "are read as units, but "
        facts.append(f"{shown} {subject}{reason if one else plural}.")
    if facts and dropped:
        yield f"The option drop_aggregates left these units out of the donors. {' '.join(facts)}"
    elif facts:
        how = f" with {spell_option('drop_aggregates')}" * table.advise
        them = "it" if len(suspects) == 1 else "them"
        yield f"{' '.join(facts)} Such a donor can hide the effect. Leave {them} out{how}."


def series_warnings(table: LongTable, kept: list[int], treated: int) -> Iterator[str]:
    """Warn if the units are compound keys that hold more than one series for a place."""
    parts = key_parts(table.roles.unit)
    if len(parts) < 2:
        return
    keys = [str(table.units.ids[at]) for at in [treated, *kept]]
    places = [_part(key, parts, place_part(parts)) for key in keys]
    if len(set(places)) == len(kept):
        return
    values = {part: [_part(key, parts, at) for key in keys] for at, part in enumerate(parts)}
    del values[parts[place_part(parts)]]
    differing = {part: found for part, found in values.items() if len(set(found)) > 1}
    each = dict.fromkeys(zip(*differing.values(), strict=True))
    series = [dict(zip(differing, one, strict=True)) for one in each]
    own = f", so {places[0]} is a donor for itself" * (places[1:].count(places[0]) > 1)
    if series:
        yield (
            f"The units mix series that differ in {name_series(series)}{own}. Keep only the "
            f"treated unit's series with {series_options(series[:1], table.where)}."
        )


def _part(key: str, parts: list[str], at: int) -> str:
    pieces = key.split(",")
    return pieces[at].strip() if len(pieces) == len(parts) else key
