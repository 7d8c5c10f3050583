"""The ridge-augmented synthetic control, as the scbridge fitter `augmented`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

import scbridge as sb

__all__ = ["RidgeAugmented"]

_Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class RidgeAugmented:
    """The synthetic control, with its remaining gaps corrected by ridge regression.

    Ben-Michael, Feller and Rothstein (2021). The weights still sum to one, but may be negative.

    Parameters
    ----------
    penalty
        The ridge's lambda; a large one gives `sc`. Or how each fit chooses it, by holding out each
        fit period in turn: "min" takes the least error, and "1se" the largest penalty within one
        standard error of that.
    intercept
        Whether each unit's mean over the fit periods is taken out first.
    predictors
        Whether the study's predictors are balanced too, each scaled to the outcomes' spread.
    """

    name: ClassVar[str] = "augmented"
    fixed_weights: ClassVar[bool] = True

    penalty: float | str = "1se"
    intercept: bool = False
    predictors: bool = False

    def __post_init__(self) -> None:
        penalty: object = self.penalty
        is_number = isinstance(penalty, Real) and not isinstance(penalty, bool)
        if not (0 < float(self.penalty) < math.inf if is_number else penalty in ("1se", "min")):
            raise sb.OptionError(
                f'penalty must be a finite number above zero, "1se" or "min", not {penalty!r}.'
            )
        if not (isinstance(self.intercept, bool) and isinstance(self.predictors, bool)):
            raise sb.OptionError("intercept and predictors must each be true or false.")

    @property
    def uses_predictors(self) -> bool:
        """As the option says."""
        return self.predictors

    @property
    def treats_periods_alike(self) -> bool:
        """False with predictors, which are measured in particular periods."""
        return not self.predictors

    def check(self, panel: sb.Panel) -> None:
        """Refuse a study with too few periods, or without the predictors that were asked for."""
        if panel.fit_mask.sum() < 3:
            raise sb.StudyError("The augmented fitter needs at least 3 fit_periods.")
        if self.predictors and not panel.predictor_names:
            raise sb.StudyError("The augmented fitter is to use predictors, but there are none.")

    def fit(self, problem: sb.Problem) -> sb.Fit:
        """Solve one problem."""
        outcomes = np.column_stack([problem.target_outcomes, problem.donor_outcomes])
        before = outcomes[problem.fit_mask]
        levels = before.mean(axis=0) * self.intercept
        rows = _centred(before - levels)
        if self.predictors:
            extra = _centred(np.column_stack([problem.target_predictors, problem.donor_predictors]))
            extra = extra[np.ptp(extra[:, 1:], axis=1) > 0]
            if len(extra):
                scales = np.std(rows[:, 1:], ddof=1) / np.std(extra[:, 1:], axis=1, ddof=1)
                rows = np.vstack([rows, extra * scales[:, None]])

        penalty = self._tune(rows, len(before)) if isinstance(self.penalty, str) else self.penalty
        (weights,), unique = _augmented_weights(rows, np.array([penalty]))
        intercept = float(levels[0] - levels[1:] @ weights)
        return sb.Fit(
            outcomes[:, 1:] @ weights + intercept,
            weights=weights,
            intercept=intercept if self.intercept else None,
            unique=unique,
        )

    def _tune(self, rows: _Floats, periods: int) -> float:
        """Choose among 21 penalties, from the donors' largest squared singular value down."""
        grid = (np.linalg.norm(rows[:, 1:], 2) ** 2 or 1.0) * np.geomspace(1, 1e-8, 21)
        errors = np.empty((periods, len(grid)))
        for held in range(periods):
            weights = _augmented_weights(np.delete(rows, held, axis=0), grid)[0]
            errors[held] = (rows[held, 0] - weights @ rows[held, 1:]) ** 2
        losses = errors.mean(axis=0)
        best = np.argmin(losses)
        margin = np.std(errors[:, best], ddof=1) / math.sqrt(periods) * (self.penalty == "1se")
        return float(grid[losses <= losses[best] * (1 + 1e-9) + margin].max())


def _centred(rows: _Floats) -> _Floats:
    """Subtract the donors' mean from each row. Column 0 is the target."""
    centred: _Floats = rows - rows[:, 1:].mean(axis=1, keepdims=True)
    return centred


def _augmented_weights(rows: _Floats, penalties: _Floats) -> tuple[_Floats, bool]:
    """Return w + X'(X X' + lambda I)^-1 (x - X w) for each lambda, where w is the sc's weights.

    Column 0 of `rows` is the target's x, and the rest are the donors' X.
    """
    target, donors = rows[:, 0], rows[:, 1:]
    weights, unique = sb.simplex_weights(donors, target)
    u, s, vt = np.linalg.svd(donors, full_matrices=False)
    gaps = (target - donors @ weights) @ u
    return weights + (gaps * s / (s**2 + penalties[:, None])) @ vt, unique


@sb.hookimpl
def scbridge_fitters() -> Mapping[str, Callable[..., sb.Fitter]]:
    """Register the fitter."""
    return {RidgeAugmented.name: RidgeAugmented}
