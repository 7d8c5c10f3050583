"""Time-series models: an autoregression, linear or not, alone or on a panel model's errors."""

import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self

from scbridge._utils.checks import positive_number, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats
from scbridge.errors import OptionError, StudyError
from scbridge.fitters.wrapper import Wrapper
from scbridge.numerics.autoregression import Predict, autoregress, lagged, least_squares, with_lags
from scbridge.numerics.kernel_ridge import KernelRidge
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.capabilities import capabilities
from scbridge.study import Panel


@dataclass(frozen=True)
class _Lagged:
    """A fitter that can also predict a period directly from lags that lie further back."""

    _horizon: int = field(default=1, init=False, repr=False)

    def _ahead(self, horizon: int) -> Self:
        """Return the fitter for a series whose last period is so many after the one before it."""
        fitter = copy.copy(self)
        object.__setattr__(fitter, "_horizon", horizon)
        return fitter


@documented()
@dataclass(frozen=True, kw_only=True)
class Autoregression(_Lagged):
    """The target's own past, with no donors.

    Parameters
    ----------
    lags
        The order K.

    Notes
    -----
    The model y_t = r_0 + r_1 y_{t-1} + ... + r_K y_{t-K} + u_t is fitted by least squares. It
    predicts one step ahead in the fit periods, and from its own forecasts after them. The first K
    fit periods have no lags. They get gaps of zero, and the conformal test leaves them out.

    References
    ----------
    {chernozhukov}, section 4.4.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> sb.fit(study, sb.Autoregression(lags=2)).gaps.head(2).tolist()
    [0.0, 0.0]
    """

    name: ClassVar[str] = "ar"
    treats_periods_alike: ClassVar[bool] = False
    uses_predictors: ClassVar[bool] = False
    uses_donors: ClassVar[bool] = False

    lags: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "lags", whole_number(self.lags, "lags", 1))

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        _check_lags(panel, self.name, self.lags, coefficients=self.lags + 1)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        y, known = problem.target_outcomes, problem.fit_mask
        return Fit(
            autoregress(y, known, self.lags, self._learn, constant=True, horizon=self._horizon)
        )

    def _learn(self, past: Floats, y: Floats) -> Predict:
        return least_squares(past, y)


@documented(Autoregression)
@dataclass(frozen=True, kw_only=True)
class NonlinearAutoregression(Autoregression):
    """Any smooth function of the target's own past, with no donors.

    Parameters
    ----------
    penalty
        The weight of the nonlinear part's roughness. A large one gives the linear model. By
        default each fit takes the one with the least leave-one-out error, from 1e-6 to 100.
    bandwidth
        The width of the kernel, as a multiple of the spread of the lags.

    Notes
    -----
    The model is y_t = m(y_{t-1}, ..., y_{t-K}) + u_t, and m is a linear function plus a kernel
    ridge regression with a Gaussian kernel. Past 100 periods, 100 evenly spaced ones are the
    kernels' centres. Far from the lags that were seen, the prediction is linear. It treats the
    first K periods, and forecasts, as `Autoregression` does.

    The paper's Lemma 6 needs a consistent estimate of m. With a few dozen periods it is not, so
    expect the conformal test to keep its level only with long series.

    References
    ----------
    {chernozhukov}, section 4.4.1.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> sb.conformal_test(study, sb.NonlinearAutoregression()).total
    30
    """

    name: ClassVar[str] = "nonlinear_ar"

    penalty: float | None = None
    bandwidth: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bandwidth", positive_number(self.bandwidth, "bandwidth"))
        if self.penalty is not None:
            object.__setattr__(self, "penalty", positive_number(self.penalty, "penalty"))

    def _learn(self, past: Floats, y: Floats) -> KernelRidge:
        return KernelRidge.fit(past, y, self.bandwidth, self.penalty)

    def _tuned(self, problem: Problem) -> dict[str, float]:
        if self.penalty is not None:
            return {}
        rows = lagged(problem.target_outcomes, problem.fit_mask, self.lags)
        return {"penalty": self._learn(*rows).penalty}


@documented(Wrapper)
@dataclass(frozen=True, kw_only=True)
class WithARErrors(Wrapper, _Lagged):
    """Any panel fitter, with an autoregression on its errors.

    Parameters
    ----------
    lags
        The order K of the autoregression.

    Notes
    -----
    The model is fitted first. Its gaps e_t are then fitted by r_1 e_{t-1} + ... + r_K e_{t-K}, by
    least squares, and that prediction is added to the model's counterfactual. After the fit periods
    the gaps are forecast. The weights and the intercept that are reported are the model's.

    References
    ----------
    {chernozhukov}, equation (11) and section 4.4.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> study = sb.datasets.california().study
    >>> round(sb.fit(study, sb.WithARErrors("did")).average_effect, 1)
    -23.9
    """

    name: ClassVar[str] = "ar_errors"
    treats_periods_alike: ClassVar[bool] = False

    lags: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "lags", whole_number(self.lags, "lags", 1))

    @property
    def uses_predictors(self) -> bool:
        """The same as the model's."""
        return bool(capabilities(self._inner).uses_predictors)

    def check(self, panel: Panel) -> None:
        """Refuse a study, or a model, that this fitter cannot serve."""
        if capabilities(self._inner).lags:
            raise OptionError("The model has lags of its own. Raise those instead of adding more.")
        super().check(panel)
        _check_lags(panel, self.name, self.lags, coefficients=self.lags)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        fit, path = self._fit_inner(problem)
        gaps = problem.target_outcomes - path
        learn = partial(least_squares, constant=False)
        errors = autoregress(
            gaps, problem.fit_mask, self.lags, learn, constant=False, horizon=self._horizon
        )
        return replace(fit, counterfactual=path + errors)


def _check_lags(panel: Panel, fitter: str, lags: int, coefficients: int) -> None:
    usable = len(with_lags(panel.fit_mask, lags)) if lags < len(panel.periods) else 0
    if usable <= coefficients:
        raise StudyError(
            f"With {counted(lags, 'lag')}, the {fitter} fitter needs {coefficients + 1} "
            f"fit_periods whose lags are fit_periods too, but the study has {usable}."
        )
