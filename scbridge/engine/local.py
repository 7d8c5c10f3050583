"""Fit chunks on this machine: in this thread, in several threads, or in several processes."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from itertools import islice
from pickle import PicklingError

from joblib import Parallel, delayed, parallel_config

from scbridge.engine.blas import one_blas_thread
from scbridge.engine.chunk import Chunk, Finished, Job
from scbridge.errors import FitError, OptionError
from scbridge.plugin_api.capabilities import capabilities


def fit_locally(job: Job, chunks: Iterator[Chunk], workers: int) -> Generator[Finished, None, None]:
    """Yield each chunk's fits as it finishes."""
    with one_blas_thread():
        if workers == 1:
            yield from (job.fit(*chunk) for chunk in chunks)
        elif capabilities(job.fitter).releases_gil:
            yield from _in_threads(job, chunks, workers)
        else:
            yield from _in_processes(job, chunks, workers)


def _in_threads(job: Job, chunks: Iterator[Chunk], workers: int) -> Iterator[Finished]:
    # joblib polls for results, which would add 10 ms to each of a call's many small plans.
    pool, pending = ThreadPoolExecutor(workers), set[Future[Finished]]()
    try:
        while True:
            room = 2 * workers - len(pending)
            pending |= {pool.submit(job.fit, *chunk) for chunk in islice(chunks, room)}
            if not pending:
                return
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_processes(job: Job, chunks: Iterator[Chunk], workers: int) -> Iterator[Finished]:
    with parallel_config(backend="loky", inner_max_num_threads=1):
        parallel = Parallel(n_jobs=workers, return_as="generator_unordered", max_nbytes=None)
    try:
        yield from parallel(delayed(job.fit)(*chunk) for chunk in chunks)
    except PicklingError as error:
        raise OptionError(
            "The fitter cannot be pickled, so it cannot go to other processes. Use one job."
        ) from error
    except BrokenExecutor as error:
        raise FitError(
            "A worker process died: the fitter crashed, ran out of memory, or could not be "
            "loaded there. Try one job, to see which."
        ) from error
