"""Numbers with the digits that a reader needs. Rounding never changes what one of them says."""

import math
from fractions import Fraction

from scbridge.inference.common.confidence import ConfidenceSet

_DIGITS = 3
# Outside these sizes a number gets an exponent.
_SMALL, _LARGE = 1e-4, 1e10


def typographic(numbers: object) -> str:
    """Give numbers a true minus sign, and infinity its symbol."""
    return str(numbers).replace("-", "−").replace("inf", "∞")


def amount(value: float, digits: int = _DIGITS, like: float | None = None) -> str:
    """Write so many significant digits, or the decimal places that a number `like` would get."""
    if math.isnan(value):
        return "–"
    size = abs(float(f"{like or value:.{digits - 1}e}"))
    if size == 0 or math.isinf(value):
        return typographic(f"{value:z.0f}")
    if not _SMALL <= size < _LARGE:
        return typographic(f"{value:z.{digits - 1}e}")
    return typographic(f"{value:z,.{max(0, digits - 1 - math.floor(math.log10(size)))}f}")


def apart(*values: float) -> list[str]:
    """Write numbers to a common place, at which no two different ones look the same."""
    like = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    for digits in range(_DIGITS, 13):
        texts = [_never_zero(value, digits, like) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def _never_zero(value: float, digits: int, like: float) -> str:
    """Keep the sign of a small number: an interval that ends there may not hold zero."""
    is_small = abs(value) < like * 10.0 ** (1 - digits)
    return amount(value, 1) if is_small else amount(value, digits, like)


def pvalue(count: int, total: int, level: Fraction) -> str:
    """Write a p-value as its count, and as a decimal on the same side of the level."""
    if count in (0, total):
        return f"{count}/{total}" + (" = 1" if count else "")
    exact, places = Fraction(count, total), _DIGITS
    while places < 12 and (
        (shown := round(exact, places)) in (0, 1) or (shown <= level) != (exact <= level)
    ):
        places += 1
    return f"{count}/{total} = {float(round(exact, places)):.{places}f}"


def at_most(chance: float) -> str:
    """Write an upper bound as a percentage, rounded up."""
    return _percentage(min(chance, 1), up=True)


def at_least(chance: float) -> str:
    """Write a lower bound as a percentage, rounded down."""
    return _percentage(chance, up=False)


def _percentage(chance: float, up: bool) -> str:
    steps = 10_000 if 0 < min(chance, 1 - chance) < 0.01 else 1_000
    # A tenth, as a float, is a little more than a tenth.
    scaled = round(chance * steps, 9)
    return f"{(math.ceil(scaled) if up else math.floor(scaled)) * 100 / steps:g}%"


def pieces(effects: ConfidenceSet, beside: float | None = None) -> str:
    """Write a set. Its ends stay apart from each other, and from a number `beside` them."""
    if effects._is_everything or not effects.intervals:
        return "unbounded" if effects.intervals else "empty"
    ends = [end for piece in effects.intervals for end in piece]
    texts = apart(*ends, *([] if beside is None else [beside]))
    return " and ".join(f"{texts[at]} to {texts[at + 1]}" for at in range(0, len(ends), 2))


def in_ascii(numbers: str) -> str:
    """Spell the signs among some numbers, since not every terminal has a true minus."""
    return numbers.replace("−", "-").replace("∞", "inf")
