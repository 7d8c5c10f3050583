"""Fit chunks on a Dask cluster.

The panel and the fitter travel as a worker plugin, which the scheduler hands once to each worker,
also to one that joins late or replaces a dead one. A task is then only a few rows of the plan, and
can run anywhere.
"""

import logging
import pickle
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count, islice
from time import monotonic
from typing import Any, TypeVar

from scbridge._utils.phrases import describe_error
from scbridge.engine.chunk import Chunk, Finished, Job
from scbridge.engine.code import Software
from scbridge.engine.fits import Fits
from scbridge.errors import FitError, OptionError, PluginError, ScbridgeError

# Submit enough tasks at a time to make an adaptive cluster grow, but not the whole plan.
_FEWEST_TASKS, _TASKS_A_THREAD = 64, 4
_SECONDS_BETWEEN_COUNTS = 2.0
_task_numbers = count()
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


class Cluster:
    """The `client` of a call. It connects to an address only when there is a fit to make."""

    def __init__(self, client: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise OptionError(
                "A cluster needs Dask, which is not installed. Run: pip install distributed"
            ) from None
        self._address = client if isinstance(client, str) and client.strip() else None
        self._client: Any = None if self._address else client
        if not self._address and not isinstance(client, distributed.Client):
            raise OptionError(
                f"client must be a distributed.Client or a scheduler's address, not {client!r}."
            )
        if not self._address and client.asynchronous:
            raise OptionError("The Dask client is asynchronous. Pass its scheduler's address.")

    def fit(
        self, job: Job, software: Software, chunks: Iterator[Chunk], isolated: bool
    ) -> Generator[Finished, None, None]:
        """Yield each chunk's fits as it finishes. Dask moves a dead worker's chunks to others.

        An `isolated` job is fitted in child processes of the workers.
        """
        payload = _pack(job, software)
        client = self._connected()
        try:
            with _delivered(client, payload, software.name) as (name, task):
                yield from _survive(partial(_stream, client, name, task), job, chunks, isolated)
        except (CancelledError, OSError) as error:
            raise FitError(
                f"The Dask cluster was lost or restarted in mid-run ({describe_error(error)}). "
                "With a cache, a rerun makes only the fits that are missing."
            ) from error

    def map(self, function: Callable[[_Item], _Value], items: list[_Item]) -> Iterator[_Value]:
        """Yield the values of one of scbridge's own functions, as they finish."""
        from distributed import KilledWorker, as_completed

        client = self._connected()
        futures = client.map(function, items, key=f"scbridge-{uuid.uuid4().hex}", pure=False)
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()
        except (CancelledError, KilledWorker, OSError) as error:
            raise FitError(
                f"The Dask cluster lost the work in mid-run ({describe_error(error)}). "
                "With a cache, a rerun makes only what is missing."
            ) from error
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel(futures)

    def _connected(self) -> Any:
        from distributed import Client

        if self._address and (self._client is None or self._client.status != "running"):
            try:
                self._client = Client(self._address, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise OptionError(
                    f"No Dask scheduler answers at {self._address!r}: {error}"
                ) from None
            weakref.finalize(self, self._client.close)
        if self._client.status != "running":
            raise OptionError("The Dask client is closed, or has lost its scheduler.")
        return self._client


def _pack(job: Job, software: Software) -> bytes:
    from distributed.protocol.pickle import dumps

    try:
        # Dask's pickler sends a script's own classes by value, and installed ones by name.
        return pickle.dumps((software, dumps(job)))
    except Exception as error:
        raise OptionError(
            f"The fitter cannot be pickled, so it cannot go to a cluster: {describe_error(error)}"
        ) from error


@contextmanager
def _delivered(
    client: Any, payload: bytes, fitter: str
) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Put a payload on every worker, and give its name and the task that uses it.

    The class and the function are local, so they travel by value. The scheduler then needs no
    scbridge, and a worker without it can say so.
    """
    import distributed

    name = f"scbridge-{uuid.uuid4().hex}"

    class JobPlugin(distributed.WorkerPlugin):  # type: ignore[misc]
        def __init__(self, contents: bytes) -> None:
            self.contents, self.fitter = contents, fitter
            self.delivery: Any = None

        def teardown(self, worker: object) -> None:
            if self.delivery is not None:
                self.delivery.crew.close()

    def task(chunk: bytes, isolated: bool) -> Any:
        worker = distributed.get_worker()
        try:
            from scbridge.engine.dask.remote import fit_on_worker
        except ImportError as error:
            return f"The Dask worker {worker.address} cannot import scbridge ({error})."
        return fit_on_worker(worker.plugins[name], worker.address, chunk, isolated)

    try:
        # If a worker dies meanwhile this raises, although the others receive the plugin.
        with suppress(OSError):
            client.register_plugin(JobPlugin(payload), name=name)
        yield name, task
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError):
                client.unregister_worker_plugin(name)


def _survive(
    stream: Callable[..., Generator[Finished, None, list[Chunk]]],
    job: Job,
    chunks: Iterator[Chunk],
    isolated: bool,
) -> Iterator[Finished]:
    """Find the fits that kill workers. Dask blames every chunk that a dead worker held."""
    suspects = deque((yield from stream(chunks, isolated)))
    while suspects:
        rows, plan = suspects.popleft()
        if not (yield from stream(iter([(rows, plan)]), True)):
            continue
        if len(rows) > 1:
            suspects += [(rows[[row]], plan[row : row + 1]) for row in range(len(rows))]
        else:
            fits = Fits.blank(1, job.panel)
            fits.errors[0] = "The fit killed several Dask workers: it crashes, or fills the memory."
            yield rows, fits


def _stream(
    client: Any, name: str, task: Callable[..., Any], chunks: Iterator[Chunk], isolated: bool
) -> Generator[Finished, None, list[Chunk]]:
    """Yield the fits, and return the chunks that Dask gave up on. After one, all are isolated."""
    from distributed import KilledWorker, as_completed

    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)
    pending, suspects = dict[Any, Chunk](), list[Chunk]()
    threads, counted_at = sum(client.nthreads().values()), monotonic()
    if not threads:
        logging.getLogger(__name__).warning("The Dask cluster has no worker yet. Waiting for one.")
    try:
        while True:
            if monotonic() > counted_at + _SECONDS_BETWEEN_COUNTS and client.status == "running":
                threads, counted_at = sum(client.nthreads().values()), monotonic()
            room = max(_FEWEST_TASKS, _TASKS_A_THREAD * threads) - len(pending)
            if client.status != "running":
                raise CancelledError("the client is closed")
            for chunk in islice(chunks, max(room, 0)):
                arguments = pickle.dumps(chunk), isolated or bool(suspects)
                future = client.submit(task, *arguments, key=(name, next(_task_numbers)))
                pending[future] = chunk
                finished.add(future)
            if not pending:
                return suspects
            future, answer = next(finished)
            chunk = pending.pop(future)
            if future.status == "error" and isinstance(answer[1], KilledWorker):
                suspects.append(chunk)
            else:
                yield _checked(future, answer)
    finally:
        if pending and client.status == "running":
            with suppress(OSError):
                client.cancel(list(pending))


def _checked(future: Any, answer: Any) -> Finished:
    if future.status == "error":
        raise answer[1]
    if isinstance(answer, str):
        raise PluginError(f"{answer} Install the same software on every worker.")
    if isinstance(answer, ScbridgeError | CancelledError):
        raise answer
    rows, fits = answer
    return rows, fits
