"""Make a design again without some periods, and estimate an effect in them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scbridge._utils.clock import deadline_in, is_past, share_of
from scbridge._utils.phrases import counted
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.design.common.checks import read_time_limit
from scbridge.design.common.persistence import persistence
from scbridge.design.common.rules import NoDesignInTime
from scbridge.design.selection.result import DesignResult
from scbridge.design.solvers.procedure import load_solver
from scbridge.engine.run import count_workers
from scbridge.errors import OptionError
from scbridge.render.progress import track


@dataclass
class Redesigns:
    """Repeats the whole procedure behind a design, and counts the searches that were cut short.

    The default λ is recomputed each time. A cross-validated one is kept.

    Parameters
    ----------
    design
        A result of `design_experiment`, or one of its alternatives.
    time_limit
        Seconds for each repeat of the search. The default is the design's own limit, but one of the
        two limits must be given if the design's search did not finish.
    total_time_limit
        Seconds for the whole call, which the repeats and any simulations share.
    n_jobs
        The number of threads in each search, or -1 for one on each core.
    """

    design: DesignResult
    time_limit: float | None
    total_time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    unproved: int = 0
    skipped: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.design, DesignResult):
            given = type(self.design).__name__
            raise OptionError(f"The design must be a result of design_experiment, not {given}.")
        self.time_limit = read_time_limit(self.time_limit)
        self.total_time_limit = read_time_limit(self.total_time_limit, "total_time_limit")
        count_workers(self.n_jobs)

    @property
    def is_limited(self) -> bool:
        """Whether the call has a time limit of its own."""
        return self.time_limit is not None or self.total_time_limit is not None

    @property
    def settings(self) -> dict[str, float | None]:
        """The limits, for the result's record."""
        return {"repeat_time_limit": self.time_limit, "total_time_limit": self.total_time_limit}

    def start_clock(self) -> float:
        """Refuse repeats that might never end, load the solver, and return the call's deadline."""
        if not self.is_limited and self.design._stop_reason is not None:
            raise OptionError(
                "This repeats the search many times, and the design's own search did not finish. "
                "Give a time_limit for each repeat, or a total_time_limit for them all."
            )
        load_solver(self.design._procedure.solver)
        return deadline_in(self.total_time_limit)

    def estimates(
        self, outcomes: Floats, tested: Bools, title: str, deadline: float, last: float
    ) -> Floats:
        """Estimate the average effect in each row of `tested`, by a design on the other periods.

        The searches share the time until the `deadline`. From `last` on none starts, and the
        estimate is NaN.
        """
        return self.held_out(outcomes, tested, title, deadline, last)[0]

    def held_out(
        self, outcomes: Floats, tested: Bools, title: str, deadline: float, last: float
    ) -> tuple[Floats, Ints]:
        """Return those estimates, and for each a number that stands for its design's units."""
        design, workers = self.design, count_workers(self.n_jobs)
        distinct, of_row = np.unique(tested, axis=0, return_inverse=True)
        procedure = replace(design._procedure, n_designs=design.rank)
        if self.is_limited:
            procedure = replace(procedure, time_limit=self.time_limit)
        estimates, units = np.full(len(distinct), np.nan), np.zeros(len(distinct), dtype=np.int64)
        with track(title, len(distinct), self.progress, noun="design") as advance:
            for place, held_out in enumerate(distinct):
                if is_past(last):
                    break
                stop = share_of(deadline, 1 / (len(distinct) - place))
                with suppress(NoDesignInTime):
                    found = procedure.run_silently(outcomes[~held_out], workers, stop)
                    self.unproved += not found.complete
                    contrast = found.candidates[-1].contrasts.mean(axis=0)
                    estimates[place] = outcomes[held_out].mean(axis=0) @ contrast
                    units[place] = hash(tuple(found.candidates[-1].treated))
                advance(1)
        self.skipped += int(np.isnan(estimates).sum())
        return estimates[of_row.ravel()], units[of_row.ravel()]

    def test_warnings(self, refit: str) -> Iterator[str]:
        """Warn where a test of this design may reject more often than its level."""
        rules = self.design._procedure.rules
        if refit == "weights" and len(rules.free) and rules.sizes != (len(rules.required),):
            yield (
                "refit='weights' ignores that the units were chosen for their fit, so the p-value "
                "can be far too small. refit='design' allows for it."
            )
        yield from persistence(self.design.outcomes.to_numpy()).warnings()

    def warnings(self) -> Iterator[str]:
        """Warn if the time limit stopped any search, since the result may then vary by run."""
        if self.unproved:
            yield (
                f"The time limit stopped {counted(self.unproved, 'repeat')} of the search before "
                "a proof, so another run may give other numbers."
            )
        if self.skipped:
            yield f"The time limit ruled out {counted(self.skipped, 'repeat')} of the search."
