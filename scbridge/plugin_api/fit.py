"""What a fitter returns: one fit, or a batch of them as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from scbridge._utils.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitter's solution to one `Problem`. Only the counterfactual enters a test.

    Attributes
    ----------
    counterfactual
        The predicted outcome in every period, (periods,).
    weights
        The donors' weights, if the model has any, (donors,).
    intercept
        The constant added to the weighted donors, if the model has one.
    predictor_weights
        The diagonal of V, if the model has one, (predictors,).
    unique
        False if other weights fit equally well.
    warnings
        What the reader of a result should know about this fit.
    lower_bound
        A lower bound on the least loss in the fitter's own problem, where the loss is the mean
        squared gap over the fit periods. The fit is certified if its loss is within a millionth of
        the bound, and fails if its loss is lower still. None makes no claim.

    Notes
    -----
    A Series that is labelled by the periods, the donors or the predictors may be in any order.
    """

    counterfactual: ArrayLike
    _: KW_ONLY
    weights: ArrayLike | None = None
    intercept: float | None = None
    predictor_weights: ArrayLike | None = None
    unique: bool = True
    warnings: Sequence[str] = ()
    lower_bound: float | None = None


@dataclass(frozen=True, eq=False)
class BatchFit:
    """A fitter's solutions to a `Batch`: the fields of `Fit`, with one row a fit.

    Attributes
    ----------
    counterfactuals
        (fits, periods).
    weights
        (fits, units), zero for a unit that is not a donor.
    intercepts, unique
        (fits,).
    predictor_weights
        (fits, predictors).
    warnings
        The warnings of each row that has any.
    errors
        The reason for each row that failed. Its numbers are not read.
    lower_bounds
        (fits,), NaN in a row that makes no claim.
    """

    counterfactuals: Floats
    _: KW_ONLY
    weights: Floats | None = None
    intercepts: Floats | None = None
    predictor_weights: Floats | None = None
    unique: Bools | None = None
    warnings: Mapping[int, Sequence[str]] = field(default_factory=dict)
    errors: Mapping[int, str] = field(default_factory=dict)
    lower_bounds: Floats | None = None
