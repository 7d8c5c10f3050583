"""Design again on thousands of simulated panels, without the bounds that prove a design best."""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import allocator, entry, kernel
from scbridge.numerics.kernels.dense import add, fill
from scbridge.numerics.kernels.design_weights import (
    PER_UNIT,
    DualArrays,
    new_dual_arrays,
    set_value,
)

# Values that differ by less than this share belong to one set, met twice.
_SAME = 1e-10


class Sets(NamedTuple):
    """Allowed sets. Row r of `orders` has its `sizes[r]` treated units first, then the controls."""

    orders: Ints
    sizes: Ints
    free: Ints
    """1 for each unit that a swap may move."""
    coefs: Floats
    limits: Floats


@entry
def ranked_contrasts(
    inverses: Floats, kind: int, sets: Sets, tried: Ints, rank: int, swap: bool
) -> Floats:
    """Return, for each M, the mean contrast of the set of some rank among those that it tries.

    Row i of `tried` lists the sets for M number i. With `swap`, each is the start of a local
    search, and every set on the way is tried too.
    """
    count, units = len(inverses), inverses.shape[1]
    chosen, work = np.zeros((count, units)), new_dual_arrays(units, units)
    values, contrasts = np.zeros(rank), np.zeros((rank, units))
    order = np.zeros(units, np.int64)
    for item in range(count):
        fill(values, math.inf)
        for row in tried[item]:
            size = sets.sizes[row]
            for place in range(units):
                order[place] = sets.orders[row, place]
            wanted = math.inf if swap else 0.0
            value = _offer(inverses[item], kind, order[:size], wanted, values, contrasts, work)
            if swap:
                _descend(inverses[item], kind, sets, order, size, value, values, contrasts, work)
        last = rank - 1
        while last > 0 and values[last] == math.inf:
            last -= 1
        add(chosen[item], 1.0, contrasts[last])
    return chosen


@allocator
def _descend(
    inverse: Floats,
    kind: int,
    sets: Sets,
    order: Ints,
    size: int,
    value: float,
    values: Floats,
    contrasts: Floats,
    work: DualArrays,
) -> None:
    """Swap a treated unit for a control for as long as that lowers the value."""
    out, idle = 0, 0
    while idle < size:
        idle += 1
        for into in range(size, order.size):
            if not (sets.free[order[out]] and sets.free[order[into]]):
                continue
            order[out], order[into] = order[into], order[out]
            found = math.inf
            if _is_feasible(sets, order, size):
                found = _offer(inverse, kind, order[:size], value, values, contrasts, work)
            if found < value * (1.0 - _SAME):
                value, idle = found, 1
            else:
                order[out], order[into] = order[into], order[out]
        out = (out + 1) % size


@allocator
def _offer(
    inverse: Floats,
    kind: int,
    treated: Ints,
    wanted: float,
    values: Floats,
    contrasts: Floats,
    work: DualArrays,
) -> float:
    """Keep a set if it is among the best. Its value is exact if it is kept, or below `wanted`."""
    terms = treated.size if kind == PER_UNIT else 1
    value = set_value(inverse, kind, treated, terms * max(wanted, values[-1]), work) / terms
    place = 0
    while place < values.size and values[place] < value * (1.0 - _SAME):
        place += 1
    if place < values.size and values[place] > value * (1.0 + _SAME):
        for later in range(values.size - 1, place, -1):
            values[later] = values[later - 1]
            fill(contrasts[later], 0.0)
            add(contrasts[later], 1.0, contrasts[later - 1])
        values[place] = value
        fill(contrasts[place], 0.0)
        for term in range(terms):
            add(contrasts[place], 1.0 / terms, work.contrasts[term])
    return value


@kernel
def _is_feasible(sets: Sets, order: Ints, size: int) -> bool:
    for limit in range(sets.limits.size):
        total = 0.0
        for place in range(size):
            total += sets.coefs[order[place], limit]
        if total > sets.limits[limit]:
            return False
    return True
