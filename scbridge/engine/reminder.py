"""Suggest the cache when a run without one looks long."""

import logging
from time import perf_counter

from scbridge.engine.execution import Execution

# A run is long if it has many chunks, or if its pace after a few seconds leaves over a minute.
_MANY_CHUNKS, _SECONDS_TO_SET_A_PACE, _LONG_SECONDS = 300, 3.0, 60.0


class CacheReminder:
    """Logs the suggestion at most once in a call.

    The number of chunks is weak evidence of a long run, so it is used only with `progress=True`.
    """

    def __init__(self, execution: Execution, chunks: int) -> None:
        self._state, self._chunks, self._done = execution.state, chunks, 0
        self._wanted = execution.cache is None and execution.progress is not False
        self._began = 0.0
        if self._wanted and execution.progress and chunks >= _MANY_CHUNKS:
            self._remind()

    def advance(self) -> None:
        """Count a finished chunk. The first sets no pace."""
        self._done += 1
        if not self._wanted:
            return
        if self._done == 1:
            self._began = perf_counter()
            return
        spent = perf_counter() - self._began
        left = spent / (self._done - 1) * (self._chunks - self._done)
        if spent >= _SECONDS_TO_SET_A_PACE and left >= _LONG_SECONDS:
            self._remind()

    def _remind(self) -> None:
        self._wanted = False
        if self._state.first_time("cache"):
            logging.getLogger(__name__).warning(
                "This run may be long, and keeps nothing if it is stopped. With --cache FILE, "
                "or cache=FILE in Python, a rerun resumes where it left off."
            )
