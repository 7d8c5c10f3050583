"""The section on the sample names everyone who is in, and everyone who is out."""

import scbridge as sb
from tests import panels
from tests.reporting.pages import but, section


def test_every_unit_is_named_with_its_reason(folder):
    data = panels.frame(units=9).replace({"unit": {"u01": "Namibia"}})
    data["d"] = data["unit"].isin(["u00", "u02"]) & (data["time"] >= 2008)
    data = data.drop(data.index[data["unit"] == "u03"][0])
    choices = {"treatment": "d", "start": None, "drop_incomplete": True}
    study = panels.study(data, exclude=["Namibia"], fit_periods=[2000, 2002, 2003, 2004], **choices)
    assert section(sb.report(study, skip=but("placebo")).html, "sample") == (
        "The sample Data A table in Python Outcome y Treated u00, from 2008 "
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
