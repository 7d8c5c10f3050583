"""The default solver: local search, and then a bounded tree whose ceiling rises in passes.

A finished pass proves that every set under its ceiling has been seen. So the lower bound rises
as the search goes on, and a poor first design costs little.
"""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scbridge._utils.types import Ints
from scbridge.design.common.rules import Rules
from scbridge.design.solvers.bounds import FEW_SETS, size_floors
from scbridge.design.solvers.shortlist import Shortlist
from scbridge.design.solvers.subproblem import Layout, lay_out
from scbridge.numerics.kernels.design_sets import FINISHED, FOUND, explore

# The effort of one job, after which Python sees the clock and Ctrl-C: some tens of milliseconds.
_SLICE = 50_000_000
# Each pass should take about this many times the effort of the one before.
_GROWTH = 5.0
# A pass that has taken this many jobs may never end, so local search gets half of them.
_LONG_PASS = 400


class _Branch(NamedTuple):
    """A part of a tree that is still to be searched; see `explore`."""

    layout: Layout
    path: Ints
    top: int
    depth: int


def search(shortlist: Shortlist, rules: Rules, workers: int, report: Callable[[], None]) -> None:
    """Fill a shortlist, until it is proved or its time is up."""
    objective, deadline = shortlist.objective, shortlist.deadline
    floors = size_floors(objective, rules, deadline)
    shortlist.others = min(floors.values())
    layouts = []
    for size in sorted(floors, key=floors.__getitem__):
        if floors[size] > shortlist.cutoff:
            break
        if shortlist.expired:
            return
        if size - len(rules.required) in (0, len(rules.free)):
            if (only := rules.first_set(size)) is not None:
                shortlist.offer(rules.with_required(only))
        elif (layout := lay_out(objective, rules, size, floors[size], deadline)) is not None:
            layouts.append(layout)
            for chosen in layout.first_sets(shortlist.length):
                shortlist.offer(rules.with_required(chosen))
        report()
    shortlist.others = min([shortlist.cutoff, *(layout.floor for layout in layouts)])
    with ThreadPoolExecutor(workers) as pool:
        _Passes(shortlist, rules, layouts, pool, workers, report).run()


@dataclass
class _Passes:
    shortlist: Shortlist
    rules: Rules
    layouts: list[Layout]
    pool: ThreadPoolExecutor
    workers: int
    report: Callable[[], None]
    restarts: int = 0

    def run(self) -> None:
        shortlist, floor = self.shortlist, self.shortlist.others
        few = sum(layout.sets for layout in self.layouts) <= FEW_SETS
        height = math.inf if few else (shortlist.best - floor) / 8
        before: tuple[float, int] | None = None
        while not shortlist.complete:
            ceiling = floor + height if height > 0 else math.inf
            effort = self._one_pass(ceiling)
            if effort is None:
                return
            shortlist.others = max(shortlist.others, min(ceiling, shortlist.cutoff))
            factor = 1.4
            if before is not None and effort > _SLICE / 100:
                # The effort grows like a power of the ceiling's height above the floor.
                power = math.log(effort / max(before[1], 1)) / math.log(height / before[0])
                factor = _GROWTH ** (1 / min(max(power, 0.5), 30))
            before, height = (height, effort), height * factor
            goal = shortlist.cutoff if shortlist.cutoff < math.inf else shortlist.best
            if floor + height * math.sqrt(factor) >= goal:
                height = math.inf

    def _one_pass(self, ceiling: float) -> int | None:
        """Offer every set that is under the ceiling and the cutoff. Return None if time is up."""
        shortlist = self.shortlist
        waiting = deque(
            _Branch(layout, np.zeros(layout.chosen, np.int64), 0, 0) for layout in self.layouts
        )
        running: dict[Future[Any], _Branch | None] = {}
        effort = pauses = 0
        while (waiting or running) and not shortlist.complete:
            if shortlist.expired:
                return None
            limit = min(ceiling, shortlist.cutoff)
            while waiting and len(running) < self.workers:
                branch = waiting.popleft()
                if branch.layout.floor <= limit:
                    running[self._explore(branch, limit)] = branch
            for job in wait(running, return_when=FIRST_COMPLETED).done:
                finished = running.pop(job)
                if finished is None:
                    shortlist.offer(self.rules.with_required(job.result()))
                    continue
                layout, path, top, _ = finished
                stop, depth, spent = job.result()
                effort += spent
                if stop == FINISHED:
                    continue
                if stop == FOUND:
                    shortlist.offer(self.rules.with_required(layout.space.free[path]))
                    path[depth] += 1
                elif (pauses := pauses + 1) % (1 if pauses > _LONG_PASS else 8) == 0:
                    self.restarts += 1
                    running[self.pool.submit(layout.restart, self.restarts, _SLICE)] = None
                while depth > top and len(waiting) < self.workers - 1:
                    # The later siblings of the shallowest choice go to another worker.
                    siblings = path.copy()
                    siblings[top] += 1
                    waiting.append(_Branch(layout, siblings, top, top))
                    top += 1
                waiting.appendleft(_Branch(layout, path, top, depth))
            self.report()
        return effort

    def _explore(self, branch: _Branch, limit: float) -> Future[tuple[int, int, int]]:
        layout, path, top, depth = branch
        cost = self.shortlist.objective.to_kernel(limit, layout.size)
        return self.pool.submit(explore, layout.space, layout.tree, path, top, depth, cost, _SLICE)
