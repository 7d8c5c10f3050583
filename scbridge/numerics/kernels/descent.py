"""The outcome loss as a function of log V, and a local descent on it.

With A the scaled predictors and Z the outcomes, each as donors minus target, the loss is
||Z w(V)||^2, where w(V) minimises ||V^(1/2) A w|| on the simplex. While the support stays the same
w(V) is smooth, and its derivative comes from the inner solver's QR factors at little cost.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, kernel
from scbridge.numerics.kernels.dense import add, assign, dot, fill, solve_damped
from scbridge.numerics.kernels.simplex import ActiveSet, new_active_set, solve, total_weight

# Becker and Klößner (2018): past this ratio of largest to smallest V, w(V) is rounding error.
MAX_RATIO = 1e8
LOG_RATIO = math.log(MAX_RATIO)


class Landscape(NamedTuple):
    """One problem, and scratch space for evaluating it."""

    a: Floats
    paths: Floats
    """Z transposed: one row a donor."""
    evaluations: Ints
    """The number of inner solves so far, as an array of one."""
    weighted: Floats
    gaps: Floats
    responses: Floats
    jacobian: Floats
    curvature: Floats
    downhill: Floats
    factor: Floats
    step: Floats
    trial: Floats


@allocator
def new_landscape(a: Floats, z: Floats) -> tuple[Landscape, ActiveSet]:
    """Allocate all that a search needs."""
    (predictors, donors), periods = a.shape, z.shape[0]
    paths = np.zeros((donors, periods))
    for t in range(periods):
        for j in range(donors):
            paths[j, t] = z[t, j]
    landscape = Landscape(
        a,
        paths,
        np.zeros(1, np.int64),
        np.zeros((predictors, donors)),
        np.zeros(periods),
        np.zeros((predictors + 1, periods)),
        np.zeros((predictors, periods)),
        np.zeros((predictors, predictors)),
        np.zeros(predictors),
        np.zeros((predictors, predictors)),
        np.zeros(predictors),
        np.zeros(predictors),
    )
    return landscape, new_active_set(predictors, donors)


@kernel
def descend(
    log_v: Floats, land: Landscape, inner: ActiveSet, rival: float, tolerance: float, patience: int
) -> float:
    """Improve log V in place by Levenberg-Marquardt steps, and return its loss.

    It gives up after `patience` steps in a row that gain less than `tolerance` of the loss, or too
    little to catch up with `rival`, the best loss known.
    """
    _confine(log_v)
    loss = _evaluate(log_v, land, inner)
    if loss == math.inf:
        return loss
    slope = _linearise(log_v, land, inner)
    reach, idle = 6.0, 0
    for _ in range(15 * patience):
        if idle == patience or slope <= 1e-10 * loss:
            break
        # This damping keeps the step shorter than `reach`.
        solve_damped(land.curvature, slope / reach, land.downhill, land.factor, land.step)
        for k in range(log_v.size):
            land.trial[k] = log_v[k] + land.step[k]
        _confine(land.trial)
        gain = loss - _evaluate(land.trial, land, inner)
        if gain > 0.0:
            loss -= gain
            assign(log_v, 1.0, land.trial)
            slope = _linearise(log_v, land, inner)
            reach = min(2.0 * reach, 30.0)
        else:
            reach *= 0.15
        idle = idle + 1 if gain < tolerance * loss + 0.05 * max(loss - rival, 0.0) else 0
    return loss


@kernel
def _confine(log_v: Floats) -> None:
    """Bring log V into [-LOG_RATIO, 0]. Only ratios matter, so centre it wherever it fits."""
    low = high = log_v[0]
    for k in range(log_v.size):
        low, high = min(low, log_v[k]), max(high, log_v[k])
    shift = -0.5 * (LOG_RATIO + low + high) if high - low < LOG_RATIO else 0.0
    for k in range(log_v.size):
        log_v[k] = min(max(log_v[k] + shift, -LOG_RATIO), 0.0)


@kernel
def _evaluate(log_v: Floats, land: Landscape, inner: ActiveSet) -> float:
    """Return the sum of squared outcome gaps at V."""
    land.evaluations[0] += 1
    for k in range(log_v.size):
        assign(land.weighted[k], math.exp(0.5 * log_v[k]), land.a[k])
    if not solve(land.weighted, inner):
        return math.inf
    total = total_weight(inner)
    fill(land.gaps, 0.0)
    for k in range(inner.size[0]):
        add(land.gaps, inner.x[k] / total, land.paths[inner.support[k]])
    return dot(land.gaps, land.gaps)


@kernel
def _linearise(log_v: Floats, land: Landscape, inner: ActiveSet) -> float:
    """Fill in the Gauss-Newton system at the last V evaluated; return the gradient's length.

    With residual e, dx/dlog v_p = e_p R^-1 Q'u_p, where u_p is a unit vector. The gaps are
    g = Z x / sum(x), so dg/dx = (Z - g 1') / sum(x). `responses` holds the rows of (dg/dx R^-1)'.
    """
    size, total = inner.size[0], total_weight(inner)
    for k in range(size):
        response = land.responses[k]
        assign(response, 1.0 / total, land.paths[inner.support[k]])
        add(response, -1.0 / total, land.gaps)
        for i in range(k):
            add(response, -inner.r[i, k], land.responses[i])
        assign(response, 1.0 / inner.r[k, k], response)
    for p in range(log_v.size):
        row = land.jacobian[p]
        fill(row, 0.0)
        for k in range(size):
            add(row, inner.q[k, p] * inner.residual[p], land.responses[k])
        downhill = -dot(row, land.gaps)
        if (log_v[p] <= -LOG_RATIO and downhill < 0.0) or (log_v[p] >= 0.0 and downhill > 0.0):
            downhill = 0.0
            fill(row, 0.0)
        land.downhill[p] = downhill
        for i in range(p + 1):
            land.curvature[p, i] = dot(row, land.jacobian[i])
    return math.sqrt(dot(land.downhill, land.downhill))
