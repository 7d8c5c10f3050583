"""A window of time, and donors that lack outcomes."""

import re
import shlex
from html import unescape

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.cli import main
from tests import panels

FLAGS = shlex.split("--unit unit --time time --outcome y --treated u00 --start 2008")


def cell(table, unit, time):
    return (table["unit"] == unit) & (table["time"] == time)


def ragged():
    """u03 lacks a row, u05 a value, and every unit the last period."""
    table = panels.frame()
    table.loc[cell(table, "u05", 2009) | (table["time"] == 2011), "y"] = np.nan
    return table[~cell(table, "u03", 2002)]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    holes=st.lists(st.tuples(st.integers(2, 7), st.integers(2000, 2011), st.booleans())),
    first=st.integers(2000, 2005),
    last=st.integers(2008, 2011),
)
def test_the_study_is_that_of_the_table_cleaned_by_pandas(holes, first, last):
    table = panels.frame()
    for unit, time, absent in holes:
        at = cell(table, panels.name(unit), time)
        table = table[~at] if absent else table.assign(y=table["y"].mask(at))
    found = panels.study(table, window=sb.Span(first, last), drop_incomplete=True, predictors="x")

    cut = table[table["time"].between(first, last)]
    clean = cut.groupby("unit").filter(lambda rows: rows["y"].count() == last - first + 1)
    expected = panels.study(clean, predictors="x")
    assert found.panel.units == expected.panel.units
    assert found.periods.equals(expected.periods)
    assert np.array_equal(found.panel.outcomes, expected.panel.outcomes)
    assert np.array_equal(found.panel.predictors, expected.panel.predictors)
    dropped = sorted(set(table["unit"]) - set(clean["unit"]))
    assert re.findall(r"u\d\d", "".join(found.warnings)) == dropped


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"no row for u03 in 2002.*--window.*--drop-incomplete"),
        ({"exclude": ["u03"]}, r"no value for 8 cells.*--window.*--drop-incomplete"),
        ({"drop_incomplete": True}, r"treated unit 'u00' has no outcome in 2011.*--window"),
        ({"drop_incomplete": "no"}, "must be true or false"),
        ({"window": range(2000, 2020)}, "window names 2019, which is outside the data"),
        ({"window": range(2003, 2008)}, "start names 2008, which is outside"),
        (
            {"window": range(2000, 2011), "donors": ["u03", "u05"], "drop_incomplete": True},
            "No donor has an outcome in every period",
        ),
    ],
)
def test_what_is_missing_is_named_with_the_way_out(options, message):
    with pytest.raises(sb.StudyError, match=message):
        panels.study(ragged(), **options)


def test_text_in_a_donors_outcome_is_refused_and_not_dropped():
    table = panels.frame().astype({"y": object})
    table.loc[cell(table, "u04", 2003), "y"] = "12%"
    with pytest.raises(sb.StudyError, match="'12%' for u04 in 2003"):
        panels.study(table, drop_incomplete=True)


def test_a_unit_treated_after_the_window_is_a_donor_and_one_treated_before_it_is_not():
    table = panels.frame()
    starts = table["unit"].map({"u00": 2008, "u01": 2010})
    table["d"] = (table["time"] >= starts) | cell(table, "u02", 2000)
    study = panels.study(table, treatment="d", start=None, window=range(2002, 2010))
    assert (study.start, study.donors[:2]) == (2008, ("u01", "u03"))


def test_flags_a_study_file_and_a_reports_command_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ragged().to_csv("data.csv", index=False)
    flags = ["data.csv", *FLAGS, "--window", "2000..2010", "--drop-incomplete"]
    assert main(["init", *flags]) == 0
    study = sb.Study.from_toml("data.toml")
    assert (len(study.periods), study.donors) == (11, ("u01", "u02", "u04", "u06", "u07"))

    assert main(["report", *flags, "--skip", "intervals"]) == 0
    page = unescape((tmp_path / "report.html").read_text("utf-8"))
    assert "are not donors: u03; u05." in page
    assert "--window 2000..2010 --drop-incomplete --fitter" in page
