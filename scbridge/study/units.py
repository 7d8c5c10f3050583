"""Units: order them by id, and find the ones that a user names."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.limits import check_count
from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.types import Bools, Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Labelled, clean, is_missing
from scbridge.study.names import folded_spellings, loose_spelling, spelling
from scbridge.study.table import as_iterable, distinct
from scbridge.study.where import distinct_values

# A leading zero marks a code, such as a county's, which must stay text.
_WHOLE_NUMBER = re.compile(r"(0|-?[1-9]\d{0,99})(\.0+)?")


@dataclass(frozen=True)
class Units:
    """Every unit of a table, in ascending order of id, and the unit of each row."""

    ids: list[Hashable]
    names: list[Hashable]
    of_row: Ints
    absent: dict[int, str] = field(default_factory=dict)
    """The units whose rows were all set aside, with the reason. They come after the others."""

    def find(self, wanted: Any, role: str) -> int:
        """Return the position of a unit given by name or by id, in any letter case."""
        found = self.lookup(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            meanings = (
                repr(self.names[at]) + f" (id {self.ids[at]})" * (self.ids is not self.names)
                for at in found
            )
            raise StudyError(
                f"The {role} {wanted!r} is ambiguous: it could be "
                f"{listing(meanings, separator=' or ')}."
            )
        hint = suggestion(wanted, self.names)
        raise StudyError(f"The {role} {wanted!r} is not in the data. {hint}")

    def find_all(self, wanted: Any, role: str) -> set[int]:
        """Return the positions of one unit or several."""
        return {self.find(one, role) for one in as_iterable(wanted)}

    def lookup(self, wanted: Any) -> list[int]:
        """Return the positions of the units of this name or id. An exact match comes first."""
        wanted = _tidy(wanted)
        text = clean(str(wanted))
        return (
            sorted({index[text] for index in self._exact if text in index})
            or self._spelt.get(spelling(wanted))
            or self._folded.get(spelling(wanted).casefold())
            or self._loose.get(loose_spelling(wanted), [])
        )

    def with_id(self, wanted: Hashable) -> list[int]:
        """Return the position of the unit that has this id in another series, if there is one."""
        text = spelling(wanted).casefold()
        found = [at for at in self.lookup(wanted) if spelling(self.ids[at]).casefold() == text]
        return found if len(found) == 1 else []

    @cached_property
    def _exact(self) -> list[dict[str, int]]:
        sides = [self.ids] if self.ids is self.names else [self.ids, self.names]
        return [dict(zip(map(str, side), range(len(side)), strict=True)) for side in sides]

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        return self._index(lambda name: spelling(name).casefold())

    @cached_property
    def _spelt(self) -> dict[str, list[int]]:
        return self._index(spelling)

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        return self._index(loose_spelling)

    def _index(self, key: Callable[[Any], str]) -> dict[str, list[int]]:
        """Return the positions of the units that have each key, by name or by id."""
        index = defaultdict(list)
        for position, (name, unit_id) in enumerate(zip(self.names, self.ids, strict=True)):
            for text in [key(name)] if name is unit_id else {key(name), key(unit_id)}:
                index[text].append(position)
        return index


def read_units(
    ids: "pd.Series[Any]", names: "pd.Series[Any] | None", times: "pd.Series[Any] | None" = None
) -> Units:
    """Read the column of ids and, if there is one, the column of names that goes with it.

    Without a column of names, any value labels are the names. "Texas" and "TEXAS" are merged only
    if they have the same id, or if `times` is given and they have no period in common. With
    no `times`, names are merged that differ only in their quotes, dashes or spaces.
    """
    codes, labels = distinct(ids)
    check_count("UNITS", len(labels))
    if Labelled in set(map(type, labels)):
        names = ids if names is None else names
        labels = [value.code if isinstance(value, Labelled) else value for value in labels]
    of_row, unit_ids = _ordered(codes, labels)
    if groups := _spelling_variants(unit_ids):
        if times is None:
            separate = [one for one in groups if len({spelling(unit_ids[at]) for at in one}) > 1]
        else:
            separate = _overlapping(groups, of_row, times)
        if separate:
            pairs = (" and ".join(repr(unit_ids[at]) for at in group) for group in separate)
            _warn(ids, f"has {listing(pairs, separator='; ')}, which are read as different units")
        of_row, unit_ids = _merged(of_row, unit_ids, set(groups) - set(separate))
    _warn_of_missing_ids(ids, unit_ids)
    if names is None:
        return Units(unit_ids, unit_ids, of_row)

    name_of_row, unit_names = _ordered(*distinct(names))
    if groups := _spelling_variants(unit_names):
        owner = np.zeros(len(unit_names), dtype=np.int64)
        owner[name_of_row] = of_row
        same = [group for group in groups if len(set(owner[list(group)])) == 1]
        name_of_row, unit_names = _merged(name_of_row, unit_names, same)
    sides = [(ids.name, unit_ids), (names.name, unit_names)]
    return Units(unit_ids, _paired(of_row, name_of_row, sides), of_row)


def with_absent(
    units: Units, ids: "pd.Series[Any]", names: "pd.Series[Any] | None", rows: Bools, reason: str
) -> Units:
    """Add the units that only these rows of a table have, which were set aside unchecked."""
    codes, labels = distinct_values(ids.loc[rows])
    shown = labels
    if names is not None:
        name_of_row, spelt = distinct_values(names.loc[rows])
        named = np.empty(len(labels), dtype=np.int64)
        named[codes] = name_of_row
        shown = [spelt[at] or label for at, label in zip(named.tolist(), labels, strict=True)]
    numbered, added = isinstance(units.ids[0], int), dict[Hashable, Hashable]()
    for label, name in sorted(zip(labels, shown, strict=True)):
        unit_id = _tidy(label.code) if isinstance(label, Labelled) else label
        if numbered and _WHOLE_NUMBER.fullmatch(str(unit_id)):
            unit_id = int(str(unit_id).partition(".")[0])
        if label and not units.with_id(unit_id) and not (names is not None and units.lookup(name)):
            added[unit_id] = unit_id if units.ids is units.names else str(name)
    all_ids = [*units.ids, *added]
    all_names = all_ids if units.ids is units.names else [*units.names, *added.values()]
    absent = units.absent | dict.fromkeys(range(len(units.ids), len(all_ids)), reason)
    return Units(all_ids, all_names, units.of_row, absent)


def _paired(
    of_row: Ints, name_of_row: Ints, sides: Sequence[tuple[Hashable, list[Hashable]]]
) -> list[Hashable]:
    """Return the name of each id. Raise unless ids and names match one to one."""
    unit_names = sides[1][1]
    pairs = np.column_stack(
        divmod(np.sort(pd.unique(of_row * len(unit_names) + name_of_row)), len(unit_names))
    )
    for this, other in ((0, 1), (1, 0)):
        repeated = np.flatnonzero(np.bincount(pairs[:, this]) > 1)
        if repeated.size:
            (this_column, these), (other_column, others) = sides[this], sides[other]
            partners = pairs[pairs[:, this] == repeated[0], other]
            raise StudyError(
                f"{this_column} {these[repeated[0]]!r} goes with more than one {other_column}: "
                f"{listing(repr(others[partner]) for partner in partners)}."
            )
    return [unit_names[name] for name in pairs[:, 1]]


def _ordered(codes: Ints, labels: list[Any]) -> tuple[Ints, list[Hashable]]:
    """Return each row's rank, and the distinct labels: all numbers, or else all text."""
    kinds = set(map(type, labels))
    if not kinds <= {str, int}:
        labels = [_tidy(value) for value in labels]
    if kinds != {int} and not all(isinstance(value, Real) for value in labels):
        if kinds != {str}:
            labels = [clean(str(value)) for value in labels]
        if all(map(_WHOLE_NUMBER.fullmatch, labels)):
            labels = [int(text.partition(".")[0]) for text in labels]
    ordered = sorted(dict.fromkeys(labels))
    rank = dict(zip(ordered, range(len(ordered)), strict=True))
    return np.fromiter(map(rank.__getitem__, labels), np.int64, len(labels))[codes], ordered


def _spelling_variants(labels: list[Any]) -> list[tuple[int, ...]]:
    """Group the labels that differ only in letter case, spaces, quotes or dashes."""
    if not labels or not isinstance(labels[0], str):
        return []
    keys, groups = folded_spellings(labels), defaultdict(list)
    for position, key in enumerate(keys if len(set(keys)) < len(keys) else ()):
        groups[key].append(position)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def _overlapping(
    groups: list[tuple[int, ...]], of_row: Ints, times: "pd.Series[Any]"
) -> list[tuple[int, ...]]:
    """Return the groups in which two spellings have a row for the same time."""
    first_of_group = np.arange(of_row.max() + 1)
    for group in groups:
        first_of_group[list(group)] = group[0]
    varied = np.isin(of_row, [position for group in groups for position in group])
    rows = pd.DataFrame({"spelt": of_row[varied], "time": distinct_values(times.loc[varied])[0]})
    # One spelling may repeat a time, as in a table that stacks series.
    rows = rows.drop_duplicates().assign(unit=lambda rows: first_of_group[rows["spelt"]])
    clashing = set(rows["unit"][rows.duplicated(["unit", "time"])])
    return [group for group in groups if group[0] in clashing]


def _merged(
    of_row: Ints, labels: list[Hashable], groups: Iterable[tuple[int, ...]]
) -> tuple[Ints, list[Hashable]]:
    """Give each group its most frequent spelling."""
    counts, respelt = np.bincount(of_row), list(labels)
    for group in groups:
        usual = labels[max(group, key=counts.__getitem__)]
        for position in group:
            respelt[position] = usual
    return _ordered(of_row, respelt)


def _warn_of_missing_ids(cells: "pd.Series[Any]", ids: list[Hashable]) -> None:
    """Warn of an id such as NA among numbers. Among names it is valid: NA is Namibia."""
    if isinstance(ids[0], str) and all(one.isdecimal() or is_missing(one) for one in map(str, ids)):
        words = [value for value in map(str, ids) if not value.isdecimal()]
        if 0 < len(words) < len(ids):
            _warn(cells, f"has {words[0]!r} among its numbers, which is read as a unit")


def _warn(cells: "pd.Series[Any]", fact: str) -> None:
    warnings.warn(f"Column {cells.name!r} {fact}.", ScbridgeWarning, stacklevel=2)


def _tidy(value: Any) -> Any:
    """Make 3.0 into 3: Stata and R often store ids as floats."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value
