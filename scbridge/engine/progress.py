"""Show how far a run has come, and how long it has left, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from scbridge._phrases import counted

_SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def track(title: str, total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Give a function that counts finished fits.

    A terminal or a notebook gets a bar. A log gets a line now and then, but only on request.
    """
    console = Console(stderr=True)
    live = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_interactive
    if live and wanted is not False:
        columns = [
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("fits,"),
            TimeRemainingColumn(compact=True),
            TextColumn("left"),
        ]
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total)
            yield lambda done: bar.advance(task, done)
    elif wanted or (wanted is None and console.is_jupyter):
        if wanted:
            print(f"{title}: {counted(total, 'fit')}", file=sys.stderr, flush=True)
        yield _Lines(title, total).advance
    else:
        yield lambda done: None


class _Lines:
    def __init__(self, title: str, total: int) -> None:
        self.title, self.total, self.done = title, total, 0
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
            line = f"{self.title}: {self.done:,} of {self.total:,} fits, about {left} left"
            print(line, file=sys.stderr, flush=True)
