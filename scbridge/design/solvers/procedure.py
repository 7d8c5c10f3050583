"""How a design is made from a matrix of outcomes, so that it can be made again on other periods."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from time import monotonic

import numpy as np

from scbridge._utils.types import Floats
from scbridge.design.common.objective import Objective, mean_variance
from scbridge.design.common.rules import Rules
from scbridge.design.solvers.search import search
from scbridge.design.solvers.shortlist import Shortlist, relative_gap
from scbridge.design.solvers.subproblem import lay_out
from scbridge.engine.blas import one_blas_thread
from scbridge.numerics.kernels.design_sets import explore
from scbridge.render.document import number
from scbridge.render.progress import status_line
from scbridge.results.records import stored


@stored("Procedure", "objective rules penalty solver time_limit length")
@dataclass(frozen=True, eq=False, kw_only=True)
class Procedure:
    """Everything that decides a design, other than the outcomes.

    Attributes
    ----------
    penalty
        λ, or None for the mean variance of whichever outcomes it is given.
    length
        How many of the best designs to find.
    """

    objective: str
    rules: Rules
    penalty: float | None = None
    solver: str = "search"
    time_limit: float | None = None
    length: int = 1

    def penalty_for(self, outcomes: Floats) -> float:
        """Return λ for some outcomes."""
        return mean_variance(outcomes) if self.penalty is None else self.penalty

    def run(
        self,
        outcomes: Floats,
        workers: int = 1,
        progress: bool | None = False,
        title: str = "Searching",
    ) -> Shortlist:
        """Find the best designs. Ctrl-C ends the search, if it has found one, and is recorded."""
        compile_kernels()
        deadline = math.inf if self.time_limit is None else monotonic() + self.time_limit
        with one_blas_thread():
            objective = Objective(outcomes, self.objective, self.penalty_for(outcomes))
            shortlist = Shortlist(objective, self.length, deadline)
            try:
                with watch(shortlist, title, progress) as report:
                    if self.solver == "scip":
                        from scbridge.design.solvers.programs import solve_programs

                        solve_programs(shortlist, self.rules, report)
                    else:
                        search(shortlist, self.rules, workers, report)
            except KeyboardInterrupt:
                if not shortlist.candidates:
                    raise
                shortlist.interrupted = True
        return shortlist

    def finish(self, outcomes: Floats, workers: int = 1) -> Shortlist:
        """Run in silence, as one step of a longer job, which Ctrl-C must stop as a whole."""
        shortlist = self.run(outcomes, workers, progress=False)
        if shortlist.interrupted:
            raise KeyboardInterrupt
        return shortlist


@cache
def compile_kernels() -> None:
    """Call each kernel once, so that compiling them takes nothing from a time limit."""
    layout = lay_out(Objective(np.eye(2), "per_unit", 1.0), Rules.any_of(2, 1), 1, 0.0)
    assert layout is not None
    layout.restart(0, 0)
    explore(layout.space, layout.tree, np.zeros(1, np.int64), 0, 0, 0.0, 0)


@contextmanager
def watch(shortlist: Shortlist, title: str, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Give a function for a solver to call now and then."""
    began = monotonic()

    def line() -> str:
        gap = relative_gap(shortlist.best, shortlist.lower_bound)
        best, seconds = number(shortlist.best * shortlist.objective.scale), monotonic() - began
        return f"{title}: best {best}, gap {gap:.2%}, {seconds:.0f} s. Ctrl-C keeps the best."

    with status_line(wanted) as show:
        yield lambda: show(line) if shortlist.candidates else None
