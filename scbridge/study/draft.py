"""Write a study file, with comments, for the user to complete."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from scbridge._utils.phrases import listing
from scbridge._utils.toml import toml_value
from scbridge.study.file import FORMAT_VERSION, needed
from scbridge.study.guess import Guess
from scbridge.study.periods import Span
from scbridge.study.predictor import Predictor

_PERIODS = ("start", "fit_periods", "window")
_FORMS = {"periods": "a column for each period", "units": "a column for each unit"}


def draft_study_file(data: str, reading: dict[str, Any], guess: Guess) -> str:
    """Return the file's text. Keys whose values are unknown are examples, commented out."""
    lines = [
        "# A study for scbridge. A line that begins with # is not read.",
        f"version = {FORMAT_VERSION}",
        "",
        "# The data, relative to this file.",
        *(f"{key} = {toml_value(value)}" for key, value in ({"data": data} | reading).items()),
    ]
    missing = needed(guess.arguments)
    for key, about, example in _entries(guess):
        if (value := guess.arguments.get(key, example)) is None:
            continue
        line = f"{key} = {toml_value(_as_written(value, key in _PERIODS))}"
        if key not in guess.arguments:
            line = f"# {line}"
            about = "NEEDED. " * (key in missing) + about
        comment = textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", about), 96)
        lines += ["", *(f"# {part}" for part in comment), line]
    return "\n".join(lines) + "\n"


def _entries(guess: Guess) -> Iterator[tuple[str, str, Any]]:
    """Yield each key, its explanation, and an example value (None to offer no example)."""
    given, periods = guess.arguments, guess.periods
    wide, units = given.get("wide"), guess.units or ["NAME"]
    others = [name for name in guess.numeric if name != given.get("outcome")]
    middle = len(periods) // 2
    extent = f" The data runs from {periods[0]} to {periods[-1]}." if periods else ""
    yield "wide", f"The table has {_FORMS.get(str(wide))}.", None
    yield "unit", "The column of units.", None if wide == "units" else "COLUMN"
    yield "unit_name", "The column of their names.", None
    yield "time", "The column of periods.", None if wide == "periods" else "COLUMN"
    about = "The name of the outcome." if wide else "The column of outcomes."
    yield "outcome", about + _choices("Numeric", guess.numeric), (others or ["COLUMN"])[0]
    about = "A 0/1 column that stands in for treated and start."
    yield "treatment", about + _choices("Of that kind", guess.indicators), _first(guess.indicators)
    yield "treated", "The treated unit." + _choices("The units", guess.units), units[0]
    yield "start", "The first treated period." + extent, periods[middle] if periods else "PERIOD"
    window = Span(periods[0], periods[max(middle - 1, 0)]) if periods else None
    examples = [*others[1:3], Predictor(given.get("outcome", _first(others) or "COLUMN"), window)]
    about = "What to match on. A plain column is its mean before the start. Without predictors, "
    yield "predictors", about + "the outcome alone is fitted.", examples
    yield "fit_periods", "The periods in which to fit the outcome, if not all.", window
    yield "donors", "The only units that may be donors.", None
    yield "exclude", "Units that may not be donors.", units[-1:]
    whole = Span(periods[0], periods[-1]) if periods else None
    yield "window", "The periods to study, if not all.", whole
    yield "drop_incomplete", "Leave out each donor that lacks an outcome in some period.", True


def _first(names: list[str]) -> str | None:
    return names[0] if names else None


def _choices(title: str, names: Iterable[str]) -> str:
    return f" {title}: {shown}." if (shown := listing(names, limit=60)) else ""


def _as_written(value: Any, is_time: bool) -> Any:
    """Return a value in the study file's form. A period that is a whole number needs no quotes."""
    if is_time and isinstance(value, str) and re.fullmatch(r"0|[1-9][0-9]*", value):
        return int(value)
    if isinstance(value, Span):
        return {"from": _as_written(value.first, True), "to": _as_written(value.last, True)}
    if isinstance(value, Predictor):
        periods = _as_written(value.periods, True)
        return value.column if periods is None else {"column": value.column, "periods": periods}
    if isinstance(value, list | tuple):
        return [_as_written(one, is_time) for one in value]
    return value
