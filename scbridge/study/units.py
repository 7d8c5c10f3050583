"""Units: order them by id, and find the ones that a user names."""

import re
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.limits import check_count
from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.types import Ints
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import Labelled, clean, fold, is_missing
from scbridge.study.table import as_iterable, distinct

# A leading zero marks a code, such as a county's, which must stay text.
_WHOLE_NUMBER = re.compile(r"(0|-?[1-9]\d{0,99})(\.0+)?")


def _keys(name: Any) -> tuple[tuple[str, str], tuple[str, str]]:
    """Return a name's exact key, and one that ignores case, spaces and leading zeros.

    A study file cannot write the number 06, so 6 must match "06".
    """
    text = fold(name)
    return ("exact", clean(str(name))), ("loose", text.lstrip("0") if text.isdecimal() else text)


@dataclass(frozen=True)
class Units:
    """Every unit of a table, in ascending order of id, and the unit of each row."""

    ids: list[Hashable]
    names: list[Hashable]
    of_row: Ints

    def find(self, wanted: Any, role: str) -> int:
        """Return the position of a unit given by name or by id, in any letter case."""
        for key in _keys(_tidy(wanted)):
            found = self._index.get(key, [])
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

    @cached_property
    def _index(self) -> dict[tuple[str, str], list[int]]:
        """The positions of the units that have each key, by name or by id."""
        index = defaultdict(list)
        for position, (name, unit_id) in enumerate(zip(self.names, self.ids, strict=True)):
            for key in {*_keys(name), *_keys(unit_id)}:
                index[key].append(position)
        return index


def read_units(
    ids: "pd.Series[Any]", names: "pd.Series[Any] | None", times: "pd.Series[Any] | None" = None
) -> Units:
    """Read the column of ids and, if there is one, the column of names that goes with it.

    Without a column of names, any value labels are the names. "Texas" and "TEXAS" are merged only
    if they have the same id, or if `times` is given and they have no period in common.
    """
    codes, labels = distinct(ids)
    check_count("UNITS", len(labels))
    if names is None and any(isinstance(value, Labelled) for value in labels):
        names = ids
    labels = [value.code if isinstance(value, Labelled) else value for value in labels]
    of_row, unit_ids = _ordered(codes, labels)
    if groups := _spelling_variants(unit_ids):
        separate = groups if times is None else _overlapping(groups, of_row, times)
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


def _paired(
    of_row: Ints, name_of_row: Ints, sides: Sequence[tuple[Hashable, list[Hashable]]]
) -> list[Hashable]:
    """Return the name of each id. Raise unless ids and names match one to one."""
    unit_names = sides[1][1]
    pairs = np.column_stack(
        divmod(np.unique(of_row * len(unit_names) + name_of_row), len(unit_names))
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
    labels = [_tidy(value) for value in labels]
    if not all(isinstance(value, Real) for value in labels):
        labels = [clean(str(value)) for value in labels]
        if all(_WHOLE_NUMBER.fullmatch(text) for text in labels):
            labels = [int(text.partition(".")[0]) for text in labels]
    ordered = sorted(set(labels))
    rank = {value: position for position, value in enumerate(ordered)}
    return np.array([rank[value] for value in labels], dtype=np.int64)[codes], ordered


def _spelling_variants(labels: list[Hashable]) -> list[tuple[int, ...]]:
    """Group the labels that differ only in letter case or spaces."""
    groups = defaultdict(list)
    for position, value in enumerate(labels):
        groups[fold(value)].append(position)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def _overlapping(
    groups: list[tuple[int, ...]], of_row: Ints, times: "pd.Series[Any]"
) -> list[tuple[int, ...]]:
    """Return the groups in which two spellings have a row for the same time."""
    first_of_group = np.arange(of_row.max() + 1)
    for group in groups:
        first_of_group[list(group)] = group[0]
    rows = pd.DataFrame({"unit": first_of_group[of_row], "time": times.astype(str).to_numpy()})
    clashing = set(rows["unit"][rows.duplicated()])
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
    words = [value for value in ids if isinstance(value, str) and not value.isdecimal()]
    if 0 < len(words) < len(ids) and all(map(is_missing, words)):
        _warn(cells, f"has {words[0]!r} among its numbers, which is read as a unit")


def _warn(cells: "pd.Series[Any]", fact: str) -> None:
    warnings.warn(f"Column {cells.name!r} {fact}.", ScbridgeWarning, stacklevel=2)


def _tidy(value: Any) -> Any:
    """Make 3.0 into 3: Stata and R often store ids as floats."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value
