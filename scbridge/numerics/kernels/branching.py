"""Branch and bound for the efficient weights of least loss.

A node bans some parts of a fit and requires others (`relaxation` defines the parts). It stands for
the pairs of efficient weights w and prices u (defined in `prices`) that obey its rules:

========  =====================  ========================
Part      Required               Banned
========  =====================  ========================
donor j   is among the cheapest  w_j = 0
excess k  u_k > 0                u_k <= 0 and (Aw)_k <= 0
========  =====================  ========================

The rules for a shortfall have the opposite signs. Every pair obeys one of the two rules for a part,
so branching loses none. If the parts of a node's best weights cannot all be required, each child
bans one of them and requires those before it. A node is pruned only on a verified conflict or
bound.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import entry, keep_small, kernel
from scbridge.numerics.kernels.conflicts import examine
from scbridge.numerics.kernels.prices import CONFLICT, FEASIBLE, new_tableau
from scbridge.numerics.kernels.relaxation import BANNED, REQUIRED, extract, new_relaxation, relax
from scbridge.numerics.kernels.simplex import new_active_set

FINISHED, PAUSED, FOUND, FOUND_WITH_TIES = 0, 1, 2, 3
UNSOLVED = -1.0
"""The bound of a root that has yet to be solved."""

# The gaps are expected to be at least this large, in the units of Z.
_LEAST_SCALE = 1e-2


class NodeQueue(NamedTuple):
    """The open nodes, each in one row of `rules`, `impact`, `bounds` and `keys`."""

    rules: Ints
    impact: Floats
    bounds: Floats
    keys: Floats
    heap: Ints
    """The rows of the open nodes, as a heap by key, and then the rows that are free."""
    counts: Ints
    """How many nodes are open, and how many were visited."""
    closed: Floats
    """The least bound of the nodes that were closed but not pruned, as an array of one."""


@entry
def explore(
    system: Floats,
    sizes: Floats,
    costs: Floats,
    periods: int,
    tree: NodeQueue,
    cutoff: float,
    pause: int,
    dive: bool,
    amounts: Floats,
    prices: Floats,
) -> int:
    """Visit nodes whose bound is at most `cutoff`, until one has efficient weights.

    Fills in `amounts` and `prices` for those weights. Pauses once `pause` nodes have been visited
    in all, or when the tree needs more rows. Takes the least bound first, or with `dive` the
    newest node.
    """
    keep_small()
    (rows, parts), predictors, donors = system.shape, prices.size, costs.shape[1] - costs.shape[0]
    state, qp = new_active_set(rows - 1, parts), new_relaxation(rows, amounts)
    lp, impact = new_tableau(costs), qp.impact
    rules, start, ranked = np.empty(parts, np.int64), np.empty(parts), np.empty(parts, np.int64)
    trial, needed = np.empty(parts, np.int64), np.empty(parts, np.int64)
    node_rules, node_impact, bounds, keys, heap, counts, closed = tree
    while counts[0] > 0:
        node = heap[0]
        bound = bounds[node]
        if bound > cutoff and keys[node] == bound:
            break
        if counts[1] >= pause or counts[0] + predictors + 2 > heap.size:
            return PAUSED
        counts[0] -= 1
        _pop(heap, keys, counts[0])
        if bound > cutoff:
            continue
        for j in range(parts):
            rules[j], start[j] = node_rules[node, j], node_impact[node, j]
        scale = math.sqrt(_LEAST_SCALE * _LEAST_SCALE + max(bound, 0.0))

        status, count = CONFLICT, 1
        if bound != UNSOLVED:
            counts[1] += 1
            status, count = examine(costs, rules, start, lp, ranked, trial, needed)
        # With no conflict, solve the node itself, raising the equations' weight until they hold.
        branches = status == CONFLICT and bound != UNSOLVED
        for place in range(3 if status == FEASIBLE else count):
            if branches:
                rules[needed[place]] = BANNED
            dual = relax(system, sizes, periods, rules, start, scale, cutoff, qp, state)
            dual = dual if dual > bound * (1 + 1e-12) else max(bound, 0.0)
            met = dual <= cutoff and extract(system, sizes, periods, rules, qp, state)
            unexamined = status == CONFLICT
            for j in range(parts if status == FEASIBLE else 0):
                unexamined |= impact[j] > 0.0 and start[j] == 0.0
            if dual <= cutoff and unexamined:
                child = heap[counts[0]]
                for j in range(parts):
                    node_rules[child, j], node_impact[child, j] = rules[j], impact[j]
                bounds[child], keys[child] = dual, -(counts[1] + place / count) if dive else dual
                _push(heap, keys, counts[0])
                counts[0] += 1
            if branches:
                rules[needed[place]] = REQUIRED
                if needed[place] >= donors:
                    rules[donors + ((needed[place] - donors) ^ 1)] = BANNED
            elif dual > cutoff or unexamined:
                break
            elif status == FEASIBLE and met:
                closed[0] = min(closed[0], dual)
                for k in range(predictors):
                    prices[k] = lp.values[donors + k]
                return FOUND_WITH_TIES if qp.tied[0] else FOUND
            elif status != FEASIBLE or place == 2:
                closed[0] = min(closed[0], dual)
            else:
                scale *= 100.0
    return FINISHED


@kernel
def _push(heap: Ints, keys: Floats, size: int) -> None:
    """Add the first free row to a heap. Among equal keys, the newer tends to go first."""
    node, place = heap[size], size
    while place > 0 and keys[node] <= keys[heap[(place - 1) // 2]]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = node


@kernel
def _pop(heap: Ints, keys: Floats, size: int) -> None:
    """Move the top of a heap to the first free row. `size` is the heap's size afterwards."""
    node, heap[size], place = heap[size], heap[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]
        if keys[node] < keys[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = node
