"""The placebo statistics of Hagemann (2019), as functions of the null value.

Take the null value off the treated clusters' estimates. What is left is r + s e, up to a constant:
r is each estimate's distance from its own group's mean, e marks the treated clusters, and s is the
difference in means less the null value, which is also the observed statistic (2.3). An assignment's
difference in means is then linear in s, and its variance function is quadratic. So the same
coefficients give the test and its inversion, and a large effect cancels no digits.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.inference.clusters.assignments import Assignments
from scbridge.results.records import stored

# The arithmetic here errs by far less than this share of the largest residual.
_TIE = 1e-12
# Errors in the estimates move a comparison of two statistics by less than this many times as much.
_AMPLIFIED = 16
# Even estimates that are all zero need a tolerance: products this small lose their digits.
_UNDERFLOW = 1e-320


class Curves(NamedTuple):
    """Some assignments' statistics, (level + slope s) / sqrt(a + 2 b z + c z^2), at z = s / unit.

    The quadratic is the assignment's variance function over the real one's, which makes this the
    adjusted statistic (2.4). The unadjusted one has none.
    """

    level: Floats
    slope: Floats
    variance: tuple[Floats, Floats, Floats] | None
    unit: float

    def at(self, s: "float | Floats") -> Floats:
        """Return the statistics. An assignment whose groups do not vary has an infinite one."""
        if self.variance is None:
            return self.level + self.slope * s
        a, b, c = self.variance
        with np.errstate(divide="ignore", over="ignore"):
            # Far out a statistic is constant, unless c is 0, and z^2 would overflow.
            z = np.clip(np.divide(s, self.unit), -1e100, 1e100)
            variance, rounding = a + 2 * b * z + c * z * z, 1e-14 * (1 + a + c * z * z)
            difference = self.level + self.slope * np.where(c > 0, z * self.unit, s)
            return difference / np.sqrt(np.where(variance > rounding, variance, 0.0))

    def take(self, rows: Bools) -> "Curves":
        """Keep some of the assignments."""
        if self.variance is None:
            return Curves(self.level[rows], self.slope[rows], None, self.unit)
        a, b, c = (term[rows] for term in self.variance)
        return Curves(self.level[rows], self.slope[rows], (a, b, c), self.unit)


@stored("Placebos", "estimates assignments adjusted rounding")
@dataclass(frozen=True, eq=False)
class PlaceboStatistics:
    """The statistics of some estimates under every assignment.

    `rounding` is the error that the making of the estimates may have left in each.
    """

    estimates: Floats
    assignments: Assignments
    adjusted: bool
    rounding: float = 0.0

    @cached_property
    def _centred(self) -> tuple[float, Floats]:
        """Centre the estimates as the decimals that they print as: an offset then costs nothing."""
        exact = np.array([Fraction(repr(value)) for value in self.estimates.tolist()])
        treated = self.assignments.treated
        first, second = (exact[group].sum() / int(group.sum()) for group in (treated, ~treated))
        return float(first - second), (exact - np.where(treated, first, second)).astype(np.float64)

    @property
    def difference(self) -> float:
        """The treated clusters' mean estimate, less the untreated clusters'."""
        return self._centred[0]

    @cached_property
    def spread(self) -> float:
        """The largest distance of an estimate from its own group's mean."""
        return float(np.abs(self._centred[1]).max())

    @cached_property
    def tie(self) -> float:
        """Statistics that differ by no more than this are tied. It is the same under every null."""
        exact = self.spread > 0 and all(map(_is_short, self.estimates.tolist()))
        magnitude = max(abs(self.difference), 0.0 if exact else np.abs(self.estimates).max())
        rounding = max(self.rounding, sys.float_info.epsilon * float(magnitude), _UNDERFLOW)
        return _TIE * self.spread + _AMPLIFIED * rounding

    def curves(self) -> Iterator[Curves]:
        """Yield the assignments' statistics, a block at a time. Only the real one's slope is 1."""
        unit = self.spread or 1.0
        r, e = self._centred[1] / unit, self.assignments.treated.astype(np.float64)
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
            # The real assignment and its mirror image are s and -s, free of the sums' rounding.
            rigid = np.flatnonzero(np.abs(slope) == 1)
            level[rigid], variance = 0, None
            if self.adjusted:
                a, b, c = (_variance_of_mean(inside, q1) + _variance_of_mean(outside, q0)) / own
                a[rigid], b[rigid] = 1, 0
                variance = (a, b, c)
            yield Curves(unit * level, slope, variance, unit)

    def distribution(self, null: float) -> Floats:
        """Return every assignment's statistic under a null value, in ascending order.

        Those that are tied with the observed one are made equal to it, so that the p-value and the
        critical values cannot disagree.
        """
        statistics, filled, observed = np.empty(len(self.assignments)), 0, self.difference - null
        for curves in self.curves():
            statistics[filled : filled + len(curves.level)] = curves.at(observed)
            filled += len(curves.level)
        statistics.sort()
        first = np.searchsorted(statistics, observed - self.tie, "left")
        statistics[first : np.searchsorted(statistics, observed + self.tie, "right")] = observed
        return statistics

    def count(self, distribution: Floats, null: float, alternative: str) -> int:
        """Return the p-value's numerator: (2.5), and Remark (iii) after it."""
        observed, total = self.difference - null, len(distribution)
        greater = total - int(np.searchsorted(distribution, observed, "left"))
        less = int(np.searchsorted(distribution, observed, "right"))
        counts = {"greater": greater, "less": less, "two-sided": min(2 * min(greater, less), total)}
        return counts[alternative]


def _is_short(value: float) -> bool:
    """Tell whether a number has too few digits to have been rounded by the computer."""
    return float(f"{value:.14g}") == value or (value.is_integer() and abs(value) < 2**50)


def _variance_of_mean(sums: Floats, size: int) -> Floats:
    """Return a, b and c of one group's term in the variance function, from its sums."""
    r, e, rr, re = sums
    squares: Floats = np.array([rr - r * r / size, re - r * e / size, e - e * e / size])
    return squares / (size * (size - 1))
