"""One spawned process with R inside it, seen from the parent."""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from scbridge.rbridge.installation import R_CODE, Installation

_PIPE_CLOSED = object()


class WorkerLost(Exception):
    """The worker crashed or ran out of time, and has been stopped."""


class Worker:
    """A fresh Python process, never a fork, that runs `server`."""

    def __init__(self, r: Installation) -> None:
        self.loaded: dict[str, Any] = {}
        """The reply to each successful load, by the function's key."""
        self._ready = False
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # R runs any .Rprofile in its working folder, so it starts in an empty one of its own.
        self._folder = Path(tempfile.mkdtemp(prefix="scbridge-r-"))
        environment = os.environ | {
            "R_HOME": r.home,
            "LD_LIBRARY_PATH": r.loader_path,
            # The worker must find the same scbridge and rpy2, however this process found them.
            "PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path)),
            "TMPDIR": str(self._folder),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "scbridge.rbridge.server", str(R_CODE / "bridge.R")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._folder,
                env=environment,
                # A process group of its own can be killed together with anything that R starts.
                start_new_session=True,
            )
        assert self._process.stdin is not None
        self._requests = self._process.stdin
        self._stopped = threading.Lock()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        """Whether it can take a request."""
        return not self._stopped.locked() and self._process.poll() is None

    def wait_until_ready(self, timeout: float) -> None:
        """Wait for R to start."""
        if not self._ready:
            self._receive(timeout)
            self._ready = True

    def request(self, action: str, arguments: dict[str, Any], timeout: float | None) -> Any:
        """Send a request, and wait for its reply."""
        # If the worker has died, `_receive` reports the cause.
        with contextlib.suppress(OSError, ValueError):
            pickle.dump((action, arguments), self._requests)
            self._requests.flush()
        return self._receive(timeout)

    def stop(self) -> None:
        """Kill the worker and its children, and remove its files."""
        if self._stopped.acquire(blocking=False):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._requests.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def detach(self) -> None:
        """In a forked child, drop the copy of the pipe. A worker exits when all copies close."""
        with contextlib.suppress(ValueError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self._requests.fileno(), inheritable=False)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with (
            self._process.stdout as stream,
            contextlib.suppress(EOFError, OSError, pickle.UnpicklingError),
        ):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(_PIPE_CLOSED)

    def _receive(self, timeout: float | None) -> Any:
        try:
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            self.stop()
            raise WorkerLost(f"R was stopped at its time limit of {timeout:g} seconds") from None
        if reply is not _PIPE_CLOSED:
            return reply
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)
        log_tail = self._log_tail()
        self.stop()
        code = self._process.returncode
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        raise WorkerLost(f"the R worker died with {how}{log_tail}")

    def _log_tail(self) -> str:
        try:
            lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
        except OSError:
            return ""
        return f": {lines[-1].strip()[:400]}" if lines else ""
