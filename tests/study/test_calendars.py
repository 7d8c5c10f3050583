"""Fiscal years, time in two columns, and holes in time."""

import calendar

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from tests import panels
from tests.study.advice import refusal, same_panel


def dated(periods):
    return panels.frame().assign(time=np.repeat(np.array(list(periods), dtype=object), 8))


def fiscal(form, first):
    years = ((str(year), str(year + 1)) for year in range(first, first + 12))
    return [form.format(A=one, B=two, a=one[2:], b=two[2:]) for one, two in years]


@pytest.mark.parametrize("first", [1995, 2000])
@pytest.mark.parametrize(
    "form", ["{A}-{b}", "{A}/{b}", "{A}–{B}", "{A}_{b}", "{a}/{b}", "FY{A}", "FY{a}", "SY {A}-{b}"]
)
def test_fiscal_years_give_the_panel_of_plain_years(form, first):
    periods = fiscal(form, first)
    long = dated(periods)
    wide = long.pivot(index="unit", columns="time", values="y").reset_index()
    for study in (
        panels.study(long, start=periods[8]),
        panels.study(wide, wide="periods", time=None, start=first + 8),
    ):
        assert same_panel(study, panels.study())
        assert (list(study.periods), study.warnings) == (list(range(first, first + 12)), ())


def test_months_of_one_year_stay_months():
    study = panels.study(dated(f"2011-{month:02}" for month in range(1, 13)), start="2011-12")
    assert study.start == pd.Period("2011-12")


@pytest.mark.parametrize(
    ("periods", "start", "expected"),
    [
        (fiscal("{A}-{b}", 2000), "FY2008", "FY2012 may be 2011-12 or 2012-13"),
        (fiscal("FY{A}", 2000), "2008-09", "FY2012 may be 2011-12 or 2012-13"),
        ([*fiscal("FY{A}", 2000)[:-1], "2011-12"], 2008, "mixes '2011-12' and 'FY2010'"),
        (range(2000, 2012), "2008-2009", "periods are not fiscal years"),
    ],
)
def test_an_ambiguous_fiscal_year_is_asked_about(periods, start, expected):
    assert expected in refusal(dated(periods), start=start)


@pytest.mark.parametrize("prefix", ["", "X"])
def test_a_column_of_changes_is_no_fiscal_year(prefix):
    wide = panels.frame().pivot(index="unit", columns="time", values="y").add_prefix(prefix)
    wide = wide.assign(**{"2000-2001": 0.5}).reset_index()
    assert same_panel(panels.study(wide, wide="periods", time=None), panels.study())


@pytest.mark.parametrize(
    ("name", "parts", "start"),
    [
        ("period", ["Q01", "Q02", "Q03", "Q04"], "2002Q1"),
        ("period", ["S01", "S02"], "2004H1"),
        ("quarter", [1, 2, 3, 4], "2002Q1"),
        ("month", [3, 6, 9, 12], "2002-03"),
        ("month", calendar.month_abbr[1:], "Sep"),
        ("period", [f"M{month:02}" for month in range(1, 13)], "M09"),
    ],
)
def test_a_year_and_its_part_are_joined(name, parts, start):
    at = np.repeat(np.arange(12), 8)
    data = panels.frame().drop(columns="time").assign(year=2000 + at // len(parts))
    data[name] = np.array(parts)[at % len(parts)]
    for time in ("year", name):
        assert same_panel(panels.study(data, time=time, start=start), panels.study())


def test_a_month_that_is_not_needed_is_not_joined():
    assert panels.study(panels.frame().assign(month=6)).start == 2008


def thirteen(frequency):
    return pd.date_range("2012-01-02", periods=13, freq=frequency)


@pytest.mark.parametrize(
    ("periods", "hole"),
    [
        (range(2000, 2013), "2010"),
        (range(1950, 2015, 5), "2000"),
        (pd.period_range("2012Q1", periods=13, freq="Q"), "2014Q3"),
        (thirteen("ME"), "2012-11"),
        (thirteen("B"), "2012-01-16"),
        (thirteen("7D"), "2012-03-12"),
        ([int(f"{month:%Y%m}") for month in thirteen("ME")], "201211"),
    ],
)
def test_a_hole_in_time_is_named_and_an_even_calendar_has_none(periods, hole):
    periods = list(periods)
    assert not panels.study(dated(periods[1:]), start=periods[8]).warnings
    (warning,) = panels.study(dated(periods[:10] + periods[11:]), start=periods[8]).warnings
    assert f"no period for {hole}." in warning


def test_a_window_s_hole_is_named_in_a_result():
    study = panels.study(window=[*range(2000, 2009), 2011])
    assert any("no period for 2009 to 2010" in text for text in sb.fit(study, "did").warnings)
