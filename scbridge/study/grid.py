"""Lay the rows of a long table out as periods by units, and refuse an unbalanced one."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Floats, Ints
from scbridge.errors import StudyError
from scbridge.study.table import numbers


@dataclass(frozen=True)
class Grid:
    """The cell of each row. Every unit has exactly one row in every period."""

    periods: "pd.Index[Any]"
    units: tuple[Hashable, ...]
    cell_of_row: Ints
    """Position of the period, times the number of units, plus position of the unit."""
    remedy: str = "Fill them in, drop those periods, or exclude those units."
    """The advice that ends an error about missing cells."""

    def __post_init__(self) -> None:
        # Do not enumerate all cells: with a wrong column there can be far more cells than rows.
        present, rows = np.unique(self.cell_of_row, return_counts=True)
        if (rows > 1).any():
            raise StudyError(
                "Each unit needs one row a period, but there is more than one for "
                f"{self._cells(present[rows > 1])}."
            )
        size = len(self.periods) * len(self.units)
        if present.size < size:
            first = np.setdiff1d(np.arange(min(size, present.size + 10)), present)
            raise StudyError(
                f"The panel is unbalanced: no row for {self._cells(first, size - present.size)}. "
                f"{self.remedy}"
            )

    def matrix(self, cells: "pd.Series[Any]") -> Floats:
        """Return a column as a (periods, units) matrix, with NaN where a value is missing."""
        values = np.empty(self.cell_of_row.size)
        values[self.cell_of_row] = numbers(cells, lambda row: self._cell(self.cell_of_row[row]))
        return values.reshape(len(self.periods), len(self.units))

    def complete_matrix(self, cells: "pd.Series[Any]") -> Floats:
        """Return a column as a matrix, and refuse a missing value."""
        values = self.matrix(cells)
        missing = np.flatnonzero(np.isnan(values))
        if missing.size:
            raise StudyError(
                f"Column {cells.name!r} has no value for {self._cells(missing)}. {self.remedy}"
            )
        return values

    def _cell(self, cell: int) -> str:
        period, unit = divmod(int(cell), len(self.units))
        return f"{self.units[unit]} in {label(self.periods[period])}"

    def _cells(self, cells: "np.ndarray[Any, Any]", total: int | None = None) -> str:
        total = total or cells.size
        named = listing(map(self._cell, cells), total=total, separator="; ")
        return named if total == 1 else f"{counted(total, 'cell')}: {named}"
