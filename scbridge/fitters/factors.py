"""Models of all the units at once: factors, interactive fixed effects and matrix completion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scbridge._utils.checks import positive_number, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats
from scbridge.errors import FitError, OptionError, StudyError
from scbridge.fitters.options import check_fit_periods, check_type, column_names
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.covariates import covariate_values
from scbridge.study import Panel


@documented()
@dataclass(frozen=True, kw_only=True)
class InteractiveFixedEffects:
    """Latent factors, fixed effects, and covariates with slopes that all units share.

    Parameters
    ----------
    factors
        The number of factors. By default each fit counts the singular values above the threshold of
        Gavish and Donoho (2014), and takes at least one unless `additive` is true.
    covariates
        Columns of the study's predictors. Every unit's own values enter.
    additive
        Whether each unit and each period also has a fixed effect. The paper's model has none.

    Notes
    -----
    The model is Y_jt = λ_j'F_t + X_jt'β + u_jt, and the counterfactual is the target's fitted
    value. It is estimated by Bai's (2009) least squares on the target and its donors over the fit
    periods. In any other period, the factors are the regression of the donors on their loadings.
    With covariates the problem is not convex, and the fit takes the better of two starts.

    References
    ----------
    {chernozhukov}, equations (8) and (15).

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.InteractiveFixedEffects(factors=2)).average_effect, 1)
    -16.1
    """

    name: ClassVar[str] = "ife"
    treats_periods_alike: ClassVar[bool] = True

    factors: int | None = None
    covariates: Sequence[str] = ()
    additive: bool = True

    def __post_init__(self) -> None:
        check_type(self.additive, "additive", "true or false", bool)
        object.__setattr__(self, "covariates", column_names(self.covariates))
        if self.factors is not None:
            object.__setattr__(self, "factors", whole_number(self.factors, "factors", self._fewest))

    @property
    def _fewest(self) -> int:
        return 0 if self.additive else 1

    @property
    def uses_predictors(self) -> bool:
        """Whether any predictor's column serves as a covariate."""
        return bool(self.covariates)

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        covariate_values(panel, self.covariates)
        _check_factors(panel, self.name, self.factors or self._fewest, self.additive)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        from scbridge.numerics.low_rank import factor_path

        if (self.factors or 0) + self.additive > len(problem.donors):
            raise FitError(f"Too few donors are left for {counted(self.factors or 0, 'factor')}.")
        y, known = _target_first(problem), problem.fit_mask
        x = covariate_values(problem.panel, self.covariates)
        x = x[:, [problem.target_index, *problem.donor_indices]]
        factors, slopes = self._estimate(y[known], x[known])
        return Fit(factor_path(y - x @ slopes, known, factors, self.additive) + x[:, 0] @ slopes)

    def _estimate(self, y: Floats, x: Floats) -> tuple[int, Floats]:
        """Return the number of factors and the slopes. Alternate until a count repeats."""
        from scbridge.numerics.low_rank import common_slopes, count_factors

        def count(slopes: Floats) -> int:
            if self.factors is not None:
                return self.factors
            return max(self._fewest, count_factors(y - x @ slopes, self.additive))

        if not self.covariates:
            return count(np.zeros(0)), np.zeros(0)
        slopes_with = {0: common_slopes(y, x, 0, self.additive)}
        factors = 0
        while (factors := count(slopes_with[factors])) not in slopes_with:
            slopes_with[factors] = common_slopes(y, x, factors, self.additive)
        return factors, slopes_with[factors]


@documented()
@dataclass(frozen=True, kw_only=True)
class FactorModel:
    """The principal components of the target and its donors.

    Parameters
    ----------
    factors
        The number of factors. By default each fit counts the singular values above the threshold of
        Gavish and Donoho (2014), and takes at least one.

    Notes
    -----
    The model is Y_jt = λ_j'F_t + u_jt, and the counterfactual is the target's λ'F_t. The loadings
    are the principal components of the outcomes in the fit periods, which are not centred. In any
    other period, the factors are the regression of the donors on their loadings.

    References
    ----------
    {chernozhukov}, section 4.3.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.FactorModel(factors=3)).average_effect, 1)
    -21.3
    """

    name: ClassVar[str] = "factor"
    treats_periods_alike: ClassVar[bool] = True
    uses_predictors: ClassVar[bool] = False

    factors: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "factors", self._general.factors)

    @property
    def _general(self) -> InteractiveFixedEffects:
        return InteractiveFixedEffects(factors=self.factors, additive=False)

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        _check_factors(panel, self.name, self.factors or 1, additive=False)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        return self._general.fit(problem)


@documented()
@dataclass(frozen=True, kw_only=True)
class MatrixCompletion:
    """The nearest matrix of small nuclear norm to the outcomes of the target and its donors.

    Parameters
    ----------
    penalty
        Added to the sum of squared gaps for each unit of nuclear norm. The default shrinks every
        singular value by the largest that noise alone would give, which is estimated from the
        median singular value in the fit periods.
    bound
        The most that the nuclear norm may be, the paper's K, instead of a penalty.
    additive
        Whether each unit and each period has a fixed effect, which is not shrunk. The paper's
        model has none, and so pulls every level toward zero.

    Notes
    -----
    The matrix A minimises the sum of (Y_jt - A_jt)^2 over the known cells, plus `penalty` times
    ||A||_*, or subject to ||A||_* <= `bound`. The nuclear norm ||A||_* is the sum of the singular
    values. The target's cells outside the fit periods are missing, as in Athey et al. (2021). The
    counterfactual is the target's part of A, with any fixed effects.

    References
    ----------
    {chernozhukov}, equation (17).

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.MatrixCompletion()).average_effect, 1)
    -20.0
    """

    name: ClassVar[str] = "mc"
    treats_periods_alike: ClassVar[bool] = True
    uses_predictors: ClassVar[bool] = False

    penalty: float | None = None
    bound: float | None = None
    additive: bool = True

    def __post_init__(self) -> None:
        check_type(self.additive, "additive", "true or false", bool)
        if self.penalty is not None and self.bound is not None:
            raise OptionError("Give penalty or bound, not both.")
        for option in ("penalty", "bound"):
            if (value := getattr(self, option)) is not None:
                object.__setattr__(self, option, positive_number(value, option))

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        check_fit_periods(panel, self.name, 2)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        from scbridge.numerics.low_rank import noise_levels, nuclear_path

        y, known = _target_first(problem), problem.fit_mask
        if self.bound is not None:
            path, unique = nuclear_path(y, known, self.additive, bound=self.bound)
        else:
            penalty = self.penalty or 2 * noise_levels(y[known], self.additive)[0]
            path, unique = nuclear_path(y, known, self.additive, penalty=penalty)
        warning = "The bound is too large to bind, so it does not determine the counterfactual."
        return Fit(path, warnings=() if unique else [warning])


def _target_first(problem: Problem) -> Floats:
    return np.column_stack([problem.target_outcomes, problem.donor_outcomes])


def _check_factors(panel: Panel, fitter: str, factors: int, additive: bool) -> None:
    """Refuse so many factors that they would fit any data exactly."""
    needed = factors + additive
    check_fit_periods(panel, fitter, needed + 1)
    if len(panel.units) <= needed:
        raise StudyError(
            f"With {counted(factors, 'factor')}, the {fitter} fitter needs at least "
            f"{counted(needed, 'donor')}, but the study has {len(panel.units) - 1}."
        )
