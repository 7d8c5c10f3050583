"""Make a design again without some periods, and estimate an effect in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scbridge._utils.phrases import counted
from scbridge._utils.types import Bools, Floats
from scbridge.design.common.checks import read_time_limit
from scbridge.design.common.persistence import persistence
from scbridge.design.selection.result import DesignResult
from scbridge.engine.run import count_workers
from scbridge.errors import OptionError
from scbridge.inference.conformal.formulas import Permutations, ResidualStatistic
from scbridge.render.progress import track


def tested_periods(permutations: Permutations) -> Bools:
    """Return which periods each permutation tests, (permutations, periods)."""
    marks = permutations.distribution(np.eye(permutations.periods), ResidualStatistic(q=None))
    return marks.T > 0


@dataclass
class Redesigns:
    """Repeats the whole procedure behind a design, and counts the searches that were cut short.

    The default λ is recomputed each time. A cross-validated one is kept.

    Parameters
    ----------
    design
        A result of `design_experiment`, or one of its alternatives.
    time_limit
        Seconds for each repeat of the search. The default is the design's own limit, but one must
        be given if the design's search did not finish.
    n_jobs
        The number of threads in each search, or -1 for one on each core.
    """

    design: DesignResult
    time_limit: float | None
    n_jobs: int | None
    progress: bool | None
    unproved: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.design, DesignResult):
            given = type(self.design).__name__
            raise OptionError(f"The design must be a result of design_experiment, not {given}.")
        self.time_limit = read_time_limit(self.time_limit)
        count_workers(self.n_jobs)

    def estimates(self, outcomes: Floats, tested: Bools, title: str) -> Floats:
        """Estimate the average effect in each row of `tested`, by a design on the other periods."""
        design, workers = self.design, count_workers(self.n_jobs)
        distinct, of_row = np.unique(tested, axis=0, return_inverse=True)
        if self.time_limit is None and design._stop_reason is not None:
            raise OptionError(
                f"This repeats the search {counted(len(distinct), 'time')}, and the design's own "
                "search did not finish. Give a time_limit for each repeat."
            )
        procedure = replace(design._procedure, n_designs=design.rank)
        if self.time_limit is not None:
            procedure = replace(procedure, time_limit=self.time_limit)
        estimates = np.empty(len(distinct))
        with track(title, len(distinct), self.progress, noun="design") as advance:
            for place, held_out in enumerate(distinct):
                found = procedure.run_silently(outcomes[~held_out], workers)
                self.unproved += not found.complete
                contrast = found.candidates[-1].contrasts.mean(axis=0)
                estimates[place] = outcomes[held_out].mean(axis=0) @ contrast
                advance(1)
        return estimates[of_row.ravel()]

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
