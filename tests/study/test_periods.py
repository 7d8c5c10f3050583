import datetime as dt

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from tests import panels

QUARTERS = pd.period_range("1999Q3", periods=12, freq="Q")
MONTHS = pd.period_range("1999-07", periods=12, freq="M")
DAYS = pd.date_range("1999-12-25", periods=12)


def timed(periods, **changes):
    data = panels.frame()
    data["time"] = pd.Series([periods[year - 2000] for year in data["time"]])
    return panels.study(data.sample(frac=1, random_state=0), **changes)


@pytest.mark.parametrize(
    ("periods", "start"),
    [
        (range(1, 13), 9),
        ([str(number) for number in range(1, 13)], "9"),
        (np.arange(2000.0, 2012), 2008),
        (1990 + np.arange(12) / 4, 1992),
        (QUARTERS, "2001Q3"),
        (QUARTERS, pd.Period("2001Q3")),
        (QUARTERS, dt.date(2001, 8, 15)),
        (pd.period_range("1999Q3", periods=12, freq="Q-MAR"), "2001Q3"),
        (QUARTERS.astype(str), "2001q3"),
        (MONTHS, "2000-03"),
        ([f"{month.year}m{month.month}" for month in MONTHS], "2000m3"),
        (MONTHS.to_timestamp(how="end").normalize(), "2000-03"),
        (pd.period_range("2000", periods=12, freq="Y"), 2008),
        (DAYS, "2000-01-02"),
        (DAYS, np.datetime64("2000-01-02")),
        (DAYS.date, dt.date(2000, 1, 2)),
        (DAYS.astype(str), pd.Timestamp("2000-01-02")),
        (DAYS.tz_localize("Asia/Tokyo"), "2000-01-02"),
        (DAYS.tz_localize("Asia/Tokyo"), pd.Timestamp("2000-01-01 15:00", tz="UTC")),
    ],
)
def test_every_kind_of_time_is_sorted_as_time(periods, start):
    study = timed(periods, start=start)
    assert np.array_equal(study.panel.outcomes, panels.study().panel.outcomes)
    assert study.panel.n_pre == 8
    result = sb.placebo_test(study)
    assert result.fit.to_frame()["post"].sum() == 4
    assert "8 before and 4 from" in result.summary()
    assert len(result.plot().axes) == 2


@pytest.mark.parametrize(
    ("periods", "spelling"),
    [
        *((QUARTERS, form) for form in ("%Y-Q%q", "%Y q%q", "Q%q %Y", "%qQ%Y", "%Y:Q%q")),
        *((MONTHS, form) for form in ("%YM%m", "%Y/%m", "%m/%Y", "%m.%Y", "%b %Y", "%B, %Y")),
        *((MONTHS, form) for form in ("%b-%y", "%Y %b", "%YM%m [YR%YM%m]")),
        *((DAYS, form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%m/%d/%y")),
        *((DAYS, form) for form in ("%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%d %b %Y %H:%M:%S")),
        (DAYS + pd.Timedelta(hours=15), "%m/%d/%Y %I:%M %p"),
        (pd.date_range("1999-11-29", periods=12, freq="7D"), "%G-W%V"),
    ],
)
def test_the_usual_spellings_give_the_same_periods(periods, spelling):
    study = timed(periods.strftime(spelling), start=str(periods[8]))
    assert (study.periods.tolist(), study.panel.n_pre) == (periods.tolist(), 8)
    assert np.array_equal(study.panel.outcomes, panels.factor_outcomes())


def test_statas_weeks_and_half_years_are_their_first_days():
    weeks = timed([f"2001w{week}" for week in range(1, 13)], start="2001w9")
    halves = timed([f"{2000 + half // 2}h{1 + half % 2}" for half in range(12)], start="2003h2")
    assert (weeks.start, halves.start) == (pd.Timestamp("2001-02-26"), pd.Timestamp("2003-07-01"))


def test_the_first_of_january_needs_no_order():
    assert timed([f"01/01/{year}" for year in range(2000, 2012)]).panel.n_pre == 8


@pytest.mark.parametrize(
    ("chosen", "positions"),
    [
        (2000, [2, 3, 4, 5]),
        (range(1999, 2001), [0, 1, 2, 3, 4, 5]),
        (sb.Span("1999Q4", "2000Q2"), [1, 2, 3]),
        (sb.Span("2000Q3", 2000), [4, 5]),
        (["2000Q4", "1999Q3", "2000Q4"], [0, 5]),
        (QUARTERS[1:3], [1, 2]),
    ],
)
def test_a_name_covers_the_periods_that_it_overlaps(chosen, positions):
    study = timed(QUARTERS, start="2001Q3", fit_periods=chosen)
    assert study.fit_periods.tolist() == QUARTERS[positions].tolist()


def test_a_range_skips_periods_that_the_panel_lacks():
    study = timed(range(1950, 2010, 5), start=1990, fit_periods=range(1953, 1971))
    assert study.fit_periods.tolist() == [1955, 1960, 1965, 1970]


@pytest.mark.parametrize(
    ("periods", "changes", "expected"),
    [
        (range(1950, 2010, 5), {"start": 1989}, "The nearest are 1985 and 1990"),
        (range(12), {"start": "2001Q3"}, "the data's periods look like 0"),
        (range(36526, 36538), {}, "a spreadsheet's day numbers"),
        (QUARTERS, {"start": 9}, "the data's periods look like 1999Q3"),
        (range(12), {"start": 8, "fit_periods": sb.Span(5, 2)}, "runs backwards: 5 to 2"),
        (range(12), {"start": 8, "fit_periods": range(-3, 4)}, "-3, which is outside the data"),
        (MONTHS.strftime("01/%m/%Y"), {}, "ambiguous: it could be .* or .*--date-order"),
        (DAYS, {"start": "01/02/2000"}, "could be 2000-02-01 or 2000-01-02"),
        ([*DAYS[:7].strftime("%d/%m/%Y"), *DAYS[7:]], {}, "swaps days and months"),
        ([*DAYS[:11].strftime("%d/%m/%Y"), "12/24/1999"], {}, "'12/24/1999', which is not a date"),
        ([f"Jan-{year}" for year in range(24, 36)], {}, "centuries are ambiguous"),
        ([f"{year}/01/31" for year in range(10, 22)], {}, "ambiguous"),
        ([*range(11), "2000Q1"], {}, "mixes kinds of period"),
        ([*MONTHS.astype(str)[:11], "2000-13"], {}, "'2000-13', which is not a period"),
        (range(12), {"start": None}, "needs start"),
    ],
)
def test_bad_time_is_named(periods, changes, expected):
    with pytest.raises(sb.StudyError, match=expected):
        timed(periods, **changes)
