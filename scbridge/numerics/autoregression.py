"""Predict a series from its own past: Chernozhukov, Wüthrich and Zhu (2021), section 4.4."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints

Predict: TypeAlias = Callable[[Floats], float]
Learn: TypeAlias = Callable[[Floats, Floats], Predict]
"""Fits values to the rows of their lags, and returns the function that predicts from one row."""


def with_lags(known: Bools, lags: int, horizon: int = 1) -> Ints:
    """Return the known periods whose lags are known: `lags` of them, from `horizon` back."""
    rows = np.arange(lags + horizon - 1, len(known))
    runs = np.convolve(known, np.ones(lags, dtype=np.int64))
    return np.asarray(rows[known[rows] & (runs[rows - horizon] == lags)])


def lagged(y: Floats, known: Bools, lags: int, horizon: int = 1) -> tuple[Floats, Floats]:
    """Return the lags, the latest first, and the value of each period that has them."""
    rows = with_lags(known, lags, horizon)
    return y[rows[:, None] - np.arange(horizon, horizon + lags)], y[rows]


def least_squares(past: Floats, y: Floats, *, constant: bool = True) -> Predict:
    """Fit y_t = r_0 + r_1 y_{t-1} + ... + r_K y_{t-K}."""
    past_mean, mean = (past.mean(axis=0), y.mean()) if constant else (np.zeros(past.shape[1]), 0.0)
    slopes = np.linalg.lstsq(past - past_mean, y - mean, rcond=None)[0]
    return lambda row: float(mean + (row - past_mean) @ slopes)


def autoregress(
    y: Floats, known: Bools, lags: int, learn: Learn, *, constant: bool, horizon: int = 1
) -> Floats:
    """Predict each period from its lags. An unknown y is replaced by its prediction.

    Until K periods after the first known one, the lags are missing. The prediction there is zero
    in a model with no constant. With a constant it is y_t if that is known, and otherwise the last
    known value or, if there is none, the first.

    With a `horizon` h, the last y comes h periods after the one before it, and every period is
    predicted directly from those h to h + K - 1 earlier. None of the periods between is needed.
    """
    between = np.full(horizon - 1, len(y) - 1)
    y, known = np.insert(y, between, 0.0), np.insert(known, between, False)
    predict, first = learn(*lagged(y, known, lags, horizon)), int(np.argmax(known))
    filled, predicted = np.where(known, y, 0.0), np.zeros(len(y))
    for t in range(len(y)):
        if (oldest := t - horizon - lags + 1) >= first:
            predicted[t] = predict(filled[oldest : oldest + lags][::-1])
        elif constant:
            predicted[t] = y[t] if known[t] else filled[max(t - 1, first)]
        if not known[t]:
            filled[t] = predicted[t]
    return np.delete(predicted, between + np.arange(horizon - 1))
