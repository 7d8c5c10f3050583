"""Run the draws of a Monte Carlo study in blocks: on workers or a cluster, and from the cache."""

import warnings
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from scbridge._utils.fingerprint import fingerprint
from scbridge._utils.software import software_behind, source_digest
from scbridge._utils.types import Floats
from scbridge.engine.blas import one_blas_thread
from scbridge.engine.cache.database import Database, FitterOnPanel, Unwritable
from scbridge.engine.cache.records import Record
from scbridge.engine.execution import Execution
from scbridge.engine.processes.tasks import in_processes
from scbridge.engine.run import cluster_of, count_workers
from scbridge.errors import PluginError, ScbridgeWarning
from scbridge.render.progress import track


@dataclass(frozen=True)
class MonteCarlo:
    """A study of scbridge's own, whose draw number i depends on i and `inputs` alone.

    Attributes
    ----------
    draw
        Takes the inputs and then the draw's number, and returns an array of a fixed shape.
    block
        How many draws go to a worker, and into the cache, at once. They should take about a second.
    """

    title: str
    draw: Callable[..., Floats]
    shape: tuple[int, ...]
    block: int
    inputs: tuple[Floats, ...] = ()

    def run(self, draws: int, execution: Execution) -> Floats:
        """Return the first so many draws, stacked. No choice of `execution` changes them."""
        values = np.empty((draws, *self.shape))
        blocks = [range(at, min(at + self.block, draws)) for at in range(0, draws, self.block)]
        with ExitStack() as stack:
            store = stack.enter_context(closing(_Store(self, execution)))
            missing = []
            for block in blocks:
                if (found := store.read(block)) is None:
                    missing.append(block)
                else:
                    values[block] = found
            cached = draws - sum(map(len, missing))
            parts = stack.enter_context(closing(self._make(missing, execution)))
            with track(self.title, draws, execution.progress, cached, "draw") as advance:
                for block, part in parts:
                    values[block] = part
                    store.write(block, part)
                    advance(len(block))
        return values

    def _make(
        self, blocks: list[range], execution: Execution
    ) -> Generator[tuple[range, Floats], None, None]:
        workers, cluster = count_workers(execution.n_jobs), cluster_of(execution)
        task = partial(_draw_block, self, source_digest("scbridge"))
        if blocks and cluster is not None:
            yield from cluster.map(task, blocks)
        elif blocks:
            yield from in_processes(task, blocks, min(workers, len(blocks)))


def _draw_block(simulation: MonteCarlo, source: str, block: range) -> tuple[range, Floats]:
    if source_digest("scbridge") != source:
        raise PluginError("A worker has another scbridge. Install the same one on every worker.")
    with one_blas_thread():
        return block, np.array([simulation.draw(*simulation.inputs, number) for number in block])


class _Store:
    """A simulation's blocks in the cache, where each has the row of one fit."""

    def __init__(self, simulation: MonteCarlo, execution: Execution) -> None:
        self._database = None if execution.cache is None else Database(execution.cache)
        self._shape, self._is_writable, draw = simulation.shape, True, simulation.draw
        code = draw.__module__, draw.__qualname__, software_behind({}), source_digest("scbridge")
        keys = fingerprint(code).hex(), fingerprint(simulation.inputs).hex()
        self._setup = FitterOnPanel(*keys, "simulation", f'{{"draw": "{code[0]}"}}', "{}", 0, 0)

    def read(self, block: range) -> Floats | None:
        found = {} if self._database is None else self._database.read(self._setup, [repr(block)])
        if not found:
            return None
        return np.frombuffer(found[repr(block)].counterfactual, "<f8").reshape(-1, *self._shape)

    def write(self, block: range, values: Floats) -> None:
        if self._database is None or not self._is_writable:
            return
        record = Record(repr(block), 0, 1, None, values.astype("<f8").tobytes(), None, None, None)
        try:
            self._database.write(self._setup, [record])
        except Unwritable as error:
            self._is_writable = False
            warnings.warn(
                f"The cache {self._database.path} cannot be written: {error}. The simulation goes "
                "on without it.",
                ScbridgeWarning,
                stacklevel=2,
            )

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
