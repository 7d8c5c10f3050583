"""Tell whether a file may have changed since this process imported it."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from itertools import filterfalse
from pathlib import Path

from scbridge._utils.software import is_core, package_of
from scbridge._utils.windows import change_time

# Clocks count a process's start in ticks, and Python needs longer than this to import anything.
_SECONDS_TO_START = 0.02


def _process_start() -> float:
    with suppress(OSError, ImportError):
        if sys.platform == "linux":
            # psutil may be a second early here, since it adds the boot time in whole seconds.
            ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
            age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
            return time.time() - max(age, 0.0)
        return float(import_module("psutil").Process().create_time())
    return time.time()


class _ImportTimes:
    """A module that was not loaded at one look was imported after it. A reload has a new spec."""

    def __init__(self) -> None:
        self._lock, self._last_look = threading.Lock(), _process_start() + _SECONDS_TO_START
        self._known: dict[str, tuple[object, float]] = {}

    def __call__(self) -> dict[str, float]:
        """Return a time before the import of each loaded module. Each call narrows later ones."""
        with self._lock:
            now, known = time.time(), {}
            for name, module in sys.modules.copy().items():
                spec, before = _attribute(module, "__spec__"), self._known.get(name)
                known[name] = before if before and before[0] is spec else (spec, self._last_look)
            self._known, self._last_look = known, now
        return {name: since for name, (_, since) in known.items()}


import_times = _ImportTimes()


def _attribute(module: object, name: str) -> object:
    """Read a module's attribute without loading it, if it is lazy."""
    try:
        return object.__getattribute__(module, "__dict__").get(name)
    except AttributeError:
        return None


def loaded_files(package: str | None = None) -> Iterator[tuple[str, str, float]]:
    """Yield the name, file and import time of each loaded module of a package, or not core."""
    times = import_times()
    others = {package} if package else set(filterfalse(is_core, set(map(package_of, times))))
    others.discard("__main__")
    for name, since in times.items():
        if package_of(name) in others:
            file = _attribute(sys.modules.get(name), "__file__")
            if isinstance(file, str):
                yield name, file, since


def changed_at(file: str) -> float:
    """Return when a file was last written or replaced, or 0 if it is not there."""
    try:
        status = os.stat(file)  # noqa: PTH116
    except OSError:
        return 0.0
    # An archive may date its files in the future.
    written = status.st_mtime if status.st_mtime <= time.time() else 0.0
    return max(change_time(file, status) / 1e9, written)
