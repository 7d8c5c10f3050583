"""Select a study's rows from a table: those of its units, in its window of time."""

from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.types import Bools
from scbridge.errors import StudyError
from scbridge.readers.cells import option
from scbridge.study.assignment import UnitSelection
from scbridge.study.grid import Grid
from scbridge.study.periods import Periods, describe, locate, read_periods
from scbridge.study.table import floats
from scbridge.study.units import Units

_REMEDY = (
    f"Fill them in, leave out those periods with {option('window')}, "
    f"or leave out those donors with {option('drop_incomplete')}."
)


def rows_in_time(times: "pd.Series[Any]", window: Periods | None) -> tuple[Bools, Bools]:
    """Mark the rows in a window, and those that come after it."""
    if window is None:
        return np.ones(len(times), dtype=np.bool_), np.zeros(len(times), dtype=np.bool_)
    period_of_row, periods = read_periods(times)
    kept = locate(periods, window, "window")
    return np.isin(period_of_row, kept), period_of_row > kept[-1]


def select_rows(
    units: Units,
    selection: UnitSelection,
    times: "pd.Series[Any]",
    outcomes: "pd.Series[Any]",
    *,
    in_window: Bools,
    drop_incomplete: bool,
) -> tuple[Bools, Grid]:
    """Return a mask of the rows of the treated unit and its donors, and their grid."""
    rows = in_window & np.isin(units.of_row, selection.kept)
    if not rows.any():
        raise StudyError("The study's units have no row in its window.")
    period_of_row, periods = read_periods(times.loc[rows])
    unit_of_row, kept = units.of_row[rows], selection.kept
    if drop_incomplete:
        # Count non-numeric text as present, so that it raises an error later and is not dropped.
        present = ~np.isnan(floats(outcomes.loc[rows]))
        cells = np.unique((unit_of_row * len(periods) + period_of_row)[present])
        unit_of_cell, period_of_cell = np.divmod(cells, len(periods))
        treated_periods = period_of_cell[unit_of_cell == selection.treated]
        if (lacking := np.setdiff1d(range(len(periods)), treated_periods)).size:
            raise StudyError(
                f"The treated unit {units.names[selection.treated]!r} has no outcome in "
                f"{describe(periods, lacking)}. Leave those periods out with {option('window')}."
            )
        kept = np.flatnonzero(np.bincount(unit_of_cell) == len(periods)).tolist()
        if len(kept) < 2:
            raise StudyError(
                f"No donor has an outcome in every period. Choose fewer with {option('window')}."
            )
        stays = np.isin(unit_of_row, kept)
        period_of_row, unit_of_row = period_of_row[stays], unit_of_row[stays]
        rows &= np.isin(units.of_row, kept)
    cell_of_row = period_of_row * len(kept) + np.searchsorted(kept, unit_of_row)
    return rows, Grid(periods, tuple(units.names[at] for at in kept), cell_of_row, _REMEDY)
