"""Find the treated unit, its donors and the start, from arguments or from a 0/1 column."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Bools
from scbridge.errors import StudyError
from scbridge.study.advice import spell_option
from scbridge.study.grid import Grid
from scbridge.study.periods import Calendar, Period, describe, locate
from scbridge.study.table import place
from scbridge.study.units import Units
from scbridge.study.values import floats, numbers


@dataclass(frozen=True)
class UnitSelection:
    """The units of a study, as positions among the table's units."""

    treated: int
    kept: list[int]
    """The treated unit and its donors, in order."""
    also_treated: list[int]
    """The units that are not donors because the treatment column marks them too."""
    marked: list[int]
    """All of the other units that it marks, even those that were not offered as donors."""
    dropped: dict[int, str]
    """Why each unit that is not `kept` is left out."""


def choose_units(
    units: Units,
    treated: Any,
    donors: Any,
    exclude: Any,
    treatment: "pd.Series[Any] | None",
    after_window: Bools,
) -> UnitSelection:
    """Find the treated unit and its donors.

    A unit that `treatment` marks cannot be a donor. Marks in `after_window` rows are ignored.
    """
    excluded = set() if exclude is None else units.find_all(exclude, "excluded unit")
    marked: set[int] = set()
    if treatment is not None:
        is_marked = floats(treatment) == 1
        marked = set(pd.unique(units.of_row[is_marked & ~after_window]).tolist())
        later = set(pd.unique(units.of_row[is_marked & after_window]).tolist()) - marked
        wanted = later - excluded if treated is None else {units.find(treated, "treated unit")}
        if wanted & later and not (treated is None and marked - excluded):
            raise StudyError(
                f"The treatment {treatment.name!r} of {_names(units, wanted)} begins after the "
                "periods that the option window keeps. Widen it."
            )
    if treatment is not None and treated is None:
        treated_at = _only_treated(units, marked - excluded, treatment)
    else:
        treated_at = units.find(treated, "treated unit")
    name = units.names[treated_at]
    _refuse_absent(units, {treated_at}, "treated unit")
    if treatment is not None and treated_at not in marked:
        raise StudyError(
            f"The treatment {treatment.name!r} is never 1 for the treated unit {name!r}. "
            f"It is for {_names(units, marked) or 'no unit'}."
        )
    pool = set(range(len(units.ids))) - {treated_at, *units.absent}
    if donors is not None:
        pool = units.find_all(donors, "donor")
    for argument, chosen in (("donors", pool), ("exclude", excluded)):
        if treated_at in chosen:
            raise StudyError(f"The treated unit {name!r} is also in {argument}.")
    pool -= excluded
    _refuse_absent(units, pool, "donor")
    if donors is not None and pool & marked:
        raise StudyError(f"Treated units cannot be donors: {_names(units, pool & marked)}.")
    if not pool - marked:
        raise StudyError(f"No donor is left for {name!r}.")
    kept = (pool - marked) | {treated_at}
    dropped = dict.fromkeys(set(range(len(units.ids))) - kept, "not listed in donors")
    dropped |= units.absent | dict.fromkeys(pool & marked, "treated too")
    dropped |= dict.fromkeys(excluded, "listed in exclude")
    others = sorted(marked - {treated_at})
    return UnitSelection(treated_at, sorted(kept), sorted(pool & marked), others, dropped)


def count_pre_periods(
    grid: Grid,
    treated: Hashable,
    start: Period | None,
    treatment: "pd.Series[Any] | None",
    observed: Bools,
    calendar: Calendar,
) -> int:
    """Count the pre-periods. Raise if `start` and `treatment` give different starts.

    `observed` marks the cells that have an outcome, and so need a treatment.
    """
    periods = grid.periods
    onset = 0 if treatment is None else _onset(grid, treated, treatment, observed)
    if start is None:
        if onset == 0:
            raise StudyError(
                f"The treatment is 1 for {treated!r} in every period, so it does not show when it "
                f"began. {calendar.cut or 'Give start too.'}"
            )
        return onset
    n_pre = int(locate(periods, [start], "start", calendar)[0])
    if n_pre == 0:
        is_cut = calendar.whole is not None and calendar.whole[0] != periods[0]
        whole, cause = ("study", f" {calendar.cut}") if is_cut else ("data", "")
        raise StudyError(
            f"start is {label(periods[0])}, the first period of the {whole}. "
            f"Nothing comes before it.{cause}"
        )
    if onset not in (0, n_pre):
        raise StudyError(
            f"start is {label(periods[n_pre])}, but the treatment of {treated!r} begins in "
            f"{label(periods[onset])}. Leave out start, or give treated in place of treatment."
        )
    return n_pre


def _refuse_absent(units: Units, chosen: set[int], role: str) -> None:
    if absent := sorted(chosen & set(units.absent)):
        raise StudyError(f"The {role} {units.names[absent[0]]!r} {units.absent[absent[0]]}.")


def _only_treated(units: Units, marked: set[int], treatment: "pd.Series[Any]") -> int:
    if not marked:
        numbers(treatment, lambda row: f"{place(treatment)} {treatment.index[row]}")
        raise StudyError(f"The treatment {treatment.name!r} is never 1, so no unit is treated.")
    if len(marked) > 1:
        raise StudyError(
            f"The treatment {treatment.name!r} marks {counted(len(marked), 'unit')}: "
            f"{_names(units, marked)}. A study has one treated unit. Choose it with treated, "
            "and the others are left out."
        )
    return min(marked)


def _onset(grid: Grid, treated: Hashable, treatment: "pd.Series[Any]", observed: Bools) -> int:
    """Return the position of the first treated period."""
    given = grid.matrix(treatment)
    if (empty := np.isnan(given) & observed).any():
        lacking = [grid.units[unit] for unit in np.flatnonzero(empty.any(axis=0))]
        may_go = treated not in lacking and len(lacking) <= min(5, len(grid.units) - 2)
        leave = f"add to exclude, as in {spell_option('exclude', list(map(str, lacking)))}; or "
        raise StudyError(
            f"The treatment {treatment.name!r} has no value for "
            f"{grid.name_cells(np.flatnonzero(empty))}. Write 0 or 1 there; or {leave * may_go}"
            "give treated and start in place of treatment."
        )
    if (odd := np.argwhere((given != 0) & (given != 1) & ~np.isnan(given))).size:
        period, unit = odd[0]
        raise StudyError(
            f"The treatment {treatment.name!r} must be 0 or 1, but is {given[period, unit]:g} for "
            f"{grid.units[unit]} in {label(grid.periods[period])}."
        )
    path = given[:, grid.units.index(treated)]
    onset = int(path.argmax())
    if (off := onset + np.flatnonzero(path[onset:] == 0)).size:
        raise StudyError(
            f"The treatment {treatment.name!r} of {treated!r} is 0 again in "
            f"{describe(grid.periods, off)}. It must stay 1 once it has begun. To count those "
            "periods as treated, give treated and start in its place."
        )
    return onset


def _names(units: Units, chosen: set[int]) -> str:
    return listing((repr(units.names[position]) for position in sorted(chosen)), limit=15)
