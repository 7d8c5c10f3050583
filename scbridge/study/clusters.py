"""A table of rows that fall into treated and untreated clusters."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.errors import StudyError
from scbridge.study.periods import Period, locate, read_periods
from scbridge.study.table import as_frame, column, place
from scbridge.study.units import read_units
from scbridge.study.values import numbers


class ClusterTable:
    """A table with checked clusters and treatment, whose other columns are read on demand.

    No row is dropped. For a panel, give `time`, so that the clusters match the units of a `Study`
    of the same table.
    """

    def __init__(
        self, data: pd.DataFrame, cluster: Hashable, treatment: Hashable, time: Hashable = None
    ) -> None:
        self.data = data = as_frame(data)
        times = None if time is None else column(data, time, "time")
        units = read_units(column(data, cluster, "cluster"), None, times)
        self.labels = pd.Index(units.names, name="cluster")
        self._of_row = units.of_row
        self.sizes = np.bincount(self._of_row, minlength=len(self.labels))

        given = self.numbers(treatment, "treatment")
        self.require((given == 0) | (given == 1), f"The treatment {treatment!r} must be 0 or 1")
        treated_rows = np.bincount(self._of_row, given, minlength=len(self.labels))
        mixed = (treated_rows > 0) & (treated_rows < self.sizes)
        if mixed.any():
            raise StudyError(
                f"The treatment {treatment!r} varies inside cluster {listing(self.labels[mixed])}. "
                "It must mark the treated clusters in all of their rows, even before the start."
            )
        self.treated: Bools = treated_rows > 0
        if self.treated.all() or not self.treated.any():
            raise StudyError(
                f"The treatment {treatment!r} must leave some clusters treated, and some not."
            )

    def numbers(self, name: Hashable, role: str) -> Floats:
        """Return a column in which every row has a number. True and false are 1 and 0."""
        values = numbers(column(self.data, name, role), self._describe)
        self.require(~np.isnan(values), f"The {role} {name!r} must be given")
        return values

    def from_start(self, time: Hashable, start: Period) -> Bools:
        """Mark the rows whose period is the start or later."""
        period_of_row, periods = read_periods(column(self.data, time, "time"))
        return np.asarray(period_of_row >= locate(periods, [start], "start")[0])

    def require(self, holds: Bools, rule: str) -> None:
        """Raise if `holds` is false in any row, naming the rule, the rows and their clusters."""
        broken = np.flatnonzero(~holds)
        if broken.size:
            where = listing(map(self._describe, broken), total=broken.size, separator="; ")
            raise StudyError(f"{rule}, but is not in {where}.")

    def groups(self) -> Iterator[tuple[Hashable, Ints]]:
        """Yield each cluster with the positions of its rows."""
        rows = np.split(np.argsort(self._of_row, kind="stable"), np.cumsum(self.sizes)[:-1])
        return zip(self.labels.tolist(), rows, strict=True)

    def _describe(self, row: Any) -> str:
        return (
            f"cluster {self.labels[self._of_row[row]]}, {place(self.data)} {self.data.index[row]}"
        )
