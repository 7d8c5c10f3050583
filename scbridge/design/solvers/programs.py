"""The mixed-integer programs of Doudchenko et al. (2021, appendix A.2), through cvxpy and SCIP."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import cvxpy as cp
import numpy as np

from scbridge._utils.types import Floats
from scbridge.design.common.objective import Treated
from scbridge.design.common.rules import DesignRules
from scbridge.design.solvers.bounds import equal_weight_bounds
from scbridge.design.solvers.shortlist import Shortlist
from scbridge.errors import FitError
from scbridge.numerics.kernels.design_weights import ONE_WAY, PER_UNIT

# SCIP's bound counts as a proof of a value within this relative distance of it.
_TOLERANCE = 1e-5
# SCIP's tolerances are absolute, so the objective is scaled to about this.
_TYPICAL = 5.0


def solve_programs(shortlist: Shortlist, rules: DesignRules, report: Callable[[], None]) -> None:
    """Fill a shortlist: solve a program for each size, excluding the sets found so far.

    A program for each size keeps the constraints linear where the number treated is free.
    """
    bounds: dict[int, float] = {}
    for size, bound in equal_weight_bounds(shortlist.objective, rules.sizes).items():
        if (chosen := rules.feasible_set(size)) is not None:
            bounds[size] = bound
            shortlist.consider(rules.with_required(chosen))
    seen: list[Treated] = []
    shortlist.unseen_bound = min(bounds.values())
    while not shortlist.complete and not shortlist.expired:
        size = min(bounds, key=bounds.__getitem__)
        treated, bound, status = _solve(shortlist, rules, size, seen)
        if treated is not None:
            seen.append(treated)
            if rules.is_feasible(np.setdiff1d(treated, rules.required)):
                value = shortlist.consider(treated)
                if status == "optimal" and bound >= value * (1 - _TOLERANCE):
                    bound = value
        bounds[size] = max(bounds[size], bound)
        shortlist.unseen_bound = min(bounds.values())
        report()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if status == "timelimit":
            return


def _solve(
    shortlist: Shortlist, rules: DesignRules, size: int, seen: list[Treated]
) -> tuple[Treated | None, float, str]:
    """Return SCIP's best set of one size that is not yet seen, its bound and its status."""
    objective, scale = shortlist.objective, (shortlist.best or 1.0) / _TYPICAL
    treat = cp.Variable(objective.units, boolean=True)
    outcomes, penalty = objective.outcomes / math.sqrt(scale), objective.penalty / scale
    if objective.kind == PER_UNIT:
        cost, constraints = _per_unit(outcomes, penalty, treat, size)
    else:
        equal = size if objective.kind == ONE_WAY else None
        cost, constraints = _global(outcomes, penalty, treat, equal=equal)
    constraints += [cp.sum(treat) == size]
    constraints += [treat[unit] == 1 for unit in rules.required]
    constraints += [treat[unit] == 0 for unit in rules.forbidden]
    for coefs, limit in zip(rules.coefs.T, rules.limits, strict=True):
        norm = np.abs(coefs).max() or 1.0
        constraints.append(coefs / norm @ treat <= limit / norm)
    constraints += [cp.sum(treat[list(old)]) <= size - 1 for old in seen if len(old) == size]

    # `Problem.solve` would raise on Ctrl-C, and lose the best set and the bound.
    problem = cp.Problem(cp.Minimize(cost), constraints)
    data, chain, _ = problem.get_problem_data(cp.SCIP)
    seconds = min(max(shortlist.deadline - monotonic(), 0.0), 1e20)
    # SCIP's heuristics call Ipopt, whose METIS corrupts the heap on large programs (PySCIPOpt 6.3).
    # The proof needs only linear relaxations.
    options = {"limits/time": seconds, "nlp/disable": True}
    solution = chain.solve_via_data(problem, data, solver_opts=options)
    status = solution["scip_status"]
    if status == "infeasible":
        return None, math.inf, status
    if status not in ("optimal", "timelimit", "userinterrupt"):
        raise FitError(f"SCIP stopped with the status {status!r}. Try solver='search'.")
    treated = None
    if "primal" in solution:
        ones = solution["primal"][sorted(data["bool_vars_idx"])] > 0.5
        treated = tuple(np.flatnonzero(ones).tolist())
    return treated, scale * solution["model"].getDualbound(), status


def _global(y: Floats, penalty: float, d: Any, *, equal: int | None) -> tuple[Any, list[Any]]:
    """Return the two-way program or, given the number treated as `equal`, the one-way program.

    q_i stands for w_i D_i. The residual weighs unit i by 2 q_i - w_i; the paper's 2 q_i - 1 is a
    misprint.
    """
    w, q = cp.Variable(d.size, nonneg=True), cp.Variable(d.size, nonneg=True)
    constraints = [cp.sum(q) == 1, cp.sum(w) == 2, q <= d, q <= w, q >= w - (1 - d)]
    if equal is not None:
        constraints.append(q == d / equal)
    return cp.sum_squares(y @ (2 * q - w)) + penalty * cp.sum_squares(w), constraints


def _per_unit(y: Floats, penalty: float, d: Any, size: int) -> tuple[Any, list[Any]]:
    """Return the per-unit program. Column i holds unit i's weights, and q_ji is w_ji (1 - D_j)."""
    w, q = (cp.Variable((d.size, d.size), nonneg=True) for _ in range(2))
    across = cp.vstack([d] * d.size)
    constraints = [
        cp.sum(q, axis=0) == d,
        q <= 1 - across.T,
        q <= w,
        q >= w - across.T,
        w <= across,
    ]
    return (cp.sum_squares(y @ (cp.diag(d) - q)) + penalty * cp.sum_squares(w)) / size, constraints
