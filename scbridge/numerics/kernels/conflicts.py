"""Find a conflict: a set of parts that cannot all be required at any prices.

Short conflicts of high-impact parts keep the tree of `branching` small. Reducing each conflict, as
is done here, leaves about a quarter of the nodes that the first conflict found would give.
"""

import math

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import keep_small, kernel, routine
from scbridge.numerics.kernels.prices import (
    CONFLICT,
    FEASIBLE,
    UNDECIDED,
    Tableau,
    conflict_holds,
    find_prices,
    prices_hold,
    restart,
)
from scbridge.numerics.kernels.relaxation import BANNED, OPEN, REQUIRED


@routine
def examine(
    costs: Floats,
    rules: Ints,
    impact: Floats,
    lp: Tableau,
    ranked: Ints,
    trial: Ints,
    needed: Ints,
) -> tuple[int, int]:
    """Find prices for the parts in use, or else list a conflict among them in `needed`.

    Returns the status, which is `FEASIBLE` or `CONFLICT` only if verified, and the number of
    problems to solve next: the conflict's length, or else 1. `ranked` and `trial` are scratch.
    """
    keep_small()
    predictors, lower, upper = costs.shape[0] - 1, lp.lower, lp.upper
    donors, count = costs.shape[1] - costs.shape[0], 0
    if predictors == 0:
        return FEASIBLE, 1
    for j in range(donors + 2 * predictors):
        if impact[j] > 0.0 and rules[j] == OPEN:
            place = count
            while place > 0 and impact[ranked[place - 1]] < impact[j]:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = j
            count += 1

    for refine in range(4):
        if refine > 0:
            restart(costs, lp, refine)
        for j in range(rules.size):
            trial[j] = REQUIRED if impact[j] > 0.0 and rules[j] == OPEN else rules[j]
        for variable in range(donors + predictors):
            _set_bounds(variable, donors, trial, lower, upper)
        status = find_prices(costs, lp, refine)
        # Accept prices only from a recomputed table, so that they do not depend on earlier nodes.
        if status == FEASIBLE and refine > 0 and prices_hold(costs, lp):
            return FEASIBLE, 1
        if status != CONFLICT:
            continue

        # Drop each part in turn, the least impact first. Restore it if the conflict disappears.
        _mark_conflict(rules, donors, lp, needed)
        for place in range(count - 1, -1, -1):
            part = ranked[place]
            variable = part if part < donors else (part + donors) // 2
            trial[part] = OPEN
            _set_bounds(variable, donors, trial, lower, upper)
            if needed[part] and find_prices(costs, lp, refine) == CONFLICT:
                _mark_conflict(rules, donors, lp, needed)
            elif needed[part]:
                trial[part] = REQUIRED
                _set_bounds(variable, donors, trial, lower, upper)
        length = 0
        for place in range(count):
            needed[length] = ranked[place]
            length += trial[ranked[place]] == REQUIRED
        # A conflict has at most K + 2 variables, and the tree has room for only so many children.
        if length <= predictors + 2 and conflict_holds(costs, lp):
            return CONFLICT, length
    return UNDECIDED, 1


@kernel
def _set_bounds(variable: int, donors: int, rules: Ints, lower: Floats, upper: Floats) -> None:
    """Set the bounds that some rules put on a donor's cost or on a price."""
    if variable < donors:
        upper[variable] = 0.0 if rules[variable] == REQUIRED else math.inf
    else:
        excess, shortfall = rules[2 * variable - donors], rules[2 * variable - donors + 1]
        lower[variable] = 1.0 if excess == REQUIRED else 0.0 if shortfall == BANNED else -math.inf
        upper[variable] = -1.0 if shortfall == REQUIRED else 0.0 if excess == BANNED else math.inf


@routine
def _mark_conflict(rules: Ints, donors: int, lp: Tableau, needed: Ints) -> None:
    """Mark the parts that the last conflict needs.

    If the node's rules already imply u_k >= 0, u_k > 0 is needed only if nothing else in the
    conflict is strict.
    """
    keep_small()
    for j in range(needed.size):
        needed[j] = 0
    strict, optional, largest = 0.0, -1, 0.0
    for place in range(lp.factors.size):
        one, factor = lp.conflict[place], lp.factors[place]
        if one < donors:
            needed[one] = factor < 0.0
        elif factor != 0.0:
            margin = factor * (lp.lower[one] if factor > 0.0 else lp.upper[one])
            part = 2 * one - donors + (factor < 0.0)
            if one == lp.values.size - 1 or rules[part] == REQUIRED:
                strict += margin
            elif rules[2 * one - donors + (factor > 0.0)] != BANNED:
                needed[part], strict = 1, strict + margin
            elif margin > largest:
                optional, largest = part, margin
    if strict < 1e-3 * largest:
        needed[optional] = 1
