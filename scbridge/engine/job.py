"""What every chunk of a run shares, wherever it is fitted."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from threadpoolctl import ThreadpoolController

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


class _BlasLimit:
    """The limit belongs to the process, so it is lifted only when its last user is done."""

    def __init__(self) -> None:
        self._lock, self._users, self._limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limits.enter_context(_pools_among(len(sys.modules)).limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limits.close()


# BLAS rounds differently on different numbers of threads, so every fit gets one.
one_blas_thread = _BlasLimit()


@lru_cache(maxsize=1)
def _pools_among(modules: int) -> ThreadpoolController:
    """Scan for thread pools, which takes milliseconds, only after something has been imported."""
    return ThreadpoolController()
