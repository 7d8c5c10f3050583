"""The section on the sample names everyone who is in, and everyone who is out."""

import re
import shlex

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.reporting.outcome import UNDECLARED
from tests import panels
from tests.reporting.pages import but, command, rows, section, text


def test_every_unit_is_named_with_its_reason(folder):
    data = panels.frame(units=9).replace({"unit": {"u01": "Namibia"}})
    data["d"] = data["unit"].isin(["u00", "u02"]) & (data["time"] >= 2008)
    data = data.drop(data.index[data["unit"] == "u03"][0])
    choices = {"treatment": "d", "start": None, "drop_incomplete": True}
    study = panels.study(data, exclude=["Namibia"], fit_periods=[2000, 2002, 2003, 2004], **choices)
    assert section(sb.report(study, skip=but("placebo")).html, "sample") == (
        "The sample Data A table in Python Outcome y "
        f"Scale Not declared. {UNDECLARED} Treated u00, from 2008 "
        "Periods 2000 to 2011: 8 before the treatment and 4 under it. "
        "The fit uses 2000, 2002 to 2004 Donors 5 units: u04; u05; u06; u07; u08 "
        "Left out 1 unit (listed in exclude): Namibia Left out 1 unit (treated too): u02 "
        "Left out 1 unit (lacks an outcome in some period): u03 "
        "Placebos Every donor; none is removed for a poor fit"
    )


def test_units_outside_a_list_of_donors_are_named(folder):
    study = panels.study(donors=["u01", "u02", "u03", "u04", "u05"])
    sample = section(sb.report(study, skip=but()).html, "sample")
    assert sample.endswith("Left out 2 units (not listed in donors): u06; u07")


def test_the_files_are_named(folder):
    sample = section(sb.report(sb.datasets.texas().study, fitter="did", skip=but()).html, "sample")
    assert "Data texas.csv, with the study file texas.toml" in sample
    assert sample.endswith("Wyoming Left out No unit")


def test_the_rows_that_were_chosen_are_named_and_the_command_chooses_them_again(folder):
    data = panels.frame().melt(["unit", "time"], var_name="series")
    data.replace({"series": {"y": "GDP <real>"}}).to_csv("data.csv", index=False)
    flags = "--unit unit --time time --outcome value --treated u00 --start 2008 --jobs 1"
    flags += " --where 'series=GDP <real>' --outcome-label 'Real GDP' --outcome-scale log"
    skips = [f"--skip={part}" for part in but()]
    assert main(["report", "data.csv", *shlex.split(flags), *skips]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert (
        "Data data.csv Rows Those with series=GDP <real> Outcome value: Real GDP Scale Natural"
    ) in section(page, "sample")
    (folder / "report.html").unlink()
    assert main(shlex.split(command(page))[1:]) == 0
    assert (folder / "report.html").read_text(encoding="utf-8") == page


def test_every_interpolated_cell_is_listed(folder):
    data = panels.frame().set_index(["unit", "time"])
    holes = [("u02", 2003), ("u02", 2009), ("u05", 2001)]
    page = sb.report(
        panels.study(data.drop(holes).reset_index(), interpolate=True), skip=but()
    ).html
    assert "Interpolated 3 outcomes of 2 donors: u02; u05" in section(page, "sample")
    assert "Linear interpolation filled 3" in section(page, "finding")
    listed = rows(page, "Donor")
    assert [(unit, int(year)) for unit, year, _ in listed] == holes
    middles = [(data["y"][unit, year - 1] + data["y"][unit, year + 1]) / 2 for unit, year in holes]
    shown = [float(row[2].replace("−", "-")) for row in listed]
    assert shown == pytest.approx(middles, rel=1e-3)


def test_a_false_donor_is_warned_of_with_the_finding_and_named_once_dropped(folder):
    names = ["Sweden", "Norway", "Denmark", "Finland", "France", "Italy", "Spain", "High income"]
    data = panels.frame().replace(
        {"unit": dict(zip(map(panels.name, range(8)), names, strict=True))}
    )
    kept, dropped = (
        sb.report(panels.study(data, treated="Sweden", drop_aggregates=drop), skip=but()).html
        for drop in (False, True)
    )
    assert "'High income' is read as a unit, but looks like an agg" in section(kept, "finding")
    assert "(looks like an aggregate of other units): High income" in section(dropped, "sample")


def test_a_folded_warning_still_says_what_is_wrong(folder):
    regions = ["East Asia & Pacific", "Europe & Central Asia", "Latin America & Caribbean"]
    kinds = ["", " (excluding high income)", " (IDA & IBRD countries)"]
    groups = [f"{level} income" for level in ("High", "Low", "Upper middle", "Lower middle")]
    names = [region + kind for region in regions for kind in kinds] + groups
    data = panels.frame(units=20).replace({f"u{5 + at:02}": one for at, one in enumerate(names)})
    made = sb.report(panels.study(data), skip=but())
    shown = text(re.search(r'<details class="more"><summary>(.*?)</summary>', made.html)[1])
    assert not all(name in shown for name in names)
    assert "look like aggregates of other units" in shown
    assert "--drop-aggregates" in shown
    assert all(name in section(made.html, "finding") for name in names)
