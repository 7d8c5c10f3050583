"""Measure calls side by side."""

import os
import platform
import statistics
import time
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits


@contextmanager
def cores(count):
    """Keep this thread, and all that it starts, on so many cores. Linux only."""
    allowed = os.sched_getaffinity(0)
    if len(allowed) < count:
        raise SystemExit(f"This benchmark needs {count} cores.")
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        with threadpool_limits(1):
            yield
    finally:
        os.sched_setaffinity(0, allowed)


def timed(call):
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def race(calls, rounds):
    """Warm each call up, and run them in turns. Return each one's median time and its result."""
    results = {name: call() for name, call in calls.items()}
    times = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            times[name].append(timed(call)[0])
    return {name: (statistics.median(times[name]), results[name]) for name in calls}


def megabytes(field="VmHWM"):
    """This process's peak memory, or with VmRSS its present memory."""
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1000


def machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, Python {platform.python_version()}"
