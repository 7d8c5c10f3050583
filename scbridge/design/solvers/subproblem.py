"""The arrays on which the kernels search the treated sets of one size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.design.common.objective import Objective
from scbridge.design.common.rules import Rules
from scbridge.design.solvers.bounds import FEW_SETS, quadratic, sum_of_squares
from scbridge.numerics.kernels.design_sets import Space, Tree, wander
from scbridge.numerics.kernels.design_weights import PER_UNIT

_FIRST_EFFORT = 5_000_000
_ROUNDS, _KICKS = 2000, 3


@dataclass(frozen=True)
class Layout:
    """The sets of one size, ready for the kernels.

    Attributes
    ----------
    floor
        A lower bound on their values.
    start
        Every position. The first `chosen` of them make an allowed set.
    """

    size: int
    space: Space
    tree: Tree
    floor: float
    start: Ints

    @property
    def chosen(self) -> int:
        """How many of the free units a set holds."""
        return self.size - len(self.space.required)

    @property
    def sets(self) -> int:
        """How many sets there are, before the linear constraints."""
        return math.comb(len(self.start), self.chosen)

    def first_sets(self, wanted: int) -> Iterator[Ints]:
        """Yield the free units of a local optimum, and of its most promising neighbours."""
        space, order = self.space, self.start.copy()
        wander(space, order, self.chosen, np.zeros((1, 0)), _FIRST_EFFORT)
        inside, outside = order[: self.chosen], order[self.chosen :]
        yield space.free[inside]
        if self.sets > FEW_SETS:
            yield self.restart(0, _FIRST_EFFORT)
        if wanted == 1:
            return
        links, own = space.form[inside].sum(axis=0), np.diag(space.form)
        changes = np.add.outer((own - 2 * links)[inside], (own + 2 * links)[outside])
        changes -= 2 * space.form[np.ix_(inside, outside)]
        room = space.room - space.loads[inside].sum(axis=0)
        for swap in np.argsort(changes, axis=None, kind="stable"):
            out, into = divmod(int(swap), len(outside))
            if (space.loads[outside[into]] - space.loads[inside[out]] <= room).all():
                yield space.free[np.append(np.delete(inside, out), outside[into])]
                if (wanted := wanted - 1) == 1:
                    return

    def restart(self, seed: int, effort: int) -> Ints:
        """Return the free units of the best set of a local search, from a random start."""
        rng, order = np.random.default_rng(seed), self.start.copy()
        wander(self.space, order, self.chosen, rng.random((1, 4 * self.chosen)), effort // 2)
        wander(self.space, order, self.chosen, rng.random((_ROUNDS, 2 * _KICKS)), effort)
        return self.space.free[order[: self.chosen]]


def lay_out(
    objective: Objective, rules: Rules, size: int, floor: float, deadline: float = math.inf
) -> Layout | None:
    """Bound the sets of one size, given a bound that is known. Return None if none is allowed."""
    required, free, chosen = rules.required, rules.free, size - len(rules.required)
    if len(rules.limits) and rules.first_set(size) is None:
        return None
    whole = quadratic(objective, size, required, free, deadline)
    offset = float(whole[np.ix_(required, required)].sum())
    form = whole[np.ix_(free, free)] + np.diag(2 * whole[np.ix_(required, free)].sum(axis=0))
    squares = sum_of_squares(form, chosen, deadline)
    least = squares.floor + offset
    cost = least if objective.kind == PER_UNIT else -1 / least

    prices = np.zeros(objective.units)
    prices[free] = -squares.centre
    free, form = free[squares.order], form[np.ix_(squares.order, squares.order)]
    first = np.isin(free, np.asarray(rules.first_set(size, prices)))
    loads = rules.loads[free]
    return Layout(
        size=size,
        space=Space(
            objective.inverse, objective.kind, required, free, form, offset, loads, rules.room
        ),
        tree=Tree(
            least,
            -squares.centre[squares.order] @ squares.steps,
            squares.steps,
            _lightest(loads, chosen),
        ),
        floor=max(floor, objective.from_kernel(cost, size)),
        start=np.argsort(~first, kind="stable"),
    )


def _lightest(loads: Floats, most: int) -> Floats:
    """Return, at [p, m], the least sum of m loads from position p on."""
    count, limits = loads.shape
    least = np.full((count + 1, most + 1, limits), np.inf)
    least[:, 0] = 0.0
    for position in reversed(range(count if limits else 0)):
        later = least[position + 1]
        least[position, 1:] = np.minimum(later[1:], later[:-1] + loads[position])
    return least
