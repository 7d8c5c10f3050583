"""Show a long search's best value and gap, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from scbridge.design.shortlist import Shortlist, relative_gap
from scbridge.render.document import number
from scbridge.render.progress import status_line


@contextmanager
def watch(shortlist: Shortlist, title: str, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Give a function for a solver to call now and then."""
    began = monotonic()

    def line() -> str:
        gap = relative_gap(shortlist.best, shortlist.lower_bound)
        best, seconds = number(shortlist.best * shortlist.objective.scale), monotonic() - began
        return f"{title}: best {best}, gap {gap:.2%}, {seconds:.0f} s. Ctrl-C keeps the best."

    with status_line(wanted) as show:
        yield lambda: show(line) if shortlist.candidates else None
