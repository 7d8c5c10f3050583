"""The live workers. They are reused across fits and tests, and are stopped at exit."""

import atexit
import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from scbridge.rbridge.installation import find_r
from scbridge.rbridge.worker import Worker

STARTUP_SECONDS = 120.0

_lock = threading.Lock()
_live: set[Worker] = set()
# R can load only one version of a package, so each library has its own workers.
_idle: defaultdict[str | None, list[Worker]] = defaultdict(list)


@contextmanager
def use_worker(library: str | None) -> Iterator[Worker]:
    """Yield an idle worker, or a new one. An exception kills it, since it may still be busy."""
    with _lock:
        worker = _idle[library].pop() if _idle[library] else None
        if worker is not None and not worker.alive:
            _live.discard(worker)
            worker.stop()
            worker = None
        worker = worker or Worker(find_r())
        _live.add(worker)
    try:
        worker.wait_until_ready(STARTUP_SECONDS)
        yield worker
    except BaseException:
        worker.stop()
        with _lock:
            _live.discard(worker)
        raise
    with _lock:
        _idle[library].append(worker)


@atexit.register
def stop_workers() -> None:
    """Kill every worker, busy or idle. The next call starts a new one."""
    with _lock:
        for worker in _live:
            worker.stop()
        _live.clear()
        _idle.clear()


def _detach_workers() -> None:
    """Leave the parent's workers alone after a fork. The child starts its own."""
    global _lock
    _lock = threading.Lock()
    for worker in _live:
        worker.detach()
    _live.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_detach_workers)
