"""Units: order them by id, and find the ones that a user names."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scbridge._phrases import listing, suggestion
from scbridge._types import Ints
from scbridge.errors import StudyError
from scbridge.study.table import distinct

# A leading zero marks a code, such as a county's, which must stay text.
_WHOLE_NUMBER = re.compile(r"(0|-?[1-9]\d*)(\.0+)?")


@dataclass(frozen=True)
class Units:
    """Every unit of a table, in ascending order of id, and the unit of each row."""

    ids: list[Hashable]
    names: list[Hashable]
    of_row: Ints

    def find(self, wanted: Any, role: str) -> int:
        """Return the position of a unit given by name or by id."""
        text = str(_tidy(wanted)).strip()
        by_name, by_id = (
            [position for position, known in enumerate(labels) if str(known) == text]
            for labels in (self.names, self.ids)
        )
        if by_name and by_id and by_name != by_id:
            raise StudyError(
                f"The {role} {wanted!r} is ambiguous: it is the name of one unit, "
                f"and the id of {self.names[by_id[0]]!r}."
            )
        if not by_name and not by_id:
            hint = suggestion(wanted, self.names)
            raise StudyError(f"The {role} {wanted!r} is not in the data. {hint}")
        return (by_name or by_id)[0]

    def find_all(self, wanted: Any, role: str) -> set[int]:
        """Return the positions of one unit or several."""
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        return {self.find(one, role) for one in (wanted if several else [wanted])}


def read_units(ids: "pd.Series[Any]", names: "pd.Series[Any] | None") -> Units:
    """Read the column of ids and, if there is one, the column of names that goes with it."""
    of_row, unit_ids = _ordered(ids)
    if names is None:
        return Units(unit_ids, unit_ids, of_row)
    name_of_row, unit_names = _ordered(names)
    pairs = np.unique(np.column_stack([of_row, name_of_row]), axis=0)
    sides = [(ids.name, unit_ids), (names.name, unit_names)]
    for this, other in ((0, 1), (1, 0)):
        repeated = np.flatnonzero(np.bincount(pairs[:, this]) > 1)
        if repeated.size:
            (this_column, these), (other_column, others) = sides[this], sides[other]
            partners = pairs[pairs[:, this] == repeated[0], other]
            raise StudyError(
                f"{this_column} {these[repeated[0]]!r} goes with more than one {other_column}: "
                f"{listing(repr(others[partner]) for partner in partners)}."
            )
    return Units(unit_ids, [unit_names[name] for name in pairs[:, 1]], of_row)


def _ordered(cells: "pd.Series[Any]") -> tuple[Ints, list[Hashable]]:
    """Return each row's rank, and the distinct labels: all numbers, or else all text."""
    codes, labels = distinct(cells)
    labels = [_tidy(value) for value in labels]
    if not all(isinstance(value, Real) for value in labels):
        labels = [str(value) for value in labels]
        if all(_WHOLE_NUMBER.fullmatch(text) for text in labels):
            labels = [int(text.partition(".")[0]) for text in labels]
    ordered = sorted(set(labels))
    rank = {value: position for position, value in enumerate(ordered)}
    return np.array([rank[value] for value in labels], dtype=np.int64)[codes], ordered


def _tidy(value: Any) -> Any:
    """Make 3.0 into 3: Stata and R often store ids as floats."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value
