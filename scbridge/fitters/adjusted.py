"""Time-varying covariates, for a fitter that regresses on the donors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from scbridge._utils.docstrings import documented
from scbridge.errors import StudyError
from scbridge.fitters.options import check_fit_periods, column_names
from scbridge.fitters.wrapper import Wrapper
from scbridge.numerics.linear import explained
from scbridge.plugin_api import Fit, Problem
from scbridge.plugin_api.capabilities import capabilities
from scbridge.plugin_api.covariates import covariate_names, covariate_values, replace_outcomes
from scbridge.study import Panel


@documented(Wrapper)
@dataclass(frozen=True, kw_only=True)
class WithCovariates(Wrapper):
    """A regression on the donors, such as sc, classo or did, with covariates added.

    Parameters
    ----------
    covariates
        Columns of the study's predictors. The default is all of them but the outcome.

    Notes
    -----
    The counterfactual is the model's plus (X_t - mean X)'b, where X holds the target's own
    covariates and the mean is over the fit periods. The model is fitted to each unit's outcome less
    the part that X explains. For sc, classo and did, that gives the joint least-squares estimate of
    the model and b. The covariates' values from the start on enter the counterfactual, so the
    treatment must not affect them.

    References
    ----------
    {chernozhukov}, section 2.3.2.

    Examples
    --------
    >>> import scbridge as sb
    >>> fitter = sb.WithCovariates("classo", covariates=["ur", "poverty"])
    >>> round(sb.fit(sb.datasets.texas().study, fitter).average_effect, 1)
    20901.0
    """

    name: ClassVar[str] = "with_covariates"

    covariates: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates is not None:
            object.__setattr__(self, "covariates", column_names(self.covariates))

    @property
    def treats_periods_alike(self) -> bool:
        """The same as the model's."""
        return bool(capabilities(self._inner).treats_periods_alike)

    @property
    def lags(self) -> int:
        """The same as the model's."""
        return int(capabilities(self._inner).lags)

    def _names(self, panel: Panel) -> Sequence[str]:
        return covariate_names(panel) if self.covariates is None else self.covariates

    def check(self, panel: Panel) -> None:
        """Refuse a study that this fitter, or its model, cannot serve."""
        if not (names := self._names(panel)):
            raise StudyError(
                f"The {self.name} fitter has no covariate. "
                "Each must be the column of one of the study's predictors."
            )
        covariate_values(panel, names)
        check_fit_periods(panel, self.name, len(names) + 2)
        super().check(panel)

    def fit(self, problem: Problem) -> Fit:
        """Solve one problem."""
        panel = problem.panel
        covariates = problem.target_covariates(self._names(panel))
        fitted = explained(covariates, panel.outcomes, panel.fit_mask)
        adjusted = replace_outcomes(panel, panel.outcomes - fitted)
        fit, path = self._fit_inner(replace(problem, panel=adjusted))
        return replace(fit, counterfactual=path + fitted[:, problem.target_index])
