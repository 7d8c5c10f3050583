"""The placebo statistics of Hagemann (2019), as functions of the null value.

Take the null value off the treated clusters' estimates. What is left is r + s e, up to a constant:
r is each estimate's distance from its own group's mean, e marks the treated clusters, and s is the
difference in means less the null value, which is also the observed statistic (2.3). An assignment's
difference in means is then linear in s, and its variance function is quadratic. So the same
coefficients give the test and its inversion, and a large effect cancels no digits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.clusters.assignments import Assignments
from scbridge.results.records import stored

# Statistics that differ by less than this share of the estimates' range are tied.
_TIE = 1e-10


class Curves(NamedTuple):
    """Some assignments' statistics, (level + slope s) / sqrt(a + 2 b s + c s^2).

    The quadratic is the assignment's variance function over the real one's, which makes this the
    adjusted statistic (2.4). The unadjusted one has none.
    """

    level: Floats
    slope: Floats
    variance: tuple[Floats, Floats, Floats] | None

    def at(self, s: "float | Floats") -> Floats:
        """Return the statistics. An assignment whose groups do not vary has an infinite one."""
        difference = self.level + self.slope * s
        if self.variance is None:
            return difference
        a, b, c = self.variance
        variance, rounding = a + 2 * b * s + c * s * s, 1e-14 * (a + c * s * s)
        with np.errstate(divide="ignore"):
            return difference / np.sqrt(np.where(variance > rounding, variance, 0.0))


@stored("Placebos", "estimates assignments adjusted")
@dataclass(frozen=True, eq=False)
class PlaceboStatistics:
    """The statistics of some estimates under every assignment."""

    estimates: Floats
    assignments: Assignments
    adjusted: bool

    @cached_property
    def difference(self) -> float:
        """The treated clusters' mean estimate, less the untreated clusters'."""
        treated = self.assignments.treated
        return float(self.estimates[treated].mean() - self.estimates[~treated].mean())

    @cached_property
    def residuals(self) -> Floats:
        """Each estimate's distance from its own group's mean."""
        treated, residuals = self.assignments.treated, self.estimates.copy()
        # The second pass removes the rounding of the first.
        for group in (treated, ~treated) * 2:
            residuals[group] -= residuals[group].mean()
        return residuals

    def curves(self) -> Iterator[Curves]:
        """Yield the assignments' statistics, a block at a time."""
        r, e = self.residuals, self.assignments.treated.astype(np.float64)
        q1 = int(e.sum())
        q0 = len(e) - q1
        values = np.array([r, e, r * r, r * e] if self.adjusted else [r, e])
        totals = values.sum(axis=1, keepdims=True)
        own = (
            (e @ (r * r) / (q1 * (q1 - 1)) + (1 - e) @ (r * r) / (q0 * (q0 - 1)))
            if self.adjusted
            else 1.0
        )
        for inside in self.assignments.sums(values):
            outside = totals - inside
            level, slope = inside[:2] / q1 - outside[:2] / q0
            variance = None
            if self.adjusted:
                a, b, c = (_variance_of_mean(inside, q1) + _variance_of_mean(outside, q0)) / own
                variance = (a, b, c)
            yield Curves(level, slope, variance)

    def distribution(self, null: float) -> Floats:
        """Return every assignment's statistic under a null value, in ascending order."""
        statistics, filled = np.empty(len(self.assignments)), 0
        for curves in self.curves():
            statistics[filled : filled + len(curves.level)] = curves.at(self.difference - null)
            filled += len(curves.level)
        statistics.sort()
        return statistics

    def tail_counts(self, distribution: Floats, null: float) -> dict[str, int]:
        """Return the p-value's numerator for each alternative: (2.5), and Remark (iii) after it."""
        observed, total = self.difference - null, len(distribution)
        tie = _TIE * (np.abs(self.residuals).max() + abs(self.difference) + abs(null))
        greater = total - int(np.searchsorted(distribution, observed - tie, "left"))
        less = int(np.searchsorted(distribution, observed + tie, "right"))
        return {"greater": greater, "less": less, "two-sided": min(2 * min(greater, less), total)}


def _variance_of_mean(sums: Floats, size: int) -> Floats:
    """Return a, b and c of one group's term in the variance function, from its sums."""
    r, e, rr, re = sums
    squares: Floats = np.array([rr - r * r / size, re - r * e / size, e - e * e / size])
    return squares / (size * (size - 1))
