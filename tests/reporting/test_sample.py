"""The section on the sample names everyone who is in, and everyone who is out."""

from dataclasses import replace

import scbridge as sb
from scbridge.reporting.findings import compute
from scbridge.reporting.outline import Outline
from scbridge.reporting.sample import sample_facts
from tests import panels
from tests.reporting.pages import but, section


def test_every_unit_is_named_with_its_reason(folder):
    data = panels.frame(units=9).replace({"unit": {"u01": "Namibia"}})
    data["d"] = data["unit"].isin(["u00", "u02"]) & (data["time"] >= 2008)
    data = data.drop(data.index[data["unit"] == "u03"][0])
    donors = ["u02", "u03", "u05", "u06", "u07", "u08"]
    choices = {"treatment": "d", "start": None, "drop_incomplete": True, "donors": donors}
    study = panels.study(data, exclude=["Namibia"], fit_periods=[2000, 2002, 2003, 2004], **choices)
    assert section(sb.report(study, skip=but("placebo")).html, "sample") == (
        "The sample Data A table in Python Outcome y Treated u00, from 2008 "
        "Periods 2000 to 2011: 8 before the treatment and 4 under it. "
        "The fit uses 2000, 2002 to 2004 Donors 4 units: u05; u06; u07; u08 "
        "Left out 1 unit (listed in exclude): Namibia Left out 1 unit (treated too): u02 "
        "Left out 1 unit (lacks an outcome in some period): u03 "
        "Left out 1 unit (not listed in donors): u04 "
        "Placebos Every donor; none is removed for a poor fit"
    )


def test_the_files_are_named(folder):
    sample = section(sb.report(sb.datasets.texas().study, fitter="did", skip=but()).html, "sample")
    assert "Data texas.csv, with the study file texas.toml" in sample
    assert sample.endswith("Wyoming Left out No unit")


def test_placebos_that_a_filter_removes_are_named():
    found = compute(Outline.make(panels.study(), "did", 0.05, None, but("placebo"), None), {})
    filtered = found.results["placebo"].retest(max_mspe_ratio=1)
    *_, fact = sample_facts(replace(found, results={"placebo": filtered}))
    assert filtered.removed
    assert (fact.label, fact.names) == ("Placebos", filtered.removed)
