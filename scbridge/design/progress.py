"""Show a long search's best value and gap, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.live import Live
from rich.text import Text

from scbridge.design.shortlist import Shortlist, relative_gap
from scbridge.display.document import number

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 1.0, 15.0


@contextmanager
def watch(shortlist: Shortlist, title: str, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Give a function for a solver to call now and then.

    A terminal gets one line that changes. A notebook, or on request a log, gets a line at times.
    """
    if wanted is False:
        yield lambda: None
        return
    console, began = Console(stderr=True), monotonic()
    due = began + _QUIET_SECONDS
    live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    in_place = console.is_interactive and not console.is_jupyter

    def report() -> None:
        nonlocal due
        if (now := monotonic()) < due or not shortlist.candidates:
            return
        gap = relative_gap(shortlist.best, shortlist.lower_bound)
        best = number(shortlist.best * shortlist.objective.scale)
        line = f"{title}: best {best}, gap {gap:.2%}, {now - began:.0f} s. Ctrl-C keeps the best."
        if in_place:
            live.start()
            live.update(Text(line), refresh=True)
        elif wanted or console.is_jupyter:
            print(line, file=sys.stderr, flush=True)
        due = now + (0.2 if in_place else _SECONDS_BETWEEN_LINES)

    try:
        yield report
    finally:
        live.stop()
