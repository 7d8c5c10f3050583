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


class OuterProblem(NamedTuple):
    """The data of the minimisation over V, and scratch space for evaluating its loss."""

    a: Floats
    paths: Floats
    """Z transposed: one row a donor."""
    evaluations: Ints
    """The number of inner solves so far, as an array of one."""
    weighted: Floats
    gaps: Floats
    responses: Floats
    jacobian: Floats
    hessian: Floats
    downhill: Floats
    factor: Floats
    step: Floats
    trial: Floats


@allocator
def new_outer_problem(a: Floats, z: Floats) -> tuple[OuterProblem, ActiveSet]:
    """Allocate all that a search needs."""
    (predictors, donors), periods = a.shape, z.shape[0]
    paths = np.zeros((donors, periods))
    for t in range(periods):
        for j in range(donors):
            paths[j, t] = z[t, j]
    outer = OuterProblem(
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
    return outer, new_active_set(predictors, donors)


@kernel
def descend(
    log_v: Floats, outer: OuterProblem, inner: ActiveSet, best: float, ftol: float, patience: int
) -> float:
    """Improve log V in place by Levenberg-Marquardt steps, and return its loss.

    It stops after `patience` steps in a row that gain less than `ftol` times the loss, plus a
    twentieth of the distance to `best`, the least loss known.
    """
    _clip_log_v(log_v)
    loss = _evaluate(log_v, outer, inner)
    if loss == math.inf:
        return loss
    slope = _linearise(log_v, outer, inner)
    radius, stalls = 6.0, 0
    for _ in range(15 * patience):
        if stalls == patience or slope <= 1e-10 * loss:
            break
        # This damping keeps the step shorter than `radius`.
        solve_damped(outer.hessian, slope / radius, outer.downhill, outer.factor, outer.step)
        for k in range(log_v.size):
            outer.trial[k] = log_v[k] + outer.step[k]
        _clip_log_v(outer.trial)
        gain = loss - _evaluate(outer.trial, outer, inner)
        if gain > 0.0:
            loss -= gain
            assign(log_v, 1.0, outer.trial)
            slope = _linearise(log_v, outer, inner)
            radius = min(2.0 * radius, 30.0)
        else:
            radius *= 0.15
        stalls = stalls + 1 if gain < ftol * loss + 0.05 * max(loss - best, 0.0) else 0
    return loss


@kernel
def _clip_log_v(log_v: Floats) -> None:
    """Bring log V into [-LOG_RATIO, 0]. Only ratios matter, so centre it if its range fits."""
    low = high = log_v[0]
    for k in range(log_v.size):
        low, high = min(low, log_v[k]), max(high, log_v[k])
    shift = -0.5 * (LOG_RATIO + low + high) if high - low < LOG_RATIO else 0.0
    for k in range(log_v.size):
        log_v[k] = min(max(log_v[k] + shift, -LOG_RATIO), 0.0)


@kernel
def _evaluate(log_v: Floats, outer: OuterProblem, inner: ActiveSet) -> float:
    """Return the sum of squared outcome gaps at V."""
    outer.evaluations[0] += 1
    for k in range(log_v.size):
        assign(outer.weighted[k], math.exp(0.5 * log_v[k]), outer.a[k])
    if not solve(outer.weighted, inner):
        return math.inf
    total = total_weight(inner)
    fill(outer.gaps, 0.0)
    for k in range(inner.size[0]):
        add(outer.gaps, inner.x[k] / total, outer.paths[inner.support[k]])
    return dot(outer.gaps, outer.gaps)


@kernel
def _linearise(log_v: Floats, outer: OuterProblem, inner: ActiveSet) -> float:
    """Fill in the Gauss-Newton system at the last V evaluated; return the gradient's length.

    With residual e, dx/dlog v_p = e_p R^-1 Q'u_p, where u_p is a unit vector. The gaps are
    g = Z x / sum(x), so dg/dx = (Z - g 1') / sum(x). `responses` holds the rows of (dg/dx R^-1)'.
    """
    size, total = inner.size[0], total_weight(inner)
    for k in range(size):
        response = outer.responses[k]
        assign(response, 1.0 / total, outer.paths[inner.support[k]])
        add(response, -1.0 / total, outer.gaps)
        for i in range(k):
            add(response, -inner.r[i, k], outer.responses[i])
        assign(response, 1.0 / inner.r[k, k], response)
    for p in range(log_v.size):
        row = outer.jacobian[p]
        fill(row, 0.0)
        for k in range(size):
            add(row, inner.q[k, p] * inner.residual[p], outer.responses[k])
        downhill = -dot(row, outer.gaps)
        if (log_v[p] <= -LOG_RATIO and downhill < 0.0) or (log_v[p] >= 0.0 and downhill > 0.0):
            downhill = 0.0
            fill(row, 0.0)
        outer.downhill[p] = downhill
        for i in range(p + 1):
            outer.hessian[p, i] = dot(row, outer.jacobian[i])
    return math.sqrt(dot(outer.downhill, outer.downhill))
