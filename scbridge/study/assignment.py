"""Find the treated units, their donors and their starts, from arguments or from a 0/1 column."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.errors import StudyError
from scbridge.study.advice import spell_option
from scbridge.study.grid import Grid
from scbridge.study.periods import Calendar, Period, describe, locate
from scbridge.study.table import place
from scbridge.study.units import Units
from scbridge.study.values import floats, numbers

_NEVER_TREATED = (
    " A study needs a unit that is never treated. If some start later than others, end the study "
    "before the last start with the option window, and those units become donors."
)


@dataclass(frozen=True)
class UnitSelection:
    """The units of a study, as positions among the table's units."""

    treated: list[int]
    """One unit or, if none was named, all that the treatment column marks."""
    kept: list[int]
    """The treated units and their donors, in order."""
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
    """Find the treated units and their donors.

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
        chosen = _marked_units(marked - excluded, treatment)
    else:
        chosen = {units.find(treated, "treated unit")}
    name = _names(units, chosen)
    _refuse_absent(units, chosen, "treated unit")
    if treatment is not None and not chosen <= marked:
        raise StudyError(
            f"The treatment {treatment.name!r} is never 1 for the treated unit {name}. "
            f"It is for {_names(units, marked) or 'no unit'}."
        )
    pool = set(range(len(units.ids))) - {*chosen, *units.absent}
    if donors is not None:
        pool = units.find_all(donors, "donor")
    for argument, listed in (("donors", pool), ("exclude", excluded)):
        if both := sorted(chosen & listed):
            raise StudyError(f"The treated unit {units.names[both[0]]!r} is also in {argument}.")
    # A single series is no mistake if the data has no other, or no donor was asked for.
    is_alone = len(chosen) == 1 and not pool and (donors is not None or len(units.ids) == 1)
    pool -= excluded
    _refuse_absent(units, pool, "donor")
    if donors is not None and pool & marked:
        raise StudyError(f"Treated units cannot be donors: {_names(units, pool & marked)}.")
    if not pool - marked and not is_alone:
        raise StudyError(f"No donor is left for {name}.{_NEVER_TREATED * (len(chosen) > 1)}")
    kept = (pool - marked) | chosen
    dropped = dict.fromkeys(set(range(len(units.ids))) - kept, "not listed in donors")
    dropped |= units.absent | dict.fromkeys(pool & marked, "treated too")
    dropped |= dict.fromkeys(excluded, "listed in exclude")
    others = sorted(marked - chosen)
    return UnitSelection(sorted(chosen), sorted(kept), sorted(pool & marked), others, dropped)


def count_pre_periods(
    grid: Grid,
    treated: Sequence[Hashable],
    start: Period | None,
    treatment: "pd.Series[Any] | None",
    observed: Bools,
    calendar: Calendar,
) -> Ints:
    """Count each treated unit's pre-periods. Raise if `start` and `treatment` disagree.

    `observed` marks the cells that have an outcome, and so need a treatment.
    """
    periods, onsets = grid.periods, np.zeros(len(treated), dtype=np.int64)
    if treatment is not None:
        onsets = _onsets(grid, treated, treatment, observed)
    if start is None:
        if len(treated) > 1:
            _refuse_early(grid, treated, onsets, calendar)
        elif onsets[0] == 0:
            raise StudyError(
                f"The treatment is 1 for {treated[0]!r} in every period, so it does not show when "
                f"it began. {calendar.cut or 'Give start too.'}"
            )
        return onsets
    n_pre = int(locate(periods, [start], "start", calendar)[0])
    if n_pre == 0:
        is_cut = calendar.whole is not None and calendar.whole[0] != periods[0]
        whole, cause = ("study", f" {calendar.cut}") if is_cut else ("data", "")
        raise StudyError(
            f"start is {label(periods[0])}, the first period of the {whole}. "
            f"Nothing comes before it.{cause}"
        )
    for unit, onset in zip(treated, onsets.tolist(), strict=True):
        if onset not in (0, n_pre):
            raise StudyError(
                f"start is {label(periods[n_pre])}, but the treatment of {unit!r} begins in "
                f"{label(periods[onset])}. Leave out start, or give treated in place of treatment."
            )
    return np.full(len(treated), n_pre)


def _refuse_early(
    grid: Grid, treated: Sequence[Hashable], onsets: Ints, calendar: Calendar
) -> None:
    """Refuse those of several treated units that have too short a past to be fitted on."""
    if not onsets.any():
        raise StudyError(
            f"The treatment is 1 in every period for {listing(map(repr, treated))}, so it does "
            f"not show when it began. {calendar.cut or 'Give start too.'}"
        )
    early = {unit: at for unit, at in zip(treated, onsets.tolist(), strict=True) if at < 2}
    if not early:
        return
    facts = (f"{unit!r} is treated from {label(grid.periods[at])}" for unit, at in early.items())
    advice = "Add earlier periods to the data."
    if len(early) < len(treated):
        advice = f"To leave out such units, {_exclusion(list(early))}."
    raise StudyError(
        f"A treated unit needs at least 2 periods before its start, but the study begins in "
        f"{label(grid.periods[0])}, and {listing(facts)}. {advice} {calendar.cut}".rstrip()
    )


def _exclusion(units: Sequence[Hashable]) -> str:
    return f"add to exclude, as in {spell_option('exclude', list(map(str, units)))}"


def _refuse_absent(units: Units, chosen: set[int], role: str) -> None:
    if absent := sorted(chosen & set(units.absent)):
        raise StudyError(f"The {role} {units.names[absent[0]]!r} {units.absent[absent[0]]}.")


def _marked_units(marked: set[int], treatment: "pd.Series[Any]") -> set[int]:
    if not marked:
        numbers(treatment, lambda row: f"{place(treatment)} {treatment.index[row]}")
        raise StudyError(f"The treatment {treatment.name!r} is never 1, so no unit is treated.")
    return marked


def _onsets(
    grid: Grid, treated: Sequence[Hashable], treatment: "pd.Series[Any]", observed: Bools
) -> Ints:
    """Return the position of each unit's first treated period."""
    given = grid.matrix(treatment)
    if (empty := np.isnan(given) & observed).any():
        lacking = [grid.units[unit] for unit in np.flatnonzero(empty.any(axis=0))]
        stays = set(grid.units) - set(lacking)
        may_go = len(lacking) <= 5 and bool(stays & set(treated)) and bool(stays - set(treated))
        remedies = ["Write 0 or 1 there", *[_exclusion(lacking)] * may_go]
        remedies += ["give treated and start in place of treatment"] * (len(treated) == 1)
        raise StudyError(
            f"The treatment {treatment.name!r} has no value for "
            f"{grid.name_cells(np.flatnonzero(empty))}. {'; or '.join(remedies)}."
        )
    if (odd := np.argwhere((given != 0) & (given != 1) & ~np.isnan(given))).size:
        period, unit = odd[0]
        raise StudyError(
            f"The treatment {treatment.name!r} must be 0 or 1, but is {given[period, unit]:g} for "
            f"{grid.units[unit]} in {label(grid.periods[period])}."
        )
    place_of = {unit: at for at, unit in enumerate(grid.units)}
    paths = given[:, [place_of[unit] for unit in treated]]
    _refuse_switching_off(grid, treated, paths, treatment.name)
    return np.asarray(paths.argmax(axis=0))


def _refuse_switching_off(
    grid: Grid, treated: Sequence[Hashable], paths: Floats, column: Hashable
) -> None:
    off = np.logical_or.accumulate(paths == 1) & (paths == 0)
    if not (found := np.flatnonzero(off.any(axis=0))).size:
        return
    units, advice = [treated[int(at)] for at in found], "give treated and start in its place"
    if len(treated) > 1:
        advice = "write 1 there"
        if len(units) < len(treated):
            advice += f". To leave out such units, {_exclusion(units)}"
    others = f" It also switches off for {listing(map(repr, units[1:]))}." * (len(units) > 1)
    raise StudyError(
        f"The treatment {column!r} of {units[0]!r} is 0 again in "
        f"{describe(grid.periods, np.flatnonzero(off[:, found[0]]))}.{others} It must stay 1 once "
        f"it has begun. To count those periods as treated, {advice}."
    )


def _names(units: Units, chosen: set[int]) -> str:
    return listing((repr(units.names[position]) for position in sorted(chosen)), limit=15)
