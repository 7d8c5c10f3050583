"""Small panels, and the paper's objectives solved with nothing of scbridge's."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import nnls

import scbridge as sb

OBJECTIVES = ["two_way", "one_way", "per_unit"]
COLUMNS = {"unit": "unit", "time": "time", "outcome": "y"}


def outcomes(seed, periods, units):
    """Levels, two factors and noise, as (periods, units)."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(periods, 2)) @ rng.normal(size=(2, units))
    return 10 + rng.normal(size=units) + common + rng.normal(size=(periods, units))


def long(matrix):
    periods, units = np.indices(matrix.shape).reshape(2, -1)
    return pd.DataFrame({"unit": units, "time": periods, "y": matrix.ravel()})


def design(matrix, **options):
    return sb.design_experiment(long(matrix), **COLUMNS, **{"n_jobs": 1, **options})


def _nearest(columns):
    """The point of least norm in the columns' convex hull, as a mixture of them."""
    lift = np.abs(columns).max() or 1.0
    stacked = np.vstack([columns / lift, np.ones(columns.shape[1])])
    mixture = nnls(stacked, np.eye(len(stacked))[-1], maxiter=10_000)[0]
    return mixture / mixture.sum()


def solve(matrix, treated, objective, penalty):
    """A set's value and its mean contrast."""
    periods, units = matrix.shape
    points = np.vstack([matrix / np.sqrt(periods), np.sqrt(penalty) * np.eye(units)])
    own, others = np.eye(units)[list(treated)], np.delete(np.eye(units), list(treated), axis=0)
    groups = {"two_way": [own], "one_way": [own.mean(axis=0)[None]], "per_unit": own[:, None]}
    corners = [(group[:, None] - others).reshape(-1, units).T for group in groups[objective]]
    contrasts = np.array([corner @ _nearest(points @ corner) for corner in corners])
    value = np.sum((contrasts @ points.T) ** 2) / len(contrasts)
    return value - penalty * (objective == "per_unit"), contrasts.mean(axis=0)


def ranking(matrix, sizes, objective, penalty, allowed=lambda treated: True):
    """Every allowed set with its value, best first."""
    sets = (one for size in sizes for one in combinations(range(matrix.shape[1]), size))
    return sorted((solve(matrix, one, objective, penalty)[0], one) for one in filter(allowed, sets))


def held_out_estimate(matrix, tested, objective, rank=1):
    training = np.delete(matrix, tested, axis=0)
    penalty = training.var(axis=0, ddof=1).mean()
    treated = ranking(training, [2], objective, penalty)[rank - 1][1]
    return matrix[tested].mean(axis=0) @ solve(training, treated, objective, penalty)[1]
