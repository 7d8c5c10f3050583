"""The summary index of several statistics. Rows are units, and columns are outcomes.

No function knows which unit was treated, so the placebo test on the index stays exact.
"""

import numpy as np

from scbridge._utils.types import Floats
from scbridge.errors import StudyError
from scbridge.inference.common.statistics import TIE, beats, denoised


def standardized(statistics: Floats) -> Floats:
    """Centre and scale each column by its finite values. One that does not vary is zero."""
    scores = statistics.copy()
    for column in scores.T:
        finite = np.isfinite(column)
        if size := np.abs(column[finite]).max(initial=0.0):
            values = column[finite] / size
            spread = values.std()
            column[finite] = (values - values.mean()) / spread if spread > TIE else 0.0
    return scores


def ranks(statistics: Floats) -> Floats:
    """Rank each column from 1, the least. Ties share their mean rank, and a failed fit has none."""
    scores = np.empty_like(statistics)
    for column, values in zip(scores.T, statistics.T, strict=True):
        fitted = values[~np.isnan(values)]
        lead = [beats(own, fitted).sum() - beats(fitted, own).sum() for own in values]
        column[:] = np.where(np.isnan(values), np.nan, (len(fitted) + 1 + np.array(lead)) / 2)
    return scores


def anderson_weights(scores: Floats) -> Floats:
    """Weigh each outcome by its row's sum in the inverse covariance matrix: Anderson (2008)."""
    whole = scores[np.isfinite(scores).all(axis=1)]
    outcomes = scores.shape[1]
    covariance = np.cov(whole, rowvar=False) if len(whole) > outcomes else np.zeros((1, 1))
    if np.linalg.eigvalsh(covariance)[0] <= TIE:
        raise StudyError(
            f"Anderson's index inverts the covariance of the {outcomes} outcomes' statistics, "
            f"which is singular over these {len(whole)} units. Use the index mean or rank."
        )
    weights = np.linalg.solve(covariance, np.ones(outcomes))
    return np.asarray(weights / weights.sum())


def summary_index(scores: Floats, weights: Floats) -> Floats:
    """Average each unit's scores. An infinite one decides, and a failed fit leaves no index."""
    finite = np.isfinite(scores)
    index = denoised(np.where(finite, scores, 0.0) @ weights, 1.0)
    index[(scores == -np.inf).any(axis=1)] = -np.inf
    index[(scores == np.inf).any(axis=1)] = np.inf
    return np.where(np.isnan(scores).any(axis=1), np.nan, index)
