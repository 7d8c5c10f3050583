"""Time-series models: an autoregression alone, or on the errors of a panel model."""

from dataclasses import dataclass, replace
from typing import ClassVar

from scbridge._utils.checks import whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import counted
from scbridge.errors import OptionError, StudyError
from scbridge.fitters.wrapper import Wrapper
from scbridge.numerics.linear import autoregress, with_lags
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.capabilities import capabilities
from scbridge.study import Panel


@documented()
@dataclass(frozen=True, kw_only=True)
class Autoregression:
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

    lags: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "lags", whole_number(self.lags, "lags", 1))

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter cannot serve."""
        _check_lags(panel, self.name, self.lags, coefficients=self.lags + 1)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        return Fit(autoregress(problem.target_outcomes, problem.fit_mask, self.lags, constant=True))


@documented(Wrapper)
@dataclass(frozen=True, kw_only=True)
class WithARErrors(Wrapper):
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
        errors = autoregress(gaps, problem.fit_mask, self.lags, constant=False)
        return replace(fit, counterfactual=path + errors)


def _check_lags(panel: Panel, fitter: str, lags: int, coefficients: int) -> None:
    usable = len(with_lags(panel.fit_mask, lags)) if lags < len(panel.periods) else 0
    if usable <= coefficients:
        raise StudyError(
            f"With {counted(lags, 'lag')}, the {fitter} fitter needs {coefficients + 1} "
            f"fit_periods whose lags are fit_periods too, but the study has {usable}."
        )
