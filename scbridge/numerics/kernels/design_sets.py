"""Two searches over the treated sets of one size: branch and bound, and local search by swaps.

A set is a vector x of zeros and ones over the units that are free to choose. A quadratic x'Wx
bounds its value from below, and only a set whose quadratic is small gets its weights solved. Both
searches stop after a given effort, so that Python can share out the work and watch the clock.
"""

import math
from typing import NamedTuple

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import entry, kernel
from scbridge.numerics.kernels.dense import add, assign, fill
from scbridge.numerics.kernels.design_weights import PER_UNIT, new_dual_arrays, set_value

FINISHED, PAUSED, FOUND = 0, 1, 2
# The effort counted for a node. Its mispredicted jump takes as long as this much arithmetic.
_BRANCH = 30
# A swap must improve the value by this share, so that rounding cannot make the search cycle.
_GAIN = 1e-10


class SetSpace(NamedTuple):
    """The sets of one size. A position is an index into `free`."""

    inverse: Floats
    kind: int
    required: Ints
    free: Ints
    form: Floats
    """W, by position."""
    offset: float
    """The required units' part of the quadratic."""
    coefs: Floats
    """Each position's coefficient in each linear constraint."""
    slack: Floats
    """Each constraint's limit, less the required units' sum."""


class BoundTree(NamedTuple):
    """The quadratic as `constant` + ||origin + x'steps||^2, where `steps` is upper triangular.

    So square p is known once positions 0 to p are decided, and the squares so far bound every set
    that goes on from there, as in the enumeration of Fincke and Pohst (1985).
    """

    constant: float
    origin: Floats
    steps: Floats
    least_sums: Floats
    """At [p, m], each constraint's least sum of m coefficients from position p on."""


@kernel
def max_quadratic(kind: int, value: float) -> float:
    """Return the largest quadratic that a set of this value can have."""
    return value if kind == PER_UNIT else -1.0 / value


@entry
def branch_and_bound(
    space: SetSpace, tree: BoundTree, path: Ints, top: int, depth: int, cutoff: float, effort: int
) -> tuple[int, int, int]:
    """Look for a set whose value is at most `cutoff`, in lexical order of its positions.

    The search starts from `path[:depth + 1]` and never changes `path[:top]`. It returns why it
    stopped, a depth and its effort. After a pause, that depth and `path` say where to go on. After
    a find, `path` is the set.
    """
    size, count, limits = path.size, space.free.size, space.slack.size
    work = new_dual_arrays(len(space.inverse), space.required.size + size)
    treated = np.zeros(space.required.size + size, np.int64)
    for place in range(space.required.size):
        treated[size + place] = space.required[place]
    terms, slack = np.zeros((size + 1, count)), np.zeros((size + 1, limits))
    squares = np.zeros(size)
    assign(terms[0], 1.0, tree.origin)
    assign(slack[0], 1.0, space.slack)
    allowed = max_quadratic(space.kind, cutoff) - tree.constant

    # Rebuild the partial sums along `path`, with no pruning.
    total, first = 0.0, 0
    for level in range(depth + 1):
        at = path[level]
        for skipped in range(first, at):
            total += terms[level, skipped] ** 2
        squares[level] = total
        if level < depth:
            _choose(space, tree, at, level, terms, slack)
            total, first = total + terms[level + 1, at] ** 2, at + 1

    spent = 0
    while depth >= top:
        if spent + work.effort[0] > effort:
            return PAUSED, depth, spent + work.effort[0]
        at, total, left = path[depth], squares[depth], size - depth - 1
        taken = math.inf
        while at + left < count and total <= allowed:
            term = terms[depth, at]
            taken = total + (term + tree.steps[at, at]) ** 2
            total += term * term
            spent += _BRANCH
            if taken <= allowed and left == 0:
                for later in range(at + 1, count):
                    taken += (terms[depth, later] + tree.steps[at, later]) ** 2
                    spent += 4
                    if taken > allowed:
                        break
            for limit in range(limits):
                if (
                    space.coefs[at, limit] + tree.least_sums[at + 1, left, limit]
                    > slack[depth, limit]
                ):
                    taken = math.inf
            if taken <= allowed and taken < math.inf:
                break
            at, taken = at + 1, math.inf
        path[depth], squares[depth] = at, total
        if taken == math.inf:
            depth -= 1
            if depth >= top:
                path[depth] += 1
        elif left > 0:
            _choose(space, tree, at, depth, terms, slack)
            spent += count
            depth += 1
            path[depth], squares[depth] = at + 1, taken
        else:
            for level in range(size):
                treated[level] = space.free[path[level]]
            if set_value(space.inverse, space.kind, treated, cutoff, work) <= cutoff:
                return FOUND, depth, spent + work.effort[0]
            path[depth] += 1
    return FINISHED, depth, spent + work.effort[0]


@kernel
def _choose(
    space: SetSpace, tree: BoundTree, at: int, depth: int, terms: Floats, slack: Floats
) -> None:
    """Fill in the next depth, for the branch that treats a position."""
    old, new, step = terms[depth], terms[depth + 1], tree.steps[at]
    for position in range(old.size):
        new[position] = old[position] + step[position]
    for limit in range(slack.shape[1]):
        slack[depth + 1, limit] = slack[depth, limit] - space.coefs[at, limit]


@entry
def local_search(space: SetSpace, best: Ints, size: int, draws: Floats, effort: int) -> None:
    """Improve the set `best[:size]` by iterated local search; the other positions follow it.

    A round swaps while that helps. The next starts a few random swaps from the best set so far:
    each row of `draws` holds the uniform numbers for one round.
    """
    count, fixed = best.size, space.required.size
    work = new_dual_arrays(len(space.inverse), fixed + size)
    treated, order = np.zeros(fixed + size, np.int64), np.zeros(count, np.int64)
    for place in range(fixed):
        treated[size + place] = space.required[place]
    # `wx` is Wx, for the current set x.
    wx, slack = np.zeros(count), np.zeros(space.slack.size)
    least = math.inf
    for round_ in range(len(draws)):
        fill(wx, 0.0)
        assign(slack, 1.0, space.slack)
        for place in range(count):
            order[place] = best[place]
        for place in range(size):
            add(wx, 1.0, space.form[order[place]])
            add(slack, -1.0, space.coefs[order[place]])
        for draw in range(0, draws.shape[1], 2):
            out = int(draws[round_, draw] * size)
            into = size + int(draws[round_, draw + 1] * (count - size))
            if _swap_is_feasible(space, order[out], order[into], slack):
                _swap(space, order, out, into, wx, slack)
        for place in range(size):
            treated[place] = space.free[order[place]]
        value = set_value(space.inverse, space.kind, treated, math.inf, work)

        out, idle = 0, 0
        while idle < size and work.effort[0] < effort:
            leaving, chosen = order[out], -1
            rest = space.offset + space.form[leaving, leaving] - 2.0 * wx[leaving]
            for place in range(size):
                rest += wx[order[place]]
            allowed = max_quadratic(space.kind, value)
            for into in range(size, count):
                new = order[into]
                bound = rest + space.form[new, new] + 2.0 * (wx[new] - space.form[leaving, new])
                if bound < allowed and work.effort[0] < effort:
                    if not _swap_is_feasible(space, leaving, new, slack):
                        continue
                    treated[out] = space.free[new]
                    found = set_value(space.inverse, space.kind, treated, value, work)
                    if found < value * (1.0 - _GAIN):
                        value, chosen, allowed = found, into, max_quadratic(space.kind, found)
            if chosen >= 0:
                _swap(space, order, out, chosen, wx, slack)
            treated[out] = space.free[order[out]]
            out, idle = (out + 1) % size, 1 if chosen >= 0 else idle + 1
            work.effort[0] += 10 * count
        if value < least:
            least = value
            for place in range(count):
                best[place] = order[place]
        if work.effort[0] >= effort:
            break


@kernel
def _swap_is_feasible(space: SetSpace, leaving: int, new: int, slack: Floats) -> bool:
    """Say whether a swap meets the linear constraints."""
    feasible = True
    for limit in range(slack.size):
        feasible &= space.coefs[new, limit] - space.coefs[leaving, limit] <= slack[limit]
    return feasible


@kernel
def _swap(space: SetSpace, order: Ints, out: int, into: int, wx: Floats, slack: Floats) -> None:
    """Exchange two places of the order, and keep Wx and the constraints' slack up to date."""
    leaving, new = order[out], order[into]
    order[out], order[into] = new, leaving
    for position in range(wx.size):
        wx[position] += space.form[new, position] - space.form[leaving, position]
    for limit in range(slack.size):
        slack[limit] -= space.coefs[new, limit] - space.coefs[leaving, limit]
