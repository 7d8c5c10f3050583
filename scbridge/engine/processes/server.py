"""What runs in a worker process. Its standard input and output carry pickled messages."""

import io
import os
import pickle
import sys
import threading
from dataclasses import replace
from functools import partial
from importlib import invalidate_caches
from typing import Any

from scbridge._utils.imports import import_times
from scbridge._utils.phrases import describe_error
from scbridge._utils.windows import enter_own_job
from scbridge.engine.chunk import Job
from scbridge.engine.code import Software
from scbridge.engine.processes.worker import GREETING
from scbridge.errors import PluginError
from scbridge.plugin_api.capabilities import capabilities


class _Replies(io.RawIOBase):
    """The pipe to the caller. What is written to it as a file goes to the caller's `sys.stderr`."""

    def __init__(self) -> None:
        self._pipe, self._lock = os.fdopen(os.dup(1), "wb"), threading.RLock()
        self._process = os.getpid()
        self._pipe.write(GREETING)

    def send(self, kind: str, value: object = None) -> None:
        with self._lock:
            self._pipe.write(pickle.dumps((kind, value)))
            self._pipe.flush()

    def write(self, data: Any) -> int:
        if os.getpid() != self._process:
            return os.write(2, data)
        self.send("printed", bytes(data).decode(errors="replace"))
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2


def main() -> None:
    """Serve until the caller's pipe closes."""
    enter_own_job()
    requests, replies = os.fdopen(os.dup(0), "rb"), _Replies()
    # Whatever a fitter reads or prints must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    text = io.TextIOWrapper(replies, "utf-8", "replace", newline="", line_buffering=True)  # type: ignore[type-var]
    sys.stdout = sys.stderr = text
    job = None
    while requests.peek(1):
        action, *arguments = pickle.load(requests)
        if action == "load":
            answer: object = _load(*arguments)
            if isinstance(answer, Job):
                job, answer = replace(answer, announce=partial(replies.send, "begun")), None
        else:
            assert isinstance(job, Job)
            answer = job.fit(*arguments)
        text.flush()
        replies.send("answer", answer)
    os._exit(0)


def _load(
    setting: tuple[Any, ...] | None, software: Software, packed: bytes, is_used: bool
) -> Job | tuple[bool, str]:
    """Return the job, or else whether its code differs here, and why it cannot be run."""
    try:
        if setting is not None:
            folder, sys.path[:], variables = setting
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(variables)
            invalidate_caches()
            import_times()
            if is_used and software.is_outdated_here():
                return True, "It is out of date."
        job: Job = pickle.loads(packed)
        job.panel.__post_init__()
        if setting is not None:
            software.compare_loaded()
            # This starts what the fitter needs, such as R, before the clock of a fit does.
            capabilities(job.fitter).versions()
    except BaseException as error:
        is_ours = isinstance(error, PluginError)
        return is_ours, str(error) if is_ours else f"{describe_error(error)}."
    return job
