"""The form in which numbers travel to and from a worker."""

from array import array
from typing import NamedTuple


class Numbers(NamedTuple):
    """Doubles in R's order, column by column. Every number is sent as a double."""

    values: "array[float]"
    shape: tuple[int, ...]
