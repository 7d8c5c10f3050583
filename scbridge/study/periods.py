"""Time: parse a column of periods, and find the periods that a user names."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._utils.limits import check_count
from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.errors import StudyError
from scbridge.readers import dates
from scbridge.readers.cells import NUMBER, Labelled, clean, option
from scbridge.study.table import as_iterable, distinct, place

_WHOLE = re.compile(r"[0-9]{1,15}")
_FORMS = (
    "Write periods as numbers (1989), fiscal years (1989-90), quarters (1989Q1), months (1989-01) "
    "or dates (1989-01-31)."
)
_WHICH_YEAR = "That is ambiguous, since FY2012 may be 2011-12 or 2012-13. Write them in one way."


@dataclass(frozen=True)
class Span:
    """Every period from `first` to `last`, both included.

    Parameters
    ----------
    first, last
        Numbers, dates, pandas periods, or text such as "1989Q1". They must lie within the range
        of the data, which may lack some periods between them.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.Span("2019Q1", "2020Q4")
    Span(first='2019Q1', last='2020Q4')
    """

    first: Any
    last: Any


Period: TypeAlias = float | str | dt.date | pd.Period
Periods: TypeAlias = Span | Period | Iterable[Period]


@dataclass(frozen=True)
class Calendar:
    """What it takes to read the name of a period, beyond the periods themselves."""

    fiscal: str | None = None
    """One of the data's periods, if they are fiscal years."""
    whole: "pd.Index[Any] | None" = None
    cut: str = ""
    """Why the study lacks some of the `whole` table's periods."""

    @classmethod
    def of(cls, times: "pd.Series[Any]") -> "Calendar":
        """Describe a column of periods."""
        first = times.iloc[0]
        return cls(fiscal=str(first).strip() if dates.fiscal_year(first) else None)


class MixedPeriodsError(StudyError):
    """A column has several kinds of period, such as years and quarters."""

    kind_of_row: Ints


def describe(periods: "pd.Index[Any]", positions: Ints) -> str:
    """Write some of the periods briefly, as "1975", "1970-1988" or "1961, 1963, 1965"."""
    chosen = [label(period) for period in periods[positions]]
    if len(chosen) > 1 and positions[-1] - positions[0] == len(chosen) - 1:
        return (" to " if "-" in chosen[0] else "-").join([chosen[0], chosen[-1]])
    return ", ".join(chosen if len(chosen) <= 3 else [*chosen[:2], "...", chosen[-1]])


def read_periods(cells: "pd.Series[Any]") -> tuple[Ints, "pd.Index[Any]"]:
    """Return each row's position in time, and the distinct periods in order of time."""
    codes, labels = distinct(cells)
    check_count("PERIODS", len(labels))
    owner = f"The time column {cells.name!r}"
    if all(type(one) is int or (type(one) is str and _WHOLE.fullmatch(one)) for one in labels):
        positions, periods = pd.factorize(pd.Index(list(map(int, labels))), sort=True)
        return positions.astype(np.int64)[codes], pd.Index(periods, name=cells.name)
    parsed = _parse_column(labels, owner)
    if None in parsed:
        code = parsed.index(None)
        where = f"{place(cells)} {cells.index[int(np.argmax(codes == code))]}"
        raise StudyError(
            f"{owner} has {labels[code]!r}, which is not a period, in {where}. {_FORMS}"
        )
    examples = {_kind(period): value for period, value in zip(parsed, labels, strict=True)}
    if len(examples) > 1:
        error = MixedPeriodsError(
            f"{owner} mixes kinds of period: "
            f"{listing(repr(str(value)) for value in examples.values())}."
        )
        error.kind_of_row = np.array([list(examples).index(_kind(one)) for one in parsed])[codes]
        raise error
    positions, periods = pd.factorize(pd.Index(parsed), sort=True)
    return positions.astype(np.int64)[codes], pd.Index(periods, name=cells.name)


def is_period(value: Any) -> bool:
    """Say whether a value is a period, or would be once the order of its day and month is known."""
    return dates.is_unordered(value) or bool(dates.fiscal_year(value)) or _parse(value) is not None


def freeze(chosen: Periods) -> Span | tuple[Any, ...]:
    """Convert any selection of periods to a `Span` or a tuple, which are immutable."""
    if isinstance(chosen, Span):
        return chosen
    if isinstance(chosen, range) and chosen.step == 1 and chosen:
        return Span(chosen[0], chosen[-1])
    return tuple(as_iterable(chosen))


def locate(
    periods: "pd.Index[Any]", chosen: Periods, owner: str, calendar: Calendar | None = None
) -> Ints:
    """Return the positions of the chosen periods, in order. `owner` opens any error message.

    With dates or pandas periods, a value selects all that it overlaps: 1989 is its four quarters.
    """
    begins, ends = _extents(periods)
    hint = f"The data runs from {label(periods[0])} to {label(periods[-1])}."
    if periods.dtype.kind == "i" and 10_000 < periods[0] <= periods[-1] < 80_000:
        hint += " If those are a spreadsheet's day numbers, format the column as dates."
    chosen = freeze(chosen)
    spans = [chosen] if isinstance(chosen, Span) else [Span(one, one) for one in chosen]
    if not spans:
        raise StudyError(f"{owner} names no period.")
    selected = np.zeros(len(periods), dtype=bool)
    for span in spans:
        first, last = (_extent(one, periods, owner, calendar) for one in (span.first, span.last))
        for value, (begin, end) in ((span.first, first), (span.last, last)):
            if end < begins[0] or begin > ends[-1]:
                _blame_cut(Span(value, value), owner, calendar)
                raise StudyError(f"{owner} names {label(value)}, which is outside the data. {hint}")
        if first[0] > last[1]:
            raise StudyError(f"{owner} runs backwards: {label(span.first)} to {label(span.last)}.")
        inside = np.asarray((ends >= first[0]) & (begins <= last[1]))
        if not inside.any():
            _blame_cut(span, owner, calendar)
            after = int(np.argmax(begins > last[1]))
            named = " to ".join(dict.fromkeys([label(span.first), label(span.last)]))
            raise StudyError(
                f"{owner} names {named}, where the data has no period. "
                f"The nearest are {label(periods[after - 1])} and {label(periods[after])}."
            )
        selected |= inside
    return np.flatnonzero(selected).astype(np.int64)


def _blame_cut(span: Span, owner: str, calendar: Calendar | None) -> None:
    """Raise if the table has these periods, and only the study lacks them."""
    if calendar is not None and calendar.whole is not None:
        locate(calendar.whole, span, owner, Calendar(calendar.fiscal))
        named = " to ".join(dict.fromkeys([label(span.first), label(span.last)]))
        raise StudyError(f"{owner} names {named}, which is outside the study. {calendar.cut}")


def _parse_column(labels: list[Any], owner: str) -> list[Any]:
    """Parse a column's labels together, since the order of day and month must fit them all."""
    if not all(is_period(value) for value in labels if isinstance(value, Labelled)):
        labels = [value.code if isinstance(value, Labelled) else value for value in labels]
    # As months, 2009-10, 2010-11 and 2011-12 would be 13 apart.
    if all(map(dates.fiscal_year, labels)) and (len(labels) > 1 or _parse(labels[0]) is None):
        if len(styles := {dates.spans_two_years(value): value for value in labels}) > 1:
            raise StudyError(f"{owner} mixes {styles[True]!r} and {styles[False]!r}. {_WHICH_YEAR}")
        years = {value: dates.fiscal_year(value) or 0 for value in labels}
        dates.check_century(
            {text: pd.Period(year=year, freq="Y") for text, year in years.items()}, owner
        )
        return [years[value] for value in labels]
    if all(isinstance(value, str) and dates.DOTTED_MONTH.fullmatch(value) for value in labels):
        labels = [value.replace(".", "/") for value in labels]
    days = {}
    if unordered := list(filter(dates.is_unordered, labels)):
        if any(isinstance(value, dt.date) for value in labels):
            raise StudyError(
                f"{owner} mixes dates with text such as {unordered[0]!r}. A spreadsheet does that "
                "when it swaps days and months, so the dates may be wrong too."
            )
        advice = f"Read the file with {option('date_order', *dates.ORDERS)}."
        days = dates.parse_unordered(unordered, owner, advice)
    parsed = [days.get(value) or _parse(value) for value in labels]
    from_text = {
        value: period
        for value, period in zip(labels, parsed, strict=True)
        if isinstance(value, str) and isinstance(period, pd.Period | pd.Timestamp)
    }
    dates.check_century(from_text, owner)
    return parsed


def _parse(value: Any) -> Any:
    """Return a number, a `Timestamp` or a `Period`, or None if it is invalid or ambiguous."""
    try:
        if isinstance(value, str):
            text = " ".join(clean(value).split())
            return _parse(float(text)) if NUMBER.fullmatch(text) else dates.parse(text)
        if isinstance(value, pd.Period):
            return value
        if isinstance(value, dt.date | np.datetime64) and not pd.isna(value):
            return pd.Timestamp(value)
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            whole = round(value)
            return int(whole) if whole == value else float(value)
    except (ValueError, OverflowError):
        pass
    return None


def _parse_name(value: Any, owner: str, on_calendar: bool, calendar: Calendar | None) -> Any:
    """Parse one period that the user names. Day-first or month-first is never guessed."""
    if not on_calendar and (year := dates.fiscal_year(value)):
        if calendar is None:
            return year
        if calendar.fiscal is not None:
            if dates.spans_two_years(value) == dates.spans_two_years(calendar.fiscal):
                return year
            raise StudyError(
                f"{owner} has {value!r}, but the data has {calendar.fiscal!r}. {_WHICH_YEAR}"
            )
        raise StudyError(
            f"{owner} has {value!r}, but the data's periods are not fiscal years. Write one period "
            f"as {year}, and a span as sb.Span({year}, {year + 1}) or, in a command, as "
            f"{year}..{year + 1}."
        )
    if dates.is_unordered(value):
        return dates.parse_unordered([value], owner, "Write it in one of those ways.")[value]
    if on_calendar and isinstance(value, str) and dates.DOTTED_MONTH.fullmatch(value):
        value = value.replace(".", "/")
    if (period := _parse(value)) is None:
        raise StudyError(f"{owner} has {value!r}, which is not a period. {_FORMS}")
    return period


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


def _extent(
    value: Any, periods: "pd.Index[Any]", owner: str, calendar: Calendar | None
) -> tuple[Any, Any]:
    """Return the first and the last instant of a period that the user names."""
    on_calendar = isinstance(periods, pd.PeriodIndex | pd.DatetimeIndex)
    period = _parse_name(value, owner, on_calendar, calendar)
    if on_calendar and isinstance(period, int) and 1000 <= period <= 9999:
        period = pd.Period(str(period), freq="Y")
    if on_calendar == (_kind(period) == "number"):
        raise StudyError(
            f"{owner} names {label(value)}, but the data's periods look like {label(periods[0])}."
        )
    if isinstance(period, pd.Period):
        # Read text such as 1989Q1 in the data's frequency, whose quarters may be fiscal ones.
        fiscal = isinstance(periods, pd.PeriodIndex) and periods.freqstr.startswith("Q")
        if fiscal and isinstance(value, str) and period.freqstr.startswith("Q"):
            period = pd.Period(str(period), freq=periods[0].freq)
        return period.start_time, period.end_time
    if isinstance(period, pd.Timestamp) and period.tz is not None:
        period = period.tz_convert(getattr(periods, "tz", None) or period.tz).tz_localize(None)
    return period, period
