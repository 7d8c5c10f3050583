"""The built-in statistics. They register through the same entry-point group and hook as any other.

Six are from Firpo and Possebom (2018), section 5.1, and two from Chernozhukov et al. (2021).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from scbridge._utils.types import Floats
from scbridge.inference.common import statistics
from scbridge.plugin_api import hookimpl

_OnRows: TypeAlias = Callable[[Floats, int, float], Floats]


@dataclass(frozen=True)
class Formula:
    """A statistic that scores many fits at once, and whose tests are inverted in closed form.

    Attributes
    ----------
    signed
        The statistic against positive effects. Its absolute value is the two-sided one, unless
        `unsigned` is given.
    reads_fits
        Whether it is made of the gaps, and not of a plain contrast with the donors.
    """

    label: str
    description: str
    signed: _OnRows
    unsigned: _OnRows | None = None
    reads_fits: bool = True

    def rows(self, series: Floats, n_pre: int, magnitude: float, alternative: str) -> Floats:
        """Reduce each row to its statistic."""
        if alternative == "two-sided":
            return np.abs((self.unsigned or self.signed)(series, n_pre, magnitude))
        return self.signed(-series if alternative == "less" else series, n_pre, magnitude)

    def __call__(self, before: Floats, after: Floats, alternative: str = "two-sided") -> float:
        """Score one path, as a third party's statistic does."""
        path = np.concatenate([before, after])
        return float(self.rows(path, len(before), float(np.abs(path).max()), alternative))


FORMULAS = {
    "rmspe_ratio": Formula(
        "RMSPE ratio",
        "The mean squared gap from the start on, over that before it.",
        statistics.one_sided_ratio,
        statistics.rmspe_ratio,
    ),
    "mean_gap": Formula(
        "mean gap",
        "The mean gap from the start on. On two sides, the mean absolute gap.",
        statistics.post_mean,
        lambda gaps, n_pre, magnitude: statistics.post_mean(np.abs(gaps), n_pre, magnitude),
    ),
    "t": Formula(
        "t statistic",
        "The mean gap from the start on, over its standard error.",
        statistics.t_statistic,
    ),
    "difference_in_means": Formula(
        "difference in means",
        "The unit's mean outcome from the start on, less its donors'.",
        statistics.post_mean,
        reads_fits=False,
    ),
    "did": Formula(
        "difference in differences",
        "The change in the unit's mean outcome at the start, less its donors'.",
        statistics.mean_change,
        reads_fits=False,
    ),
    "did_covariates": Formula(
        "difference in differences with covariates",
        "The same, from a regression with the columns of the study's predictors.",
        statistics.mean_change,
        reads_fits=False,
    ),
}


def norm(before: Floats, after: Floats) -> float:
    """Sum the absolute gaps from the start on, and divide by the root of their number."""
    return float(np.abs(after).sum() / np.sqrt(len(after)))


def average(before: Floats, after: Floats) -> float:
    """Take the absolute sum of the gaps from the start on, over the root of their number."""
    return float(np.abs(after.sum()) / np.sqrt(len(after)))


@hookimpl
def scbridge_statistics() -> Mapping[str, Callable[..., float]]:
    """Register the built-in statistics."""
    return {**FORMULAS, "norm": norm, "average": average}
