"""What a look through one sheet has found."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

from scbridge._utils.limits import check_bytes

_CELL_BYTES = 32


class Survey:
    """A sheet's extent and its errors. Rows and columns count from 0."""

    def __init__(self, file: str, name: str | int, taken: int = 0) -> None:
        self.owner = f"The sheet {name!r} of {file}"
        self.taken = taken
        """The bytes of the text in its cells, and of any sheets that are in memory with it."""
        self.rows = self.columns = 0
        self.errors: dict[int, dict[int, str]] = defaultdict(dict)
        self.find_early_dates: Callable[[], dict[tuple[int, int], dt.datetime]] = dict

    @property
    def size(self) -> int:
        """The bytes that calamine will need."""
        return self.taken + _CELL_BYTES * self.rows * self.columns

    @cached_property
    def early_dates(self) -> dict[tuple[int, int], dt.datetime]:
        """Each negative number as a date. calamine reads a date before 1900 as a time of day."""
        return self.find_early_dates()

    def reach(self, row: int, column: int) -> None:
        """Note a filled cell."""
        if row >= self.rows:
            self.rows = row + 1
        if column >= self.columns:
            self.columns = column + 1

    def check(self) -> "Survey":
        """Refuse a sheet that is past the limit."""
        extent = f"has cells as far as row {self.rows:,} and column {self.columns:,}"
        check_bytes(self.size, f"{self.owner} {extent}, and unpacks to at least")
        return self
