"""The contract between a fitter and the tests."""

from typing import Protocol, runtime_checkable

from scbridge.plugin_api.fit import Fit
from scbridge.plugin_api.problem import Problem


@runtime_checkable
class Fitter(Protocol):
    """Anything that predicts one unit from a set of donors.

    The tests are valid only if a fit depends on its own problem and nothing else: no unseeded
    randomness, and no state carried over from another fit. It must not read its target's outcome
    outside `fit_mask`. To fail a fit, raise an exception. What a fit prints goes to standard error,
    and what it warns of goes into the result.

    These members are optional, and used where they exist:

    `name: str`
        The label in results. The default is the registered name, or else the class's.
    `check(panel: Panel) -> None`
        Called once before any fit. Raise a `ScbridgeError` to refuse the study.
    `fit_batch(batch: Batch) -> BatchFit`
        Used instead of `fit`, with at most `batch_size` problems (default 64) at a time.
    `effect_range(problem: Problem) -> tuple[float, float] | None`
        The least and the greatest average effect, the mean gap from the start on, over all equally
        good weights, or None if it cannot say. Called only for the treated unit's own fit, and
        only if that is not `unique`.
    `versions() -> Mapping[str, str]`
        The versions of the software behind it, for the result.
    `cancel() -> None`
        Called when a run is interrupted, to stop any fit that is still going.
    `uses_predictors: bool`
        If false, the result says that the study's predictors played no part.
    `uses_donors: bool`
        If false, it also serves a study with no donor. The default is true.
    `releases_gil: bool`
        If true, workers are threads instead of processes, unless the fitter is a plugin's or has a
        time limit of its own.
    `timeout: float | None`
        The seconds after which a fit is stopped and counted as failed. The default is 3600, and
        None waits for ever. The environment variable SCBRIDGE_FIT_TIMEOUT overrides it.
    `treats_periods_alike: bool`
        True if permuting the fit periods permutes the residuals, which makes the conformal test
        exact on exchangeable data. Without it, a result promises neither.
    `lags: int`
        The number of initial periods with no true residual, as in an autoregression. Default 0.
    `fixed_weights: bool`
        True if the counterfactual is `donor_outcomes @ weights + intercept`, the fit returns those
        weights, and they and the intercept depend only on the fit periods and the predictors.
        Confidence sets then need no refits. The default is false.

    The fields of a dataclass, or else the public attributes, are recorded as its options.
    """

    def fit(self, problem: Problem) -> Fit:
        """Predict the problem's target in every period."""
        ...
