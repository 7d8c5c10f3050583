"""The time that passes between periods, which tests take to be the same throughout."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing
from scbridge._utils.plain import label
from scbridge._utils.types import Floats

_Scale: TypeAlias = tuple[Floats, Callable[[float], Any]]
"""Each period's place in some unit of time, and a function that names any place."""

# Months and Stata's weeks differ in length by less than this factor.
_UNEVEN = 1.5
_DAY = np.timedelta64(1, "D")


def elapsed(periods: "pd.Index[Any]") -> Floats:
    """Return each period's place in time."""
    if isinstance(periods, pd.DatetimeIndex):
        return np.asarray((periods - periods[0]) / _DAY, dtype=np.float64)
    return _most_even(periods)[0]


def spacing_warnings(periods: "pd.Index[Any]") -> Iterator[str]:
    """Warn of periods that are missing between others, or that are unevenly spaced."""
    if len(periods) < 3:
        return
    places, name = _most_even(periods)
    step, odd = _odd_steps(places)
    if not odd:
        return
    steps = np.diff(places)
    if (steps[odd] > step).all() and np.allclose(steps[odd] / step, np.rint(steps[odd] / step)):
        ends = ([places[at] + step, places[at + 1] - step] for at in odd)
        holes = (" to ".join(dict.fromkeys(label(name(end)) for end in pair)) for pair in ends)
        fact = f"The study has no period for {listing(holes, total=len(odd))}"
    else:
        shown = (f"{label(periods[at])} to {label(periods[at + 1])}" for at in odd)
        fact = (
            f"The periods are unevenly spaced, with odd steps from {listing(shown, total=len(odd))}"
        )
    yield (
        f"{fact}. Periods are counted as if they were evenly spaced, which misreads an effect that "
        "grows with time, a lag or a trend."
    )


def _odd_steps(places: Floats) -> tuple[float, list[int]]:
    """Return the usual step, and the positions of those that are much longer or shorter."""
    steps = np.diff(places)
    step = float(np.quantile(steps, 0.5, method="lower")) if steps.size else 1.0
    return step, np.flatnonzero((steps >= _UNEVEN * step) | (_UNEVEN * steps <= step)).tolist()


def _most_even(periods: "pd.Index[Any]") -> _Scale:
    """Choose the way of counting time in which the fewest steps are odd, and then the first."""
    return min(_scales(periods), key=lambda scale: len(_odd_steps(scale[0])[1]))


def _scales(periods: "pd.Index[Any]") -> Iterator[_Scale]:
    if isinstance(periods, pd.PeriodIndex):
        ordinals = periods.astype("int64").to_numpy(dtype=np.float64)
        yield ordinals, lambda at: pd.Period(ordinal=round(at), freq=periods.freqstr)
        if periods.freqstr == "D":
            yield from _date_scales(periods.to_timestamp())
    elif isinstance(periods, pd.DatetimeIndex):
        yield from _date_scales(periods.tz_localize(None))
    else:
        numbers = periods.to_numpy(dtype=np.float64)
        yield numbers, lambda at: f"{at:.12g}"
        yield from _coded_scales(numbers)


def _date_scales(dates: pd.DatetimeIndex) -> Iterator[_Scale]:
    instants = dates.to_numpy()
    months, days = instants.astype("datetime64[M]"), instants.astype("datetime64[D]")
    if np.diff(instants).min() >= 25 * _DAY and np.diff(months.astype(np.int64)).all():
        yield months.astype(np.float64), lambda at: np.datetime64(round(at), "M")
    yield (instants - instants[0]) / _DAY, lambda at: (dates[0] + pd.Timedelta(days=at)).round("s")
    if np.diff(days.astype(np.int64)).all():
        # Business days, or whichever days of the week the data has.
        week = np.isin(np.arange(7), dates.day_of_week)
        for open_days in ([1, 1, 1, 1, 1, 0, 0], week.astype(int).tolist()):
            if (week <= open_days).all() and (len(days) > 2 * sum(open_days) or not week[5:].any()):
                yield _weekday_scale(days, open_days)


def _weekday_scale(days: "np.ndarray[Any, Any]", open_days: list[int]) -> _Scale:
    places = np.busday_count(days[0], days, weekmask=open_days).astype(np.float64)
    return places, lambda at: np.busday_offset(days[0], round(at), weekmask=open_days)


def _coded_scales(numbers: Floats) -> Iterator[_Scale]:
    """Read numbers as a year and a part of it, as in 201203, 20124 and 2012.4, or as 20120331."""
    if numbers[0] < 1500 or numbers[-1] > 22e6:
        return
    for shift in (1, 10, 100):
        whole = np.rint(numbers * shift)
        if np.abs(whole - numbers * shift).max() > 0.02 * (shift > 1):
            continue
        for base, parts in ((10, 2), (10, 4), (100, 4), (100, 12), (100, 52), (100, 53)):
            year, part = np.divmod(whole, base)
            if year[0] >= 1500 and year[-1] < 2200 and part.min() >= 1 and part.max() <= parts:
                yield year * parts + part - 1, _coder(base, parts, shift)
    if numbers[0] >= 15e6:
        days = pd.to_datetime([f"{day:.0f}" for day in numbers], format="%Y%m%d", errors="coerce")
        if not days.hasnans and days.is_unique:
            yield from _date_scales(days)


def _coder(base: int, parts: int, shift: int) -> Callable[[float], str]:
    return lambda at: f"{(at // parts * base + at % parts + 1) / shift:.12g}"
