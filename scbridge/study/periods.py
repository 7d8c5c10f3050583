"""Time: parse a column of periods, and find the periods that a user names."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._phrases import listing
from scbridge._plain import label
from scbridge._types import Ints
from scbridge.errors import StudyError
from scbridge.study.table import NUMBER, distinct

_QUARTER = re.compile(r"(\d{4})[- ]?[Qq]([1-4])")
_MONTH = re.compile(r"(\d{4})[-Mm](\d{1,2})")
_DATE = re.compile(r"\d{4}-\d{2}-\d{2}([T ]\d{2}:\d{2}.*)?")
_FORMS = (
    "Write periods as numbers (1989), quarters (1989Q1), months (1989-01) or dates (1989-01-31)."
)


@dataclass(frozen=True)
class Span:
    """Every period from `first` to `last`, both included.

    Examples
    --------
    >>> Span("2019Q1", "2020Q4")
    Span(first='2019Q1', last='2020Q4')
    """

    first: Any
    last: Any


Period: TypeAlias = float | str | dt.date | pd.Period
Periods: TypeAlias = Span | Period | Iterable[Period]


def describe(periods: "pd.Index[Any]", positions: Ints) -> str:
    """Write some of the periods briefly, as "1975", "1970-1988" or "1961, 1963, 1965"."""
    chosen = [label(period) for period in periods[positions]]
    if len(chosen) > 1 and positions[-1] - positions[0] == len(chosen) - 1:
        return (" to " if "-" in chosen[0] else "-").join([chosen[0], chosen[-1]])
    return ", ".join(chosen if len(chosen) <= 3 else [*chosen[:2], "...", chosen[-1]])


def read_periods(cells: "pd.Series[Any]") -> tuple[Ints, "pd.Index[Any]"]:
    """Return each row's position in time, and the distinct periods in order of time."""
    codes, labels = distinct(cells)
    parsed = [_parse(value, f"The time column {cells.name!r}") for value in labels]
    examples = {_kind(period): value for period, value in zip(parsed, labels, strict=True)}
    if len(examples) > 1:
        raise StudyError(
            f"The time column {cells.name!r} mixes kinds of period: "
            f"{listing(repr(str(value)) for value in examples.values())}."
        )
    positions, periods = pd.factorize(pd.Index(parsed), sort=True)
    return positions[codes].astype(np.int64), pd.Index(periods, name=cells.name)


def freeze(chosen: Periods) -> Span | tuple[Any, ...]:
    """Bring any way of naming periods into one of two immutable forms."""
    if isinstance(chosen, Span):
        return chosen
    if isinstance(chosen, range) and chosen.step == 1 and chosen:
        return Span(chosen[0], chosen[-1])
    if isinstance(chosen, Iterable) and not isinstance(chosen, str):
        return tuple(chosen)
    return (chosen,)


def locate(periods: "pd.Index[Any]", chosen: Periods, owner: str) -> Ints:
    """Return the positions of the chosen periods, in order. `owner` opens any error message.

    On a calendar, a name covers every period that it overlaps: 1989 is its four quarters.
    """
    begins, ends = _extents(periods)
    held = f"The data runs from {label(periods[0])} to {label(periods[-1])}."
    chosen = freeze(chosen)
    spans = [chosen] if isinstance(chosen, Span) else [Span(one, one) for one in chosen]
    if not spans:
        raise StudyError(f"{owner} names no period.")
    selected = np.zeros(len(periods), dtype=bool)
    for span in spans:
        first, last = (_extent(value, periods, owner) for value in (span.first, span.last))
        for value, (begin, end) in ((span.first, first), (span.last, last)):
            if end < begins[0] or begin > ends[-1]:
                raise StudyError(f"{owner} names {label(value)}, which is outside the data. {held}")
        if first[0] > last[1]:
            raise StudyError(f"{owner} runs backwards: {label(span.first)} to {label(span.last)}.")
        inside = np.asarray((ends >= first[0]) & (begins <= last[1]))
        if not inside.any():
            after = int(np.argmax(begins > last[1]))
            named = " to ".join(dict.fromkeys([label(span.first), label(span.last)]))
            raise StudyError(
                f"{owner} names {named}, where the data has no period. "
                f"The nearest are {label(periods[after - 1])} and {label(periods[after])}."
            )
        selected |= inside
    return np.flatnonzero(selected).astype(np.int64)


def _parse(value: Any, owner: str) -> Any:
    """Return a number, a `Timestamp` or a `Period`. Day-first or month-first is never guessed."""
    try:
        if isinstance(value, str):
            text = value.strip()
            if NUMBER.fullmatch(text):
                return _parse(float(text), owner)
            if found := _QUARTER.fullmatch(text):
                return pd.Period(f"{found[1]}Q{found[2]}", freq="Q")
            if found := _MONTH.fullmatch(text):
                return pd.Timestamp(int(found[1]), int(found[2]), 1).to_period("M")
            if _DATE.fullmatch(text):
                return pd.Timestamp(text)
        elif isinstance(value, pd.Period):
            return value
        elif isinstance(value, dt.date | np.datetime64) and not pd.isna(value):
            return pd.Timestamp(value)
        elif isinstance(value, Real) and not isinstance(value, bool):
            whole = round(value)
            return int(whole) if whole == value else float(value)
    except (ValueError, OverflowError):
        pass
    raise StudyError(f"{owner} has {value!r}, which is not a period. {_FORMS}")


def _kind(period: Any) -> str:
    if isinstance(period, pd.Period):
        return period.freqstr
    return f"date {period.tz}" if isinstance(period, pd.Timestamp) else "number"


def _extents(periods: "pd.Index[Any]") -> tuple[Any, Any]:
    """Return the first and the last instant of every period, in local time."""
    if isinstance(periods, pd.PeriodIndex):
        return periods.start_time, periods.end_time
    instants = periods.tz_localize(None) if isinstance(periods, pd.DatetimeIndex) else periods
    return instants, instants


def _extent(value: Any, periods: "pd.Index[Any]", owner: str) -> tuple[Any, Any]:
    """Return the first and the last instant of a period that the user names."""
    period = _parse(value, owner)
    on_calendar = isinstance(periods, pd.PeriodIndex | pd.DatetimeIndex)
    if on_calendar and isinstance(period, int) and 1000 <= period <= 9999:
        period = pd.Period(str(period), freq="Y")
    if on_calendar == (_kind(period) == "number"):
        raise StudyError(
            f"{owner} names {label(value)}, but the data's periods look like {label(periods[0])}."
        )
    if isinstance(period, pd.Period):
        # A fiscal 1989Q1 is not the calendar's, so text is read in the data's own frequency.
        fiscal = isinstance(periods, pd.PeriodIndex) and periods.freqstr.startswith("Q")
        if fiscal and isinstance(value, str) and period.freqstr.startswith("Q"):
            period = pd.Period(str(period), freq=periods[0].freq)
        return period.start_time, period.end_time
    if isinstance(period, pd.Timestamp) and period.tz is not None:
        period = period.tz_convert(getattr(periods, "tz", None) or period.tz).tz_localize(None)
    return period, period
