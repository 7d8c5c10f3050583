"""Spread work that is not a plan of fits, such as a simulation, over processes."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from scbridge.engine.processes.worker import environment

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


def in_processes(
    function: Callable[[_Item], _Value], items: Iterable[_Item], workers: int
) -> Iterator[_Value]:
    """Yield the function's values in order. No worker outlives the caller, however that ends."""
    if workers == 1:
        yield from map(function, items)
        return
    from joblib.externals.loky import ProcessPoolExecutor

    tasks = list(items)
    pool = ProcessPoolExecutor(
        workers, initializer=_end_with, initargs=(os.getpid(),), env=environment()
    )
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(kill_workers=True)


def _end_with(caller: int) -> None:
    def watch() -> None:
        if sys.platform == "win32":
            import psutil

            psutil.Process(caller).wait()
        else:
            while os.getppid() == caller:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
