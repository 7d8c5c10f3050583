"""Predictors: one number a unit, made from a column over some periods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scbridge._utils.phrases import suggestion
from scbridge._utils.types import Floats
from scbridge.errors import StudyError
from scbridge.study.periods import Periods, freeze


def _sum(values: Floats) -> float:
    """Add in order and in extended precision, which rounds as R's `sum` does."""
    return float(values.astype(np.longdouble).cumsum()[-1])


def _mean(values: Floats) -> float:
    """Average in extended precision with a correcting pass, which rounds as R's `mean` does."""
    wide = values.astype(np.longdouble)
    rough = wide.cumsum()[-1] / wide.size
    return float(rough + (wide - rough).cumsum()[-1] / wide.size)


def _variance(values: Floats) -> float:
    if values.size < 2:
        raise ValueError("a spread needs two values")
    deviations = values.astype(np.longdouble) - _mean(values)
    return float((deviations * deviations).cumsum()[-1] / (values.size - 1))


OPERATORS: dict[str, Callable[[Floats], float]] = {
    "mean": _mean,
    "median": lambda values: float(np.median(values)),
    "min": np.min,
    "max": np.max,
    "sum": _sum,
    "sd": lambda values: float(np.sqrt(_variance(values))),
    "var": _variance,
    "first": lambda values: float(values[0]),
    "last": lambda values: float(values[-1]),
}


@dataclass(frozen=True)
class Predictor:
    """A characteristic on which the synthetic control should resemble its target.

    Parameters
    ----------
    column
        A column of the data. It may be the outcome.
    periods
        One period, several, or a `Span`. The default is every period before the start.
    op
        How a unit's values become one number: "mean", "median", "min", "max", "sum", "sd",
        "var", "first", "last", or a function of an array. Missing values are left out first.
    name
        The label in results. The default is the column with its periods.

    Examples
    --------
    >>> Predictor("retprice", range(1980, 1989)).periods
    Span(first=1980, last=1988)
    """

    column: str
    periods: Periods | None = None
    op: str | Callable[[Floats], float] = "mean"
    name: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.op) and not (isinstance(self.op, str) and self.op in OPERATORS):
            raise StudyError(
                f"The predictor on {self.column!r} has the unknown operator {self.op!r}. "
                f"{suggestion(self.op, OPERATORS)}"
            )
        if self.periods is not None:
            object.__setattr__(self, "periods", freeze(self.periods))


def operator_name(predictor: Predictor) -> str:
    """Return the name of a predictor's operator."""
    op = predictor.op
    return op if isinstance(op, str) else getattr(op, "__name__", type(op).__name__)
