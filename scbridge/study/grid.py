"""Lay the rows of a long table out as periods by units, and refuse an unbalanced one."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Floats, Ints
from scbridge.errors import StudyError
from scbridge.study.values import numbers


@dataclass(frozen=True)
class Grid:
    """The cell of each row. No unit has two rows in a period."""

    periods: "pd.Index[Any]"
    units: tuple[Hashable, ...]
    cell_of_row: Ints
    """Position of the period, times the number of units, plus position of the unit."""
    remedy: str = "Fill them in, drop those periods, or exclude those units."
    """The advice that ends an error about missing cells."""
    balanced: bool = True
    """Whether to refuse a cell that has no row."""
    explain_repeats: Callable[[], str] = str
    """Gives the end of an error about repeated rows."""
    flags: list[str] | None = None
    """Collects the reports of a publisher's flags, which are otherwise given as warnings."""

    def __post_init__(self) -> None:
        # Do not enumerate all cells: with a wrong column there can be far more cells than rows.
        if self._size <= 2 * self.cell_of_row.size:
            repeated = np.flatnonzero(np.bincount(self.cell_of_row) > 1)
        else:
            present, rows = np.unique(self.cell_of_row, return_counts=True)
            repeated = present[rows > 1]
        if repeated.size:
            raise StudyError(
                "Each unit needs one row a period, but there is more than one for "
                f"{self.name_cells(repeated)}.{self.explain_repeats()}"
            )
        if self.balanced and (absent := self.describe_absent()):
            raise StudyError(f"{absent} {self.remedy}")

    def describe_absent(self) -> str:
        """Say which cells have no row, or nothing if there are none."""
        if self.cell_of_row.size == self._size:
            return ""
        return f"The panel is unbalanced: no row for {self.absent_cells()}."

    def absent_cells(self) -> str:
        """Name the first few cells that have no row, and count the rest."""
        rows = self.cell_of_row.size
        first = np.setdiff1d(np.arange(min(self._size, rows + 10)), self.cell_of_row)
        return self.name_cells(first, self._size - rows)

    def spread(self, values: Floats) -> Floats:
        """Return one value a row as a (periods, units) matrix, with NaN where there is no row."""
        cells = np.full(self._size, np.nan)
        cells[self.cell_of_row] = values
        return cells.reshape(len(self.periods), len(self.units))

    def matrix(self, cells: "pd.Series[Any]") -> Floats:
        """Return a column as a (periods, units) matrix, with NaN where a value is missing."""
        return self.spread(
            numbers(cells, lambda row: self._cell(self.cell_of_row[row]), self.flags)
        )

    def complete_matrix(self, cells: "pd.Series[Any]") -> Floats:
        """Return a column as a matrix, and refuse a missing value."""
        values = self.matrix(cells)
        missing = np.flatnonzero(np.isnan(values))
        if missing.size:
            raise StudyError(
                f"Column {cells.name!r} has no value for {self.name_cells(missing)}. {self.remedy}"
            )
        return values

    @property
    def _size(self) -> int:
        return len(self.periods) * len(self.units)

    def _cell(self, cell: int) -> str:
        period, unit = divmod(int(cell), len(self.units))
        return f"{self.units[unit]} in {label(self.periods[period])}"

    def name_cells(self, cells: "np.ndarray[Any, Any]", total: int | None = None) -> str:
        """Name cells by unit and period. `total` counts them, if only the first are given."""
        total = total or cells.size
        named = listing(map(self._cell, cells), total=total, separator="; ")
        return named if total == 1 else f"{counted(total, 'cell')}: {named}"
