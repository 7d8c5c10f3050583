"""What a solver returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from scbridge._utils.types import Bools, Floats


class NoConvergence(ArithmeticError):
    """A solver gave up."""


class Solution(NamedTuple):
    """Weights, and whether no others fit as well."""

    weights: Floats
    unique: bool


@dataclass
class Solutions:
    """The solutions of a batch, one row a fit and one column a unit."""

    donors: Bools
    weights: Floats
    unique: Bools
    errors: dict[int, str] = field(default_factory=dict)

    @classmethod
    def start(cls, donors: Bools, weights: Floats | None = None) -> Self:
        """Begin with some weights, or with zeros."""
        weights = np.zeros(donors.shape) if weights is None else weights
        return cls(donors, weights, np.ones(len(donors), dtype=np.bool_))

    def solve(self, fits: Iterable[int], solver: Callable[[int], Solution]) -> Self:
        """Replace some rows by what a solver gives for them, or record why it gave up."""
        for fit in map(int, fits):
            try:
                self.weights[fit, self.donors[fit]], self.unique[fit] = solver(fit)
            except (NoConvergence, np.linalg.LinAlgError) as error:
                self.errors[fit] = f"The solver did not converge: {error}"
        return self
