"""Least squares: taking covariates out of a series."""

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
