"""Periods that might follow the past ones, if no unit were treated.

Past periods cannot stand in for new ones, since the design was chosen to fit them. So new ones are
drawn from a first-order autoregression, whose shocks have the size that held-out periods had.
"""

import numpy as np

from scbridge._utils.types import Floats
from scbridge.design.common.objective import zero_sum_basis
from scbridge.design.common.persistence import persistence

_MOST_FOLDS = 20
# Two variances differ clearly at this many standard errors. The axes are sorted, so it is strict.
_CLEAR = 4.0


def draw_futures(past: Floats, horizon: int, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` continuations of the past, (count, horizon, units)."""
    basis, rho = zero_sum_basis(past.shape[1]), persistence(past).shrunk
    # What all units share in a period moves no estimate, only the default penalty.
    shared = rng.choice(past.mean(axis=1), (count, horizon, 1))
    gaps = past @ basis
    steps = gaps[1:] - rho * gaps[:-1] if rho else gaps
    axes, shocks = _principal_axes(steps), _held_out_shocks(steps)
    raw = np.mean(shocks**2, axis=0)
    variances = _draw_variances(raw, len(steps), count, rng)
    drift = _draw_means(steps.mean(axis=0) @ axes, variances / len(steps), rng)
    # Whole rows are drawn, and only their signs changed, to keep any heavy tails.
    drawn = shocks[rng.integers(len(shocks), size=(count, horizon))]
    drawn *= np.sqrt(variances / np.where(raw > 0, raw, 1.0))[:, None]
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
    those. Held out, they do not.
    """
    shocks = np.empty_like(rows)
    for fold in np.array_split(np.arange(len(rows)), min(len(rows), _MOST_FOLDS)):
        others = np.delete(rows, fold, axis=0)
        places = (rows[fold] - others.mean(axis=0)) @ _principal_axes(others)
        shocks[fold] = places / np.sqrt(1 + 1 / len(others))
    return shocks


def _draw_variances(raw: Floats, periods: int, count: int, rng: np.random.Generator) -> Floats:
    """Draw the axes' true variances, (count, axes), given estimates from so many periods.

    The estimates are noisy, so neighbours are pooled unless the later one is clearly the larger.
    """
    # With more units than periods, the axes that no row reaches have no order.
    starts = np.append(0, np.arange(max(len(raw) - periods + 2, 1), len(raw)))
    while True:
        sizes = np.diff(starts, append=len(raw))
        pooled, freedom = np.add.reduceat(raw, starts) / sizes, sizes * max(periods - 1, 3)
        errors = np.sqrt(2 / freedom[1:] + 2 / freedom[:-1])
        rises = np.diff(np.log(pooled + np.finfo(float).tiny)) / errors
        if not rises.size or rises.min() >= _CLEAR:
            break
        starts = np.delete(starts, rises.argmin() + 1)
    return np.repeat(pooled * freedom / rng.chisquare(freedom, (count, len(sizes))), sizes, axis=1)


def _draw_means(means: Floats, variances: Floats, rng: np.random.Generator) -> Floats:
    """Draw true means by empirical Bayes, one row for each row of the estimates' variances.

    The design cancels the estimates, errors included. What it leaves of the true means is a bias
    that does not average out over the horizon.
    """
    precision = 1 / (variances.mean(axis=0) + np.mean(means**2) + np.finfo(float).tiny)
    weights = (precision / precision.max()) ** 2
    spread = np.average(means**2 - variances, axis=1, weights=weights, keepdims=True)
    trust = np.divide(spread, spread + variances, out=np.zeros_like(variances), where=spread > 0)
    return trust * means + np.sqrt(trust * variances) * rng.normal(size=variances.shape)
