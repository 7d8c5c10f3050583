"""Settle a study's units and periods, and lay out its outcomes."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from scbridge._utils.phrases import counted, listing
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.errors import StudyError
from scbridge.study.advice import spell_option
from scbridge.study.assignment import UnitSelection, choose_units, count_pre_periods
from scbridge.study.gaps import Coverage, FilledCell, interpolated
from scbridge.study.grid import Grid
from scbridge.study.long import LongTable
from scbridge.study.mixing import other_series
from scbridge.study.periods import Calendar, Period, Periods, describe, locate
from scbridge.study.pool import (
    HELPER,
    OTHER_SERIES,
    pool_warnings,
    suspects_by_data,
    suspects_by_name,
)
from scbridge.study.rows import StudyRows, rows_in_time, select_rows, without_empty_ends
from scbridge.study.spacing import spacing_warnings
from scbridge.study.subperiods import is_subperiod
from scbridge.study.table import column
from scbridge.study.values import floats

_INCOMPLETE = "lacks an outcome in some period"


@dataclass(frozen=True, kw_only=True)
class SampleRules:
    """The arguments of a study that choose its units and periods."""

    treated: Hashable | None
    start: Period | None
    donors: Iterable[Hashable] | None
    exclude: Iterable[Hashable] | None
    window: Periods | None
    drop_incomplete: bool
    drop_aggregates: bool
    interpolate: bool


@dataclass(frozen=True, kw_only=True)
class StudySample:
    """A study's rows and outcomes, with an account of what was left out or filled in."""

    rows: StudyRows
    selection: UnitSelection
    calendar: Calendar
    outcomes: Floats
    starts: dict[Hashable, int]
    """The position of each treated unit's first treated period."""
    dropped: dict[Hashable, str]
    filled: tuple[FilledCell, ...]
    warnings: tuple[str, ...]

    @property
    def n_pre(self) -> int:
        """The number of periods before the first start."""
        return min(self.starts.values())


def choose_sample(table: LongTable, rules: SampleRules) -> StudySample:
    """Apply the rules. Names come first, so that an aggregate's gaps need not be mended."""
    in_window, after_window, calendar = rows_in_time(table, rules.window)
    units, name = table.units, table.roles.treatment
    marks = None if name is None else column(table.frame, name, "treatment")
    selection = choose_units(units, rules.treated, rules.donors, rules.exclude, marks, after_window)
    treated = selection.treated
    suspects = suspects_by_name(table, selection.kept, treated)
    kept = [at for at in selection.kept if not (rules.drop_aggregates and at in suspects)]

    rows, notes = select_rows(table, _with_donors(kept, selection), in_window), list(table.notes)
    if table.roles.wide == "units":
        rows, texts = _without_text(rows, selection, rules.drop_aggregates)
        suspects, kept = suspects | texts, rows.kept
    if rules.window is None and (table.roles.wide or table.where):
        rows, calendar = without_empty_ends(rows, calendar)
        notes += [calendar.cut] * bool(calendar.cut)
    start = _full_start(rules.start, rows)
    if not rows.is_full():
        first = _first_treated(rows, treated, start, calendar)
        rows = _with_usable_units(rows, rows.coverage(treated, first), rules, suspects)
    incomplete = [] if rows.kept is kept else sorted(set(kept) - set(rows.kept))
    given = rows.outcomes()
    marks = None if name is None else rows.cells(name, "treatment")
    names = [units.names[at] for at in treated]
    starts = count_pre_periods(rows.grid, names, start, marks, ~np.isnan(given), calendar)
    outcomes = interpolated(given, rows.periods, starts) if rules.interpolate else given

    mixed, mixed_warning = other_series(rows, treated[0])
    suspects = dict.fromkeys(set(mixed) - set(treated), OTHER_SERIES) | suspects
    suspects |= suspects_by_data(table, rows.kept, treated, outcomes, starts, suspects)
    suspects = {at: suspects[at] for at in sorted(suspects.keys() - set(incomplete))}
    reasons = selection.dropped | dict.fromkeys(incomplete, _INCOMPLETE)
    if rules.drop_aggregates:
        reasons |= suspects
        stays = ~np.isin(rows.kept, list(suspects))
        rows, given, outcomes = rows.of_units(stays), given[:, stays], outcomes[:, stays]
        _with_donors(rows.kept, selection)
    if mixed_warning and (not rules.drop_aggregates or set(mixed) & set(treated)):
        # That warning names the better option, so these units are not named again.
        notes.append(mixed_warning)
        suspects = {at: suspects[at] for at in sorted(suspects.keys() - set(mixed))}
    rows.report_flags()
    filled = _filled_cells(rows.grid, given, outcomes)
    notes += [
        *treated_too_warnings([units.names[at] for at in selection.also_treated]),
        *_gap_warnings([units.names[at] for at in incomplete], filled),
        *pool_warnings(table, suspects, dropped=rules.drop_aggregates),
        *spacing_warnings(rows.periods),
    ]
    return StudySample(
        rows=rows,
        selection=selection,
        calendar=calendar,
        outcomes=np.ascontiguousarray(outcomes),
        starts=dict(zip(names, starts.tolist(), strict=True)),
        dropped={units.names[at]: reason for at, reason in sorted(reasons.items())},
        filled=filled,
        warnings=tuple(notes),
    )


def treated_too_warnings(names: list[Hashable]) -> Iterator[str]:
    """Warn of the units that the treatment column keeps out of the donors."""
    if names:
        shown = listing(names, limit=15)
        yield f"These units were treated too, so they are left out of the donors: {shown}."


def _with_donors(kept: list[int], selection: UnitSelection) -> list[int]:
    if len(kept) <= len(selection.treated) < len(selection.kept):
        raise StudyError(
            "drop_aggregates leaves no donor. Leave it out to see why each is dropped."
        )
    return kept


def _without_text(
    rows: StudyRows, selection: UnitSelection, drop: bool
) -> tuple[StudyRows, dict[int, str]]:
    """Drop or refuse the columns of a table by units that hold only words, such as a source."""
    texts = rows.without_numbers()
    if not texts or set(selection.treated) & set(texts):
        return rows, {}
    # Building the grid refuses stacked series first, whose names are such columns.
    units = dict(zip(rows.kept, rows.grid.units, strict=True))
    if not drop:
        names = listing(repr(units[at]) for at in texts)
        raise StudyError(
            f"Each column is read as a unit, but there is text and no number in {names}. "
            f"Leave out such columns with {spell_option('drop_aggregates')}."
        )
    rows = rows.of_units(~np.isin(rows.kept, texts))
    _with_donors(rows.kept, selection)
    return rows, dict.fromkeys(texts, HELPER)


def _full_start(start: Period | None, rows: StudyRows) -> Period | None:
    """Give a start such as M09 its year, if the data has just one."""
    years = {getattr(period, "year", None) for period in rows.periods[[0, -1]]}
    return f"{years.pop()}-{start}" if is_subperiod(start) and len(years - {None}) == 1 else start


def _first_treated(
    rows: StudyRows, treated: list[int], start: Period | None, calendar: Calendar
) -> Ints:
    """Return the positions of the starts, before the treatment column has been checked."""
    if start is not None:
        return np.repeat(locate(rows.periods, [start], "start", calendar), len(treated))
    marked = floats(rows.cells(str(rows.table.roles.treatment), "treatment")) == 1
    first = np.full(len(rows.kept), len(rows.periods))
    np.minimum.at(first, rows.unit[marked], rows.period[marked])
    # A unit whose marks lie outside these periods counts as starting in the first.
    return np.asarray(first[np.searchsorted(rows.kept, treated)] % len(rows.periods))


def _with_usable_units(
    rows: StudyRows, coverage: Coverage, rules: SampleRules, suspects: Collection[int]
) -> StudyRows:
    """Keep the units whose outcomes are there or can be filled. Raise if others may not go."""
    every = np.ones(len(rows.periods), dtype=np.bool_)
    needed = coverage.anchors(every) if rules.interpolate else every
    usable = coverage.complete(needed)
    enough = coverage.has_donor(usable) if rules.drop_incomplete else usable.all()
    if not (enough and coverage.treated_periods().all()):
        fact = _describe_gaps(rows, coverage, needed, rules)
        in_the_way = {rows.kept[at] for at in np.flatnonzero(~usable)}
        advice = coverage.advice(
            interpolating=rules.interpolate,
            dropping=rules.drop_incomplete,
            only_aggregates=in_the_way <= set(suspects)
            and bool(coverage.treated_periods().all())
            and len(set(rows.kept) - set(suspects)) > len(coverage.treated),
            exclude=[str(rows.grid.units[at]) for at in coverage.incomplete_treated()],
        )
        raise StudyError(f"{fact} {advice if rows.table.advise else rows.grid.remedy}")
    rows = rows.of_units(usable)
    if (size := len(rows.periods) * len(rows.kept)) > max(20 * len(rows.rows), 1_000_000):
        raise StudyError(
            f"The table has {len(rows.rows):,} rows for {size:,} cells, which is too few to "
            "interpolate from. Check the columns of units and of periods."
        )
    return rows


def _describe_gaps(rows: StudyRows, coverage: Coverage, needed: Bools, rules: SampleRules) -> str:
    grid, outcome = rows.grid, rows.table.roles.outcome
    if (treated := coverage.incomplete_treated()).size and (
        rules.drop_incomplete or rules.interpolate
    ):
        name, present = grid.units[treated[0]], coverage.period[coverage.unit == treated[0]]
        lacking = np.setdiff1d(np.arange(len(rows.periods)), present)
        return f"The treated unit {name!r} has no outcome in {describe(rows.periods, lacking)}."
    if rules.drop_incomplete:
        return "No donor has an outcome in every period."
    if not rules.interpolate and (absent := grid.describe_absent()):
        return absent
    inside = needed[coverage.period]
    present = (np.cumsum(needed) - 1)[coverage.period[inside]] * len(grid.units)
    part = Grid(rows.periods[needed], grid.units, present + coverage.unit[inside], balanced=False)
    return f"Column {outcome!r} has no value for {part.absent_cells()}."


def _filled_cells(grid: Grid, given: Floats, outcomes: Floats) -> tuple[FilledCell, ...]:
    if outcomes is given:
        return ()
    periods = grid.periods.tolist()
    return tuple(
        FilledCell(grid.units[unit], periods[period], float(outcomes[period, unit]))
        for unit, period in np.argwhere(np.isnan(given).T).tolist()
    )


def _gap_warnings(incomplete: list[Hashable], filled: tuple[FilledCell, ...]) -> Iterator[str]:
    if incomplete:
        names = listing(incomplete, limit=len(incomplete), separator="; ")
        yield f"These units lack an outcome in some period, so they are not donors: {names}."
    if filled:
        donors = dict.fromkeys(cell.unit for cell in filled)
        yield (
            f"Linear interpolation filled {counted(len(filled), 'missing outcome')} of "
            f"{counted(len(donors), 'donor')}: {listing(donors, limit=15, separator='; ')}. "
            "The tests take these values as observed."
        )
