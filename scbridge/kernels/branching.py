"""Branch and bound for the efficient weights of least loss.

A node bans some parts of a fit and requires others (see `relaxation`). It holds the pairs of
efficient weights w and their prices u (see `prices`) that obey these rules:

=========  ====================  ====================
Part       Required              Banned
=========  ====================  ====================
donor j    is among the cheapest w_j = 0
excess k   u_k > 0               u_k <= 0, (Aw)_k <= 0
=========  ====================  ====================

A shortfall mirrors an excess. Every pair obeys one of the two rules for a part, so branching loses
none. Where the parts of a node's best weights cannot all be required, each child bans one of them
and requires those before it.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._types import Floats, Ints
from scbridge.kernels.compile import entry, kernel, routine
from scbridge.kernels.prices import (
    CONFLICT,
    FEASIBLE,
    UNDECIDED,
    Tableau,
    conflict_holds,
    find_prices,
    new_tableau,
    prices_hold,
    release,
    restart,
)
from scbridge.kernels.relaxation import BANNED, OPEN, REQUIRED, new_relaxation, relax
from scbridge.kernels.simplex import new_active_set

FINISHED, PAUSED, FOUND, FOUND_AMONG_OTHERS = 0, 1, 2, 3


class Tree(NamedTuple):
    """The open nodes, each in one row of `rules`, `worth`, `bounds` and `keys`."""

    rules: Ints
    worth: Floats
    bounds: Floats
    keys: Floats
    heap: Ints
    """The rows of the open nodes, as a heap by key, and then the rows that are free."""
    counts: Ints
    """The nodes that are open, and those visited."""
    closed: Floats
    """The least bound of a node that was closed without being beaten, as an array of one."""


@entry
def explore(
    system: Floats,
    sizes: Floats,
    costs: Floats,
    periods: int,
    least_scale: float,
    tree: Tree,
    cutoff: float,
    pause: int,
    dive: bool,
    amounts: Floats,
    prices: Floats,
) -> int:
    """Visit nodes whose bound is at most `cutoff`, until one has efficient weights.

    Their amounts and prices are then filled in. It pauses once `pause` nodes have been visited in
    all, or when the tree needs more rows. The least bound goes first, or with `dive` the newest.
    """
    (rows, parts), predictors = system.shape, costs.shape[0] - 1
    state, qp = new_active_set(rows - 1, parts), new_relaxation(rows, parts)
    lp = new_tableau(predictors + 1, costs.shape[1])
    rules, start, suspects = np.empty(parts, np.int64), np.empty(parts), np.empty(parts, np.int64)
    trial, needed = np.empty(parts, np.int64), np.empty(parts, np.int64)
    restart(costs, lp)
    release(lp)
    while tree.counts[0] > 0:
        node = tree.heap[0]
        bound = tree.bounds[node]
        if bound > cutoff and tree.keys[node] == bound:
            break
        if tree.counts[1] >= pause or tree.counts[0] + 2 * predictors + 4 > tree.heap.size:
            return PAUSED
        _pop(tree)
        if bound > cutoff:
            continue
        for j in range(parts):
            rules[j], start[j] = tree.rules[node, j], tree.worth[node, j]
        scale = math.sqrt(least_scale * least_scale + max(bound, 0.0))

        # The root, whose bound is -1, has one child: itself, solved.
        answer, count = CONFLICT, 1
        suspects[0] = -1
        if bound >= 0.0:
            tree.counts[1] += 1
            answer, count = _examine(costs, rules, start, lp, suspects, trial, needed)
        if answer != CONFLICT:
            count, suspects[0] = 1, -1
        for place in range(count):
            part = suspects[place]
            if part >= 0:
                rules[part] = BANNED
            own = relax(system, sizes, periods, rules, start, scale, cutoff, qp, state)
            own = own if own > bound * (1 + 1e-12) else max(bound, 0.0)
            is_new = answer == CONFLICT
            for j in range(parts):
                is_new |= answer == FEASIBLE and qp.worth[j] > 0.0 and start[j] == 0.0
            if own <= cutoff and is_new:
                child = tree.heap[tree.counts[0]]
                for j in range(parts):
                    tree.rules[child, j], tree.worth[child, j] = rules[j], qp.worth[j]
                tree.bounds[child] = own
                tree.keys[child] = -(tree.counts[1] + place / count) if dive else own
                _push(tree)
            elif own <= cutoff:
                tree.closed[0] = min(tree.closed[0], own)
                if answer == FEASIBLE and qp.flags[0]:
                    for j in range(parts):
                        amounts[j] = qp.amounts[j]
                    for k in range(predictors):
                        prices[k] = lp.values[lp.values.size - 1 - predictors + k]
                    return FOUND_AMONG_OTHERS if qp.flags[1] else FOUND
            if part >= 0:
                donors = lp.values.size - 1 - predictors
                rules[part] = REQUIRED
                if part >= donors:
                    rules[donors + ((part - donors) ^ 1)] = BANNED
    return FINISHED


@routine
def _examine(
    costs: Floats,
    rules: Ints,
    worth: Floats,
    lp: Tableau,
    suspects: Ints,
    trial: Ints,
    needed: Ints,
) -> tuple[int, int]:
    """Find prices for a node's weights, or else list parts that cannot all be required.

    The list is cut down until every part is needed, sparing those of most worth: banning them
    raises the bound most. Returns what `find_prices` would, once checked, and the list's length.
    """
    predictors = costs.shape[0] - 1
    donors, count = costs.shape[1] - 1 - predictors, 0
    parts = donors + 2 * predictors
    if predictors == 0:
        return FEASIBLE, 0
    for j in range(parts):
        if worth[j] > 0.0 and rules[j] == OPEN:
            place = count
            while place > 0 and worth[suspects[place - 1]] < worth[j]:
                suspects[place] = suspects[place - 1]
                place -= 1
            suspects[place] = j
            count += 1

    answer = UNDECIDED
    for attempt in range(2):
        if attempt > 0:
            restart(costs, lp)
        for j in range(parts):
            trial[j] = REQUIRED if worth[j] > 0.0 and rules[j] == OPEN else rules[j]
        for j in range(parts):
            _impose(j, donors, trial, lp)
        answer, place, spared = find_prices(lp), count, -1
        if answer == FEASIBLE and attempt > 0 and prices_hold(costs, lp):
            return FEASIBLE, 0
        if answer != CONFLICT:
            continue
        while True:
            if answer == CONFLICT:
                _blame(rules, donors, lp, needed)
            else:
                trial[spared] = REQUIRED
                _impose(spared, donors, trial, lp)
            spared = -1
            while place > 0 and spared < 0:
                place -= 1
                part = suspects[place]
                trial[part] = OPEN
                _impose(part, donors, trial, lp)
                if needed[part]:
                    spared = part
            if spared < 0:
                break
            answer = find_prices(lp)

        for place in range(count):
            part = suspects[place]
            trial[part] = REQUIRED if needed[part] else OPEN
            _impose(part, donors, trial, lp)
        if conflict_holds(costs, lp):
            length = 0
            for place in range(count):
                suspects[length] = suspects[place]
                length += needed[suspects[place]]
            return CONFLICT, length
    return UNDECIDED, 0


@kernel
def _impose(part: int, donors: int, rules: Ints, lp: Tableau) -> None:
    """Set the bounds of the variable that belongs to a part."""
    if part < donors:
        lp.upper[part] = 0.0 if rules[part] == REQUIRED else math.inf
    else:
        k = (part - donors) // 2
        excess, shortfall = rules[donors + 2 * k], rules[donors + 2 * k + 1]
        lp.lower[donors + k] = 1.0 if excess > 0 else 0.0 if shortfall < 0 else -math.inf
        lp.upper[donors + k] = -1.0 if shortfall > 0 else 0.0 if excess < 0 else math.inf


@kernel
def _blame(rules: Ints, donors: int, lp: Tableau, needed: Ints) -> None:
    """Mark the parts that the last conflict needs.

    A sign that the node already half knows, u_k >= 0, is needed as u_k > 0 only if nothing else in
    the conflict is strict.
    """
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


@kernel
def _push(tree: Tree) -> None:
    """Open the node in the first free row. Among equal keys, the newer tends to go first."""
    heap, place = tree.heap, tree.counts[0]
    node = heap[place]
    while place > 0 and tree.keys[node] <= tree.keys[heap[(place - 1) // 2]]:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = node
    tree.counts[0] += 1


@kernel
def _pop(tree: Tree) -> None:
    """Free the row of the first node."""
    tree.counts[0] -= 1
    heap, size, place = tree.heap, tree.counts[0], 0
    node, heap[size] = heap[size], heap[0]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and tree.keys[heap[child + 1]] < tree.keys[heap[child]]
        if tree.keys[node] < tree.keys[heap[child]]:
            break
        heap[place], place = heap[child], child
    heap[place] = node
