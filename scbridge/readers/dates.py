"""Parse quarters, months, weeks and days from text."""

import datetime as dt
import re
from collections.abc import Collection, Mapping

import pandas as pd

from scbridge.errors import StudyError

ORDERS = ("dmy", "mdy", "ymd")

# A month such as 3.1989. It must not be read as a number, which would sort after 1.1990.
DOTTED_MONTH = re.compile(r"(0?[1-9]|1[0-2])\.((?:19|20)\d\d)")

# The standard library's month names depend on the locale, so they are not used.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_YEAR, _SHORT, _NAME = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d{2})", r"(?P<name>[a-z]{3,9})\.?"
_DAY, _GAP = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"[-/. ]?"
_CLOCK = r"(?:[ T:](?P<clock>\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?(?: ?[ap]m)?))?"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:FY ?)?{_YEAR}[-/.:_ ]?q0?(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}{_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}{_YEAR}",
        rf"{_YEAR}(?:[-/]|[-_ ]?m)(?P<month>\d{{1,2}})",
        rf"(?P<month>\d{{1,2}})[-/]{_YEAR}",
        rf"{_NAME},?{_GAP}{_SHORT}",
        rf"{_YEAR}{_GAP}{_NAME}",
        rf"{_YEAR}[- ]?[hs]0?(?P<half>[12])",
        rf"{_YEAR}w(?P<week>\d{{1,2}})",
        rf"{_YEAR}-W(?P<iso_week>\d{{2}})",
        rf"{_YEAR}[-/.](?P<month>\d{{1,2}})[-/.]{_DAY}{_CLOCK}",
        rf"{_DAY}\.?{_GAP}{_NAME},?{_GAP}{_SHORT}{_CLOCK}",
        rf"{_NAME}{_GAP}{_DAY},?[-/. ]{_YEAR}{_CLOCK}",
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_CLOCK}",
    )
]
_ISO = re.compile(r"\d{4}-\d{2}-\d{2}([T ]\d{2}:\d{2}.*)?")
_WORLD_BANK = re.compile(r"(\S+) \[YR\w+\]|YR(\d{4})")
_FISCAL = re.compile(
    r"(?P<mark>(?:S?FY|[AS]Y|fiscal(?: year)?)[ _]?'?)?(?P<first>\d{4}|\d{2})"
    r"(?: ?(?P<dash>[-/_\u2010-\u2015]) ?(?P<next>\d{4}|\d{2}))?(?P<after> ?FY)?",
    re.IGNORECASE,
)
_UNORDERED = re.compile(
    rf"(\d{{1,2}})[-/.] ?(\d{{1,2}})[-/.] ?(\d{{4}}|\d{{2}}){_CLOCK}", re.IGNORECASE
)

# As in Excel, a year of two digits lies in the hundred years from this one.
_FIRST_SHORT_YEAR = 1930


def is_unordered(cell: object) -> bool:
    """Say whether a cell is a date such as 01/02/2020, whose day and month could be swapped."""
    return isinstance(cell, str) and _UNORDERED.fullmatch(cell.strip()) is not None


def parse(text: str) -> int | pd.Period | pd.Timestamp | None:
    """Parse an unambiguous period. Return None for any other text."""
    try:
        if _ISO.fullmatch(text):
            return pd.Timestamp(text)
        if found := _WORLD_BANK.fullmatch(text):
            name = found[1] or found[2]
            return int(name) if name.isdigit() else parse(name)
        for spelling in _SPELLINGS:
            if found := spelling.fullmatch(text):
                return _build(found.groupdict())
    except (ValueError, OverflowError):
        pass
    return None


def fiscal_year(cell: object) -> int | None:
    """Return the first year that a cell such as 2012-13, 2012/2013 or FY12 names.

    2011-12 is a month too, so only the whole column can show that it is a fiscal year.
    """
    found = _FISCAL.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if found is None:
        return None
    year, following = _year(found["first"]), found["next"]
    is_span = following and (len(found["first"]) == 4 or found["dash"] == "/")
    if not (found["mark"] or found["after"] or is_span):
        return None
    return year if following is None or f"{year + 1}".endswith(following) else None


def spans_two_years(cell: str) -> bool:
    """Say whether a fiscal year is written with both of its years, as 2012-13 is."""
    found = _FISCAL.fullmatch(cell.strip())
    return bool(found and found["next"])


def month_number(name: str) -> int | None:
    """Return the number of a month that is named in full or by three letters or more."""
    short = name.lower().removesuffix(".")
    found = [at + 1 for at, month in enumerate(_MONTHS) if month.startswith(short)]
    return found[0] if found and len(short) > 2 else None


def in_order(text: str, order: str) -> pd.Timestamp | None:
    """Read a date such as 01/02/2020 in one of `ORDERS`. Return None if there is no such day."""
    found = _UNORDERED.fullmatch(text.strip())
    if found is None:
        return None
    parts = dict(zip(order, found.groups(), strict=False))
    if len(parts["y"]) == 1 or len(parts["d"]) > 2:
        return None
    try:
        return _day(_year(parts["y"]), int(parts["m"]), int(parts["d"]), found["clock"])
    except ValueError:
        return None


def parse_unordered(texts: Collection[str], owner: str, advice: str) -> dict[str, pd.Timestamp]:
    """Read dates such as 01/02/2020 in the one order that fits them all, or refuse them."""
    readings = [{text: in_order(text, order) for text in texts} for order in ORDERS]
    fitting = [
        dates
        for reading in readings
        if len(dates := {text: day for text, day in reading.items() if day}) == len(reading)
    ]
    if not fitting:
        misfits = ([text for text, day in one.items() if not day] for one in readings)
        raise StudyError(
            f"{owner} has {min(misfits, key=len)[0]!r}, which is not a date in the order of day, "
            "month and year that fits best."
        )
    for other in fitting[1:]:
        for text, day in fitting[0].items():
            if other[text] != day:
                raise StudyError(
                    f"{owner} has {text!r}, which is ambiguous: it could be {day.date()} or "
                    f"{other[text].date()}. {advice}"
                )
    return fitting[0]


def check_century(read: Mapping[str, pd.Period | pd.Timestamp], owner: str) -> None:
    """Refuse two-digit years that lie 80 or more apart, since they may cross the 1930 cut-off."""
    years = {period.year: text for text, period in read.items() if str(period.year) not in text}
    if years and max(years) - min(years) >= 80:
        raise StudyError(
            f"{owner} has {years[min(years)]!r} and {years[max(years)]!r}, whose centuries are "
            "ambiguous. Write the years with four digits."
        )


def _build(parts: dict[str, str]) -> pd.Period | pd.Timestamp:
    year = _year(parts["year"])
    if "quarter" in parts:
        return pd.Period(year=year, quarter=int(parts["quarter"]), freq="Q")
    if "half" in parts:
        return pd.Timestamp(year, 6 * int(parts["half"]) - 5, 1)
    if "iso_week" in parts:
        return pd.Timestamp(dt.date.fromisocalendar(year, int(parts["iso_week"]), 1))
    if "week" in parts:
        # Stata's weeks are counted from the first of January.
        if not 1 <= int(parts["week"]) <= 53:
            raise ValueError("no such week")
        return pd.Timestamp(dt.date(year, 1, 1) + dt.timedelta(weeks=int(parts["week"]) - 1))
    if "name" in parts:
        if (month := month_number(parts["name"])) is None:
            raise ValueError("no such month")
    else:
        month = int(parts["month"])
    if "day" in parts:
        return _day(year, month, int(parts["day"]), parts["clock"])
    return pd.Timestamp(year, month, 1).to_period("M")


def _year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    return _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100


def _day(year: int, month: int, day: int, clock: str | None) -> pd.Timestamp:
    date = dt.date(year, month, day)
    return pd.Timestamp(f"{date} {clock}" if clock else date)
