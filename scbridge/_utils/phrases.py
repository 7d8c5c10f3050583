"""Pieces of the sentences in errors, warnings and summaries."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from typing import SupportsFloat


def listing(
    items: Iterable[object], *, limit: int = 6, total: int | None = None, separator: str = ", "
) -> str:
    """Join the first few items, and count the rest. With `total`, the rest are never produced."""
    remaining = iter(items)
    shown = [str(item) for item in islice(remaining, limit)]
    more = sum(1 for _ in remaining) if total is None else total - len(shown)
    return separator.join(shown) + (f" and {more:,} more" if more else "")


def counted(number: int, noun: str) -> str:
    """Write "1 fit" or "2,109 fits"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(wrong: object, known: Iterable[object]) -> str:
    """Offer the known name nearest to a wrong one, or else list the known names."""
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    typed = str(wrong).casefold().strip()
    close = get_close_matches(typed, folded, n=1)
    if not close and len(typed) > 2:
        close = [name for name in folded if typed in name]
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    if not names:
        return "There are none."
    return f"Choose from {listing(map(repr, names), limit=15)}."


def describe_error(error: BaseException) -> str:
    """Give an exception's type and message."""
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__


def percent(share: SupportsFloat, digits: int = 4) -> str:
    """Write a share as a percentage, with so many significant digits however small it is."""
    value = 100 * float(share)
    return f"{value:,.0f}%" if abs(value) >= 100 else f"{value:.{digits}g}%"
