"""Which parts of some weights no prices can serve together.

The shorter that list, and the more its parts are worth, the smaller the tree of `branching`. A list
that is cut down as here needs about a quarter of the nodes of the first one found.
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
    worth: Floats,
    lp: Tableau,
    suspects: Ints,
    trial: Ints,
    needed: Ints,
) -> tuple[int, int]:
    """Find prices for the parts of some worth, or else list in `needed` some that have none.

    Returns `FEASIBLE` or `CONFLICT` only if it was checked, and the number of problems to solve
    next: the list's length, or else 1. `suspects` and `trial` are scratch space.
    """
    keep_small()
    predictors, lower, upper = costs.shape[0] - 1, lp.lower, lp.upper
    donors, count = costs.shape[1] - costs.shape[0], 0
    if predictors == 0:
        return FEASIBLE, 1
    for j in range(donors + 2 * predictors):
        if worth[j] > 0.0 and rules[j] == OPEN:
            place = count
            while place > 0 and worth[suspects[place - 1]] < worth[j]:
                suspects[place] = suspects[place - 1]
                place -= 1
            suspects[place] = j
            count += 1

    for care in range(4):
        if care > 0:
            restart(costs, lp, care)
        for j in range(rules.size):
            trial[j] = REQUIRED if worth[j] > 0.0 and rules[j] == OPEN else rules[j]
        for variable in range(donors + predictors):
            _impose(variable, donors, trial, lower, upper)
        answer = find_prices(costs, lp, care)
        # Prices are taken only from a fresh table, so that they owe nothing to earlier nodes.
        if answer == FEASIBLE and care > 0 and prices_hold(costs, lp):
            return FEASIBLE, 1
        if answer != CONFLICT:
            continue

        # Try without each part, from the least worth up, and keep it if the conflict then ends.
        _blame(rules, donors, lp, needed)
        for place in range(count - 1, -1, -1):
            part = suspects[place]
            variable = part if part < donors else (part + donors) // 2
            trial[part] = OPEN
            _impose(variable, donors, trial, lower, upper)
            if needed[part] and find_prices(costs, lp, care) == CONFLICT:
                _blame(rules, donors, lp, needed)
            elif needed[part]:
                trial[part] = REQUIRED
                _impose(variable, donors, trial, lower, upper)
        length = 0
        for place in range(count):
            needed[length] = suspects[place]
            length += trial[suspects[place]] == REQUIRED
        # No conflict has more culprits than this, and the tree keeps room for no more children.
        if length <= predictors + 2 and conflict_holds(costs, lp):
            return CONFLICT, length
    return UNDECIDED, 1


@kernel
def _impose(variable: int, donors: int, rules: Ints, lower: Floats, upper: Floats) -> None:
    """Set the bounds that some rules put on a donor's cost or on a price."""
    if variable < donors:
        upper[variable] = 0.0 if rules[variable] == REQUIRED else math.inf
    else:
        excess, shortfall = rules[2 * variable - donors], rules[2 * variable - donors + 1]
        lower[variable] = 1.0 if excess == REQUIRED else 0.0 if shortfall == BANNED else -math.inf
        upper[variable] = -1.0 if shortfall == REQUIRED else 0.0 if excess == BANNED else math.inf


@routine
def _blame(rules: Ints, donors: int, lp: Tableau, needed: Ints) -> None:
    """Mark the parts that the last conflict needs.

    Where the node already knows that u_k >= 0, u_k > 0 is needed only if nothing else in the
    conflict is strict.
    """
    keep_small()
    for j in range(needed.size):
        needed[j] = 0
    strict, optional, largest = 0.0, -1, 0.0
    for place in range(lp.factors.size):
        one, factor = lp.culprits[place], lp.factors[place]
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
