"""The statistics of Chernozhukov, Wüthrich and Zhu (2021), and any other, of the residuals.

Residuals run along the last axis, and the last `post` of them are the tested ones.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from scbridge._utils.checks import check_number
from scbridge._utils.types import Floats
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.common.statistics import TIE


@dataclass(frozen=True)
class ResidualStatistic:
    """S_q of Definition 1, or with `q=None` the average-effect statistic of Remark 1.

    Each is `finish(combine.reduce(terms(u)))`, so subsets of the residuals can share their work.

    Examples
    --------
    >>> float(ResidualStatistic(q=1).of(np.array([1.0, -2.0, 3.0, -4.0])))
    5.0
    """

    q: float | None = 1.0

    def __post_init__(self) -> None:
        if self.q is not None:
            check_number(self.q, "q", "a number above zero, or infinity", lambda q: q > 0)

    def __str__(self) -> str:
        return "average effect" if self.q is None else f"S_{float(self.q):g}"

    @property
    def name(self) -> str:
        """Its name as the argument `statistic`."""
        return "average" if self.q is None else "norm"

    @property
    def combine(self) -> np.ufunc:
        """How two terms become one."""
        if self.q in (None, 1):
            return np.add
        return np.maximum if self.q == math.inf else np.logaddexp

    def terms(self, residuals: Floats) -> Floats:
        """Return each residual's term. A power is kept as its logarithm, which cannot overflow."""
        if self.q is None:
            return residuals
        if self.q in (1, math.inf):
            return np.abs(residuals)
        with np.errstate(divide="ignore"):
            return float(self.q) * np.log(np.abs(residuals))

    def finish(self, combined: Floats, post: int) -> Floats:
        """Turn the combined terms of `post` residuals into the statistic."""
        if self.q is None or self.q == 1:
            return np.abs(combined) / math.sqrt(post)
        if self.q == math.inf:
            return combined
        return np.exp((combined - math.log(post) / 2) / float(self.q))

    def rounding(self, residuals: Floats, noise: Floats | float, post: int) -> Floats:
        """Return how far apart equal statistics can be, if each residual is off by `noise`."""
        # Residuals that cancel leave an average that is all rounding, however large they are.
        cancelled = TIE * np.abs(residuals).max(axis=-1) * (self.q is None)
        return np.asarray(np.maximum(noise, cancelled) * math.sqrt(post))

    def of(self, tested: Floats) -> Floats:
        """Return the statistic of the tested residuals."""
        with np.errstate(invalid="ignore"):
            return self.finish(self.combine.reduce(self.terms(tested), axis=-1), tested.shape[-1])

    def observed(self, residuals: Floats, post: int) -> Floats:
        """Return the statistic of each row, whose last `post` residuals are tested."""
        return self.of(residuals[..., -post:])


@dataclass(frozen=True)
class GapStatistic:
    """A statistic of a unit's gaps, which reads the other residuals as those before the start.

    It may depend on their order, so each permutation is made in full.
    """

    statistic: Statistic
    q: ClassVar[None] = None

    @property
    def name(self) -> str:
        """Its name as the argument `statistic`."""
        return self.statistic.name

    def rounding(self, residuals: Floats, noise: Floats | float, post: int) -> Floats:
        """Return zeros: its scale is not known, so only the relative rule for ties applies."""
        return np.zeros(residuals.shape[:-1])

    def observed(self, residuals: Floats, post: int) -> Floats:
        """Return the statistic of each row. That of an exact fit is 0, whatever the function."""
        rows = residuals.reshape(-1, residuals.shape[-1])
        values, inexact = np.zeros(len(rows)), rows.any(axis=1)
        size = float(np.nan_to_num(np.abs(rows)).max(axis=1).min())
        values[inexact] = self.statistic.score(rows[inexact], rows.shape[1] - post, size)
        return values.reshape(residuals.shape[:-1])


ConformalStatistic: TypeAlias = ResidualStatistic | GapStatistic
