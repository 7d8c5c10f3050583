"""Spread the fits of a plan over workers."""

import math
import sys
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import lru_cache
from numbers import Integral
from pickle import PicklingError

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import ThreadpoolController

from scbridge.engine.chunk import fit_chunk
from scbridge.engine.execution import Execution
from scbridge.engine.fits import Fits
from scbridge.engine.plan import Plan
from scbridge.engine.progress import track
from scbridge.errors import FitError, OptionError
from scbridge.fitting import Batch, Fitter
from scbridge.fitting.chosen import Chosen
from scbridge.study import Panel

# A plan is cut into at least this many chunks, so that workers share it and progress shows.
_FEWEST_CHUNKS = 8


def run_fits(
    panel: Panel,
    chosen: Chosen,
    plan: Plan,
    execution: Execution,
    *,
    title: str,
    details: bool = False,
) -> Fits:
    """Make every fit of a plan, and record those that fail.

    The chunks depend on the plan and the fitter alone, so the number of workers cannot change a
    result. Weights are kept only with `details`: a tournament's would fill the memory.
    """
    fitter = chosen.fitter
    size = _chunk_size(fitter, len(plan))
    firsts = range(0, len(plan), size)
    batches = (plan.batch(panel, slice(first, first + size)) for first in firsts)
    workers = min(count_workers(execution.n_jobs), len(firsts))
    fits = Fits.blank(len(plan), panel)
    try:
        with (
            track(title, len(plan), execution.progress) as advance,
            # BLAS rounds differently on different numbers of threads, so every fit gets one.
            _blas_pools().limit(limits=1),
            closing(_fit_chunks(fitter, batches, workers, details)) as parts,
        ):
            for first, part in zip(firsts, parts, strict=True):
                fits.place(first, part)
                advance(len(part))
    except BaseException:
        if hasattr(fitter, "cancel"):
            fitter.cancel()
        raise
    return fits


def _chunk_size(fitter: Fitter, fits: int) -> int:
    largest = getattr(fitter, "batch_size", 64) if hasattr(fitter, "fit_batch") else 1
    return max(1, min(int(largest), math.ceil(fits / _FEWEST_CHUNKS)))


def count_workers(n_jobs: int | None) -> int:
    """Check `n_jobs`, and return the number of workers that it stands for."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError(
            f"The number of jobs must be a whole number, or -1 for all cores, not {n_jobs!r}."
        )
    return int(effective_n_jobs(int(n_jobs)))


def _fit_chunks(
    fitter: Fitter, batches: Iterable[Batch], workers: int, details: bool
) -> Generator[Fits, None, None]:
    """Yield each batch's fits, in order."""
    if workers == 1:
        yield from (fit_chunk(fitter, batch, details) for batch in batches)
        return
    if getattr(fitter, "releases_gil", False):
        config = parallel_config(backend="threading")
    else:
        config = parallel_config(backend="loky", inner_max_num_threads=1)
    with config:
        parallel = Parallel(n_jobs=workers, return_as="generator", max_nbytes=None)
    try:
        yield from parallel(delayed(fit_chunk)(fitter, batch, details) for batch in batches)
    except PicklingError as error:
        raise OptionError(
            "The fitter cannot be pickled, so it cannot go to other processes. Use one job."
        ) from error
    except BrokenExecutor as error:
        raise FitError(
            "A worker process died: the fitter crashed, ran out of memory, or could not be "
            "loaded there. Try one job, to see which."
        ) from error


def _blas_pools() -> ThreadpoolController:
    return _pools_among(len(sys.modules))


@lru_cache(maxsize=1)
def _pools_among(modules: int) -> ThreadpoolController:
    """Scan for thread pools, which takes milliseconds, only after something has been imported."""
    return ThreadpoolController()
