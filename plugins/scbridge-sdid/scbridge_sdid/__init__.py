"""Synthetic difference-in-differences, as the scbridge fitter `sdid`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

import scbridge as sb

__all__ = ["SyntheticDiD"]

_Floats: TypeAlias = NDArray[np.float64]

_NO_POST_PERIODS = (
    "Every period is fitted, so none is left for the time weights to predict. They are equal."
)


@dataclass(frozen=True, kw_only=True)
class SyntheticDiD:
    """Synthetic difference-in-differences: weights on the donors, and on the periods.

    Algorithm 1 of Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021), with one treated unit.
    The mean gap from the start on is their estimate.

    Parameters
    ----------
    noise
        Their sigma, which scales both penalties. The default is the standard deviation of the
        donors' changes from one fit period to the next, and depends on the order of time.
    unit_penalty
        Their zeta over sigma. The default is the fourth root of the number of treated periods.
    """

    name: ClassVar[str] = "sdid"
    uses_predictors: ClassVar[bool] = False

    noise: float | None = None
    unit_penalty: float | None = None

    def __post_init__(self) -> None:
        for option, value in vars(self).items():
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 < value < math.inf):
                raise sb.OptionError(f"{option} must be a finite number above zero, not {value!r}.")

    @property
    def treats_periods_alike(self) -> bool:
        """True if the noise is given."""
        return self.noise is not None

    def check(self, panel: sb.Panel) -> None:
        """Refuse a study with too few periods."""
        if panel.fit_mask.sum() < 3:
            raise sb.StudyError("The sdid fitter needs at least 3 fit_periods.")

    def fit(self, problem: sb.Problem) -> sb.Fit:
        """Solve one problem."""
        donors, fitted = problem.donor_outcomes, problem.fit_mask
        before, target = donors[fitted], problem.target_outcomes[fitted]
        is_post = np.arange(len(donors)) >= problem.panel.n_pre
        noise = self.noise or float(np.std(np.diff(before, axis=0), ddof=1))

        zeta = (self.unit_penalty or max(is_post.sum(), 1) ** 0.25) * noise
        weights, unique = _ridge_on_simplex(before, target, zeta)
        after = donors[is_post & ~fitted]
        if len(after):
            periods = _ridge_on_simplex(before.T, after.mean(axis=0), 1e-6 * noise)[0]
        else:
            periods = np.full(len(target), 1 / len(target))
        intercept = float(periods @ (target - before @ weights))
        return sb.Fit(
            donors @ weights + intercept,
            weights=weights,
            intercept=intercept,
            unique=unique,
            warnings=() if len(after) else [_NO_POST_PERIODS],
        )


def _ridge_on_simplex(x: _Floats, y: _Floats, zeta: float) -> tuple[_Floats, bool]:
    """Minimise ||c + X w - y||^2 + zeta^2 n ||w||^2 over c and the simplex, where X has n rows."""
    rows, columns = x.shape
    stacked = np.vstack([x - x.mean(axis=0), zeta * math.sqrt(rows) * np.eye(columns)])
    weights, unique = sb.simplex_weights(stacked, np.append(y - y.mean(), np.zeros(columns)))
    return weights, unique


@sb.hookimpl
def scbridge_fitters() -> Mapping[str, Callable[..., sb.Fitter]]:
    """Register the fitter."""
    return {SyntheticDiD.name: SyntheticDiD}
