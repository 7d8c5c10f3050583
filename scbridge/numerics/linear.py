"""Least squares: taking covariates out of a series, and autoregression."""

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints


def explained(covariates: Floats, y: Floats, rows: Bools | Ints) -> Floats:
    """Regress each column of y on a constant and the covariates, over some rows.

    Returns the covariates' part of the prediction in every row, which averages zero over `rows`.
    By the Frisch-Waugh-Lovell theorem, regressing what is left gives the joint model's slopes.
    """
    if not covariates.shape[1]:
        return np.zeros_like(y)
    # Subtracting one row first makes a constant covariate exactly zero.
    changes = covariates - covariates[rows][0]
    centred = changes - changes[rows].mean(axis=0)
    lengths = np.linalg.norm(centred[rows], axis=0)
    scaled = centred / np.where(lengths > 0, lengths, np.inf)
    slopes = np.linalg.lstsq(scaled[rows], y[rows] - y[rows].mean(axis=0), rcond=1e-10)[0]
    fitted: Floats = scaled @ slopes
    return fitted


def with_lags(known: Bools, lags: int) -> Ints:
    """Return the known periods whose `lags` previous periods are all known too."""
    runs = np.convolve(known, np.ones(lags + 1, dtype=np.int64))[: len(known)]
    return np.flatnonzero(runs == lags + 1)


def autoregress(y: Floats, known: Bools, lags: int, *, constant: bool) -> Floats:
    """Predict y_t = r_0 + r_1 y_{t-1} + ... + r_K y_{t-K}, fitted by least squares.

    Section 4.4 of Chernozhukov, Wüthrich and Zhu (2021). An unknown y is replaced by its
    prediction. Until K periods after the first known one, the lags are missing. The prediction
    there is zero in a model with no constant. With a constant it is y_t if that is known, and
    otherwise the last known value or, if there is none, the first.
    """
    rows, first = with_lags(known, lags), int(np.argmax(known))
    past = y[rows[:, None] - np.arange(1, lags + 1)]
    past_mean, mean = (past.mean(axis=0), y[rows].mean()) if constant else (np.zeros(lags), 0.0)
    slopes = np.linalg.lstsq(past - past_mean, y[rows] - mean, rcond=None)[0]

    filled, predicted = np.where(known, y, 0.0), np.zeros(len(y))
    for t in range(len(y)):
        if t >= first + lags:
            predicted[t] = mean + (filled[t - lags : t][::-1] - past_mean) @ slopes
        elif constant:
            predicted[t] = y[t] if known[t] else filled[max(t - 1, first)]
        if not known[t]:
            filled[t] = predicted[t]
    return predicted
