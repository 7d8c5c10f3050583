"""End a worker together with the processes that R has started."""

import contextlib
import os
import signal
import sys
from pathlib import Path


def kill_family(leader: int) -> None:
    """Kill the leader of a session and what it has started. On Windows, its job does that."""
    if sys.platform != "win32":
        for process in _family(leader) - {leader}:
            with contextlib.suppress(OSError):
                os.kill(process, signal.SIGKILL)
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _family(leader: int) -> set[int]:
    """Find a session's processes and their descendants, where /proc lists them.

    A process group is not enough: `system(timeout =)` starts a new one, and processx a new session.
    """
    family, parents = {leader}, {}
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            _, parent, _, session = (entry / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            parents[int(entry.name)] = int(parent)
            if int(session) == leader:
                family.add(int(entry.name))
    while children := {child for child, parent in parents.items() if parent in family} - family:
        family |= children
    return family
