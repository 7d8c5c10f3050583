"""Periods that might follow the past ones, if no unit were treated.

Past periods cannot stand in for new ones, since the design was chosen to fit them. So new ones are
drawn from a first-order autoregression, whose shocks have the size that held-out periods had.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from scbridge._utils.types import Floats
from scbridge.design.common.objective import zero_sum_basis
from scbridge.design.common.persistence import persistence

_MOST_FOLDS = 20


def draw_futures(past: Floats, horizon: int, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` continuations of the past, (count, horizon, units)."""
    basis, rho = zero_sum_basis(past.shape[1]), persistence(past).shrunk
    # What all units share in a period moves no estimate, only the default penalty.
    shared = rng.choice(past.mean(axis=1), (count, horizon, 1))
    gaps = past @ basis
    steps = gaps[1:] - rho * gaps[:-1] if rho else gaps
    axes, shocks = _principal_axes(steps), _held_out_shocks(steps)
    drift = _draw_means(steps.mean(axis=0) @ axes, np.mean(shocks**2, 0) / len(steps), count, rng)
    drawn = shocks[rng.integers(len(shocks), size=(count, horizon))]
    paths = (drift[:, None] + drawn * rng.choice([-1.0, 1.0], drawn.shape)) @ axes.T
    for period in range(horizon):
        paths[:, period] += rho * (paths[:, period - 1] if period else gaps[-1])
    return np.asarray(shared + paths @ basis.T)


def _principal_axes(rows: Floats) -> Floats:
    """Return the eigenvectors of the rows' covariance as columns, from the least variance up."""
    centred = rows - rows.mean(axis=0)
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1])


def _held_out_shocks(rows: Floats) -> Floats:
    """Return each row's place along the principal axes of the other rows.

    In sample, the axes of least variance look quieter than they are, and a design leans on just
    those. Held out, their variances are honest but noisy, so they are smoothed into rising order.
    """
    shocks = np.empty_like(rows)
    for fold in np.array_split(np.arange(len(rows)), min(len(rows), _MOST_FOLDS)):
        others = np.delete(rows, fold, axis=0)
        places = (rows[fold] - others.mean(axis=0)) @ _principal_axes(others)
        shocks[fold] = places / np.sqrt(1 + 1 / len(others))
    raw = np.mean(shocks**2, axis=0)
    # With more units than periods, the axes that no row reaches have no order.
    unseen, pooled = max(rows.shape[1] - len(others) + 1, 1), raw.copy()
    pooled[:unseen] = raw[:unseen].mean()
    smooth = isotonic_regression(pooled).x
    return np.asarray(shocks * np.sqrt(smooth / np.where(raw > 0, raw, 1.0)))


def _draw_means(means: Floats, variances: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw true means, given estimates with these variances, by empirical Bayes.

    The design cancels the estimates, errors included. What it leaves of the true means is a bias
    that does not average out over the horizon.
    """
    precision = 1 / (variances + np.mean(means**2) + np.finfo(float).tiny)
    weights = (precision / precision.max()) ** 2
    spread = max(float(np.average(means**2 - variances, weights=weights)), 0.0)
    trust = spread / (spread + variances) if spread else np.zeros_like(means)
    return trust * means + np.sqrt(trust * variances) * rng.normal(size=(count, len(means)))
