"""Penalised regressions on the donors: the lasso, the elastic net and lava."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scbridge._utils.checks import check_choice, check_number, positive_number
from scbridge._utils.docstrings import documented
from scbridge._utils.types import Floats, Ints
from scbridge.errors import OptionError
from scbridge.fitters.options import check_fit_periods, column_names
from scbridge.numerics.linear import explained
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.covariates import covariate_values
from scbridge.study import Panel


@dataclass(frozen=True, kw_only=True)
class _Penalized:
    """Equation (7) of Chernozhukov, Wüthrich and Zhu (2021), over the fit periods.

    Parameters
    ----------
    penalty
        λ, or how each fit chooses it among 31 values. "loo" holds out each fit period in turn.
        "forward" forecasts each of the later half from those before it, and loses the conformal
        test's exactness. Both take the largest λ within one standard error of the best.
    shrink_to
        "zero", or "equal" to penalise the distance from equal weights.
    covariates
        Columns of the study's predictors. The target's own values enter with no penalty.
    """

    name: ClassVar[str]

    penalty: float | str = "loo"
    shrink_to: str = "zero"
    covariates: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.penalty, str):
            check_choice(self.penalty, "penalty, if it is not a number,", ("loo", "forward"))
        else:
            object.__setattr__(self, "penalty", positive_number(self.penalty, "penalty"))
        check_choice(self.shrink_to, "shrink_to", ("zero", "equal"))
        object.__setattr__(self, "covariates", column_names(self.covariates))

    @property
    def _mix(self) -> float:
        """The paper's α, the share of the l1 penalty. It is 1 for the lasso."""
        return 1.0

    def _path(self, x: Floats, y: Floats, penalties: Floats) -> Floats:
        from scbridge.numerics.penalized import elastic_net_path

        return elastic_net_path(x, y, penalties, self._mix)

    @property
    def treats_periods_alike(self) -> bool:
        """False if the penalty is tuned on forecasts, which depend on the order of time."""
        return self.penalty != "forward"

    @property
    def fixed_weights(self) -> bool:
        """False with covariates, whose part of the counterfactual moves over time."""
        return not self.covariates

    @property
    def uses_predictors(self) -> bool:
        """Whether any predictor's column serves as a covariate."""
        return bool(self.covariates)

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        covariate_values(panel, self.covariates)
        training = len(self.covariates) + 2
        needed = {"loo": training + 1, "forward": 2 * training}.get(str(self.penalty), training)
        check_fit_periods(panel, self.name, needed)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        from scbridge.numerics.penalized import lasso_is_unique, penalty_grid

        donors, rows = problem.donor_outcomes, np.flatnonzero(problem.fit_mask)
        centre = np.full(donors.shape[1], (self.shrink_to == "equal") / donors.shape[1])
        data = np.column_stack([problem.target_outcomes - donors @ centre, donors])
        covariates = problem.target_covariates(self.covariates)
        means, fitted, rest = _split(data, covariates, rows)
        x, y = rest[rows, 1:], rest[rows, 0]

        if isinstance(self.penalty, str):
            grid = penalty_grid(x, y, self._mix)
            penalties = grid[: self._tune(data[rows], covariates[rows], grid) + 1]
        else:
            penalties = np.array([self.penalty])
        weights = self._path(x, y, penalties)[-1]
        intercept = float(means[0] - means[1:] @ weights)
        return Fit(
            donors @ (centre + weights) + intercept + fitted[:, 0] - fitted[:, 1:] @ weights,
            weights=centre + weights,
            intercept=intercept,
            unique=self._mix < 1 or lasso_is_unique(x, y, weights, penalties[-1]),
        )

    def _tune(self, data: Floats, covariates: Floats, grid: Floats) -> int:
        """Return the place in the grid of the penalty that cross-validation chooses."""
        from scbridge.numerics.penalized import best_penalty, forward, leave_one_out

        errors = []
        for training, held in (leave_one_out if self.penalty == "loo" else forward)(len(data)):
            rest = _split(data, covariates, training)[2]
            # The loss is a sum over periods, so fewer periods get a smaller penalty.
            penalties = grid * len(training) / len(data)
            weights = self._path(rest[training, 1:], rest[training, 0], penalties)
            errors.append(rest[held, 0] - weights @ rest[held, 1:])
        return best_penalty(np.array(errors))


def _split(data: Floats, covariates: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Split each column into its mean, what the covariates explain, and the rest, on some rows."""
    # Subtracting one period first makes a constant unit exactly zero.
    changes = data - data[rows[0]]
    mean_changes, fitted = changes[rows].mean(axis=0), explained(covariates, changes, rows)
    return data[rows[0]] + mean_changes, fitted, changes - mean_changes - fitted


@documented(_Penalized)
@dataclass(frozen=True, kw_only=True)
class Lasso(_Penalized):
    """Least squares with an intercept, and a penalty on the weights' absolute sum.

    Notes
    -----
    With y_t the target's outcome and x_t the donors', μ and w minimise the sum over the fit periods
    of (y_t - μ - x_t'w)^2, plus λ||w||_1. The counterfactual is μ + x_t'w. The donors are not
    rescaled. If several weights tie, the fit takes one of them and sets `unique` to False.

    References
    ----------
    {chernozhukov}, equation (7).

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.Lasso(penalty=100)).average_effect, 1)
    -16.3
    """

    name: ClassVar[str] = "lasso"


@documented(_Penalized)
@dataclass(frozen=True, kw_only=True)
class ElasticNet(_Penalized):
    """Least squares with an intercept, and both the lasso's and the ridge's penalty.

    Parameters
    ----------
    l1_ratio
        α. At 0 it is ridge regression, and at 1 the lasso.

    Notes
    -----
    With y_t the target's outcome and x_t the donors', μ and w minimise the sum over the fit periods
    of (y_t - μ - x_t'w)^2, plus `λ((1 - α)||w||_2^2 + α||w||_1)`. The counterfactual is
    μ + x_t'w. The donors are not rescaled.

    References
    ----------
    {chernozhukov}, equation (7).
    Zou and Hastie (2005), "Regularization and Variable Selection Via the Elastic Net".

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.ElasticNet(penalty=100)).average_effect, 1)
    -15.9
    """

    name: ClassVar[str] = "elastic_net"

    l1_ratio: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        mix = check_number(self.l1_ratio, "l1_ratio", "a number from 0 to 1", lambda x: 0 <= x <= 1)
        object.__setattr__(self, "l1_ratio", mix)

    @property
    def _mix(self) -> float:
        return self.l1_ratio


@documented(_Penalized)
@dataclass(frozen=True, kw_only=True)
class Lava(ElasticNet):
    """Least squares with an intercept, on many small weights plus a few large ones.

    Parameters
    ----------
    l1_ratio
        α, strictly between 0 and 1. A weight is penalised by its square up to α / (2 - 2α), which
        is 1/8 by default, and by its absolute value beyond.

    Notes
    -----
    With y_t the target's outcome and x_t the donors', μ and w minimise the sum over the fit periods
    of (y_t - μ - x_t'w)^2, plus the least λ((1 - α)||a||_2^2 + α||b||_1) over a + b = w.
    The counterfactual is μ + x_t'w. The donors are not rescaled.

    References
    ----------
    {chernozhukov}, equation (7).
    Chernozhukov, Hansen and Liao (2017), "A Lava Attack on the Recovery of Sums of Dense and Sparse
        Signals".

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.Lava(penalty=100)).average_effect, 1)
    -16.8
    """

    name: ClassVar[str] = "lava"

    l1_ratio: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.l1_ratio in (0, 1):
            raise OptionError(
                "With an l1_ratio of 0 or 1, lava has no penalty. Choose one between."
            )

    def _path(self, x: Floats, y: Floats, penalties: Floats) -> Floats:
        from scbridge.numerics.penalized import lava_path

        return lava_path(x, y, penalties, self.l1_ratio)
