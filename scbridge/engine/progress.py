"""Show how far a run has come, and how long it has left, on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec
from time import monotonic, perf_counter

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from scbridge._phrases import counted
from scbridge.engine.execution import Execution

_SECONDS_BETWEEN_LINES = 15.0
# A run is long if it has this many chunks, or if its first seconds show this much time to be left.
_MANY_CHUNKS, _SECONDS_TO_SET_A_PACE, _LONG_SECONDS = 300, 3.0, 60.0


@contextmanager
def track(
    title: str, total: int, wanted: bool | None, cached: int = 0, noun: str = "fit"
) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished fits, or whatever `noun` names.

    A terminal or a notebook gets a bar. A log gets a line now and then, but only on request.
    """
    if wanted is False:
        yield lambda done: None
        return
    console = Console(stderr=True)
    live = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_interactive
    if live:
        columns = [
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn(f"{noun}s,"),
            TimeRemainingColumn(compact=True),
            TextColumn("left"),
        ]
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total, completed=cached)
            yield lambda done: bar.advance(task, done)
    elif wanted or (wanted is None and console.is_jupyter):
        if wanted:
            found = f", {cached:,} of them in the cache" if cached else ""
            print(f"{title}: {counted(total, noun)}{found}", file=sys.stderr, flush=True)
        yield _Lines(title, total, cached, noun).advance
    else:
        yield lambda done: None


class _Lines:
    def __init__(self, title: str, total: int, done: int, noun: str) -> None:
        self.title, self.total, self.done, self.noun = title, total, done, noun
        self.printed = 0.0
        self.first: tuple[float, int] | None = None

    def advance(self, done: int) -> None:
        self.done += done
        now = monotonic()
        if self.first is None:
            # The first chunk pays for compiling and for starting workers, so it sets no pace.
            self.first, self.printed = (now, self.done), now
        elif now - self.printed >= _SECONDS_BETWEEN_LINES and self.done < self.total:
            self.printed = now
            pace = (now - self.first[0]) / (self.done - self.first[1])
            left = timedelta(seconds=round(pace * (self.total - self.done)))
            share = f"{self.done:,} of {counted(self.total, self.noun)}"
            print(f"{self.title}: {share}, about {left} left", file=sys.stderr, flush=True)


class CacheReminder:
    """Says that there is a cache, once in a call, as soon as a run without one looks long.

    Many chunks are only a sign, so they count only where progress was asked for.
    """

    def __init__(self, execution: Execution, chunks: int) -> None:
        self._session, self._chunks, self._done = execution.session, chunks, 0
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
        if self._session.first_time("cache"):
            logging.getLogger(__name__).warning(
                "This run may be long, and keeps nothing if it is stopped. With --cache FILE, "
                "or cache=FILE in Python, a rerun resumes where it left off."
            )
