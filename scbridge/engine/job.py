"""What every chunk of a run shares, wherever it is fitted."""

from dataclasses import dataclass
from typing import TypeAlias

from scbridge._types import Ints
from scbridge.engine.chunk import fit_chunk
from scbridge.engine.fits import Fits
from scbridge.engine.plan import Plan
from scbridge.fitting import Fitter
from scbridge.study import Panel

Chunk: TypeAlias = tuple[Ints, Plan]
"""Some rows of a plan, and those rows as a plan of their own."""
Finished: TypeAlias = tuple[Ints, Fits]


@dataclass(frozen=True)
class Job:
    """A fitter on a panel."""

    panel: Panel
    fitter: Fitter
    details: bool

    @property
    def shares_a_process(self) -> bool:
        """Whether several threads may fit at once."""
        return bool(getattr(self.fitter, "releases_gil", False))

    def fit(self, rows: Ints, plan: Plan) -> Finished:
        """Fit a chunk."""
        return rows, fit_chunk(self.fitter, plan.batch(self.panel, slice(None)), self.details)
