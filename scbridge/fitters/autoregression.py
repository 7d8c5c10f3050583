"""Time-series models: an autoregression alone, or on the errors of a panel model."""

from dataclasses import dataclass, replace
from typing import ClassVar

from scbridge._utils.checks import whole_number
from scbridge._utils.phrases import counted
from scbridge.errors import OptionError, StudyError
from scbridge.fitters.wrapper import Wrapper
from scbridge.numerics.linear import autoregress, with_lags
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.capabilities import capabilities
from scbridge.study import Panel


@dataclass(frozen=True, kw_only=True)
class Autoregression:
    """The target's own past, with no donors.

    Section 4.4.1 of Chernozhukov, Wüthrich and Zhu (2021), by least squares with a constant. It
    predicts one step ahead in the fit periods, and from its own forecasts after them. The first
    `lags` fit periods have no past, and are given gaps of zero.

    Parameters
    ----------
    lags
        The order.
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


@dataclass(frozen=True, kw_only=True)
class WithARErrors(Wrapper):
    """Any panel fitter, with an autoregression on its errors.

    Equation (11) and section 4.4.2 of Chernozhukov, Wüthrich and Zhu (2021): the model is fitted
    first, and then an autoregression with no constant on its gaps. After the fit periods the gaps
    are forecast. The weights and the intercept that it reports are the model's.

    Parameters
    ----------
    model
        A fitter, or the name of one.
    model_options
        The options of a named model, on top of those that the study has for it.
    lags
        The order.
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
