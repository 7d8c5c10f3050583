import base64
import html
import json
import re
import sys
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge import report
from scbridge.reporting.findings import NAMES
from scbridge.reporting.outline import Outline
from tests import panels
from tests.reporting import pages
from tests.reporting.pages import FORMULA, MARKUP, but, section


@dataclass
class Counting:
    calls: list = field(default_factory=list)
    fixed_weights = True

    def fit(self, problem):
        self.calls.append(problem.target)
        donors = problem.donor_outcomes
        return sb.Fit(donors.mean(axis=1), weights=np.full(donors.shape[1], 1 / donors.shape[1]))


def test_the_page_has_its_parts_in_order(whole):
    assert whole.path.read_text("utf-8") == whole.html
    assert re.findall(r'<section id="(\w+)"', whole.html) == [
        *("finding", "sample", "fit", "tests", "warnings", "record")
    ]
    assert (set(whole.results), whole.omitted) == (set(NAMES), {})
    assert json.loads(json.dumps(whole.to_dict(), allow_nan=False))["headline"] == "placebo"


def test_a_notebook_shows_the_very_page(whole):
    (inside,) = re.findall(r'srcdoc="([^"<>]*)"></iframe>$', whole._repr_html_())
    assert html.unescape(inside) == whole.html


def test_its_numbers_are_those_of_the_calls(whole):
    study = pages.awkward_study()
    both, conformal = sb.analyze(study, alpha=0.2), sb.conformal_test(study, alpha=0.2)
    finding, tests = section(whole.html, "finding"), section(whole.html, "tests")
    assert f"From 2008 to 2011, y in {MARKUP} was on average" in finding
    assert f"{-both.fit.average_effect:.1f} below" in finding
    assert "The placebo test rejects the hypothesis of no effect at the 20% level" in finding
    table = pages.rows(whole.html, "Test")
    for row, test in zip(table, (both.placebo, both.lto, conformal), strict=True):
        assert row[2].startswith(f"{test.count}/{test.total}")
        assert test.guarantee in tests
    # With 1 of 8 at 20%, the odds are 0.2 / 0.8 times 7.
    assert "more than 1.75 times as likely" in finding
    assert both.lto.sensitivity()._meaning() in tests
    assert "No factor" not in whole.html
    sets = [both.placebo.confidence_set(), both.lto.confidence_set()]
    sets += sb.conformal_intervals(study, alpha=0.2).sets
    cells = [row[5] for row in table[:2]] + [row[4] for row in pages.rows(whole.html, "Period")]
    for cell, one in zip(cells, sets, strict=True):
        ends = re.split(" to | and ", cell.replace("−", "-").replace("∞", "inf"))
        assert list(map(float, ends)) == pytest.approx(np.ravel(one.intervals), abs=0.051)
    heaviest = [both.fit.weights.idxmax(), f"{both.fit.weights.max():.3f}", ""]
    assert pages.rows(whole.html, "Donor")[0] == heaviest


def test_with_few_units_the_finding_rests_on_leave_two_out(shared, folder):
    study = sb.Study.from_toml(shared / "studies" / "germany.toml")
    made = report(study, fitter="sc", skip=["intervals", "conformal"])
    finding, gamma = section(made.html, "finding"), made.results["lto_sensitivity"]
    assert made.finding.endswith(
        "at the nominal 5% level: West Germany wins 117 of its 120 matches against pairs of donors "
        "(p = 3/120 = 0.025); the test's chance of rejecting a true null is at most 5.9% if every "
        "unit was equally likely to be treated."
    )
    assert "The placebo test cannot reject at 5% on these data, so it gives no verdict" in finding
    assert gamma._meaning() in finding
    ratio = made.results["fit"].rmspe_ratio
    assert pages.rows(made.html, "Rank")[0][1:4] == [
        *("West Germany (treated)", f"{ratio:.0f}", f"{ratio**0.5:.1f}")
    ]
    assert f"a ratio of mean squares; its root is {ratio**0.5:.2f}" in section(made.html, "fit")


def test_names_stay_text(whole):
    assert not re.search("<script|<i>|<b>R&", whole.html)
    assert whole.html.count("</style>") == 1
    assert all(name in section(whole.html, "sample") for name in (FORMULA, "{{ 7*7 }}"))
    assert "<i>x" in section(whole.html, "fit")
    drawings = [
        " ".join(ElementTree.fromstring(base64.b64decode(svg)).itertext())
        for svg in re.findall(r"base64,([^\"]+)", whole.html)
    ]
    assert f"Synthetic {MARKUP}" in drawings[0]


@given(st.integers(4, 30), st.sampled_from([0.01, 0.05, 0.1, 1 / 17]))
def test_the_headline_follows_from_the_units_and_the_level(units, alpha):
    fitter, study = Counting(), panels.study(panels.frame(units=units))
    outline = Outline.make(study, fitter, alpha, None, (), None)
    assert outline.headline == ("placebo" if 1 / units <= alpha else "lto")
    assert fitter.calls == []


def test_a_smaller_p_value_does_not_take_the_headline(folder):
    study = sb.datasets.california().study
    made = report(study, fitter="sc", alpha=0.09, headline="conformal", skip=["intervals", "lto"])
    finding = section(made.html, "finding")
    assert "The conformal test does not reject the hypothesis" in finding
    assert "The verdicts differ: the placebo test rejects (p = 3/39 = 0.077)" in finding
    assert "by the author's choice. The report's own rule would have picked the placebo" in finding


def test_the_fits_are_counted_before_they_are_made(folder, capsys):
    fitter = Counting()
    report(panels.study(), fitter=fitter, skip=but("placebo", "lto", "backdate"), progress=True)
    said = " ".join(capsys.readouterr().err.split())
    assert said.startswith("The report needs 73 fits with Counting")
    assert said.index("The headline is the leave-two-out test") < said.index("Placebo test with")
    assert len(fitter.calls) == 73


def test_what_is_skipped_is_named(folder):
    made = report(panels.study(), skip=["lto", "backdate"])
    assert made.headline == "placebo"
    assert set(made.omitted) == {"lto", "lto_set", "lto_sensitivity", "backdate"}
    finding = section(made.html, "finding")
    assert "comes first. But the author left it out." in finding
    assert "The placebo test gives no verdict" in finding
    assert "never at a result" not in finding
    assert "Leave-two-out test Not run" in section(made.html, "tests")
    assert "test. The author chose to leave this out." in section(made.html, "warnings")
    assert "This needs the leave-two-out test" in section(made.html, "warnings")
    assert "no p-value below 1/9" in section(made.html, "fit")
    assert "No leave-two-out test: The author chose" in made.summary()


def test_too_few_donors_and_periods_are_explained(folder):
    data = panels.frame(units=2, periods=3)
    made = report(panels.study(data, start=2002), fitter="did")
    assert made.headline == "conformal"
    tests = section(made.html, "warnings")
    assert "The placebo test needs at least 2 donors, but the study has 1." in tests
    assert "The leave-two-out test needs at least 3 donors" in tests
    assert "No backdated fit. Backdating needs at least 3" in section(made.html, "fit")
    assert set(made.results) | set(made.omitted) == {*NAMES, "conformal_set"}


def test_a_refusal_and_a_limit_are_explained(folder, monkeypatch):
    class NeedsPostPeriods(panels.DonorMean):
        def check(self, panel):
            if panel.fit_mask.all():
                raise sb.StudyError("It cannot fit on every period.")

    monkeypatch.setenv("SCBRIDGE_MAX_FITS", "50")
    made = report(panels.study(), fitter=NeedsPostPeriods())
    tests = section(made.html, "warnings")
    assert "Conformal test. It cannot fit on every period." in tests
    assert "needs 63 fits, but the limit is 50" in tests
    assert "But it cannot be run here." in section(made.html, "finding")
    assert "No weights." in section(made.html, "fit")


def test_a_report_with_no_test_says_so(folder):
    made = report(panels.study(), skip=pages.EVERYTHING)
    assert made.headline is None
    assert "No test was run" in made.finding


def test_every_warning_and_failed_fit_is_shown_and_raised_once(folder):
    with pytest.warns(sb.ScbridgeWarning) as raised:
        made = report(panels.study(), fitter=panels.FailsOn(("u03",)), skip="intervals")
    assert [str(one.message) for one in raised] == list(made.warnings)
    assert raised[0].filename == __file__
    shown = pages.text(made.html)
    assert all(text in shown for result in made.results.values() for text in result.warnings)
    assert "u03 without u00 and u01 (LinAlgError: singular system)" in shown
    assert "6 of 63 fits failed, and count against rejection" in section(made.html, "finding")
    assert "6 in the leave-two-out test, of 1 unit: u03" in section(made.html, "sample")
    cause = "LinAlgError: singular system"
    assert pages.rows(made.html, "Part") == [
        ["Placebo test", "u03", cause, "1"],
        ["Leave-two-out test", "u03", cause, "6"],
    ]


def test_periods_may_be_quarters(tmp_path):
    data = panels.frame()
    data["time"] = pd.period_range("1990Q1", periods=12, freq="Q")[data["time"] - 2000]
    made = report(panels.study(data, start="1992Q1"), tmp_path / "a.html", skip=but("backdate"))
    assert made.finding.startswith("From 1992Q1 to 1992Q4")
    assert "had begun in 1991Q3" in section(made.html, "fit")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": ["interval"]}, "no part 'interval'. Did you mean 'intervals'"),
        ({"headline": "best"}, "headline cannot be 'best'"),
        ({"headline": "lto", "skip": "lto"}, "cannot be the headline"),
        ({"alpha": 5}, "alpha must be"),
        ({"title": 3}, "title must be text"),
        ({"path": "data.csv"}, "must end in one of .html"),
        ({"path": "nowhere/a.html"}, "does not exist"),
    ],
)
def test_bad_options_are_refused_before_any_fit(folder, options, message):
    fitter = Counting()
    with pytest.raises(sb.OptionError, match=message):
        report(panels.study(), fitter=fitter, **options)
    assert (fitter.calls, list(folder.iterdir())) == ([], [])


def test_an_error_in_running_is_not_taken_for_a_missing_part(folder):
    with pytest.raises(sb.OptionError, match="number of jobs"):
        report(panels.study(), n_jobs=0)


def test_only_an_earlier_report_is_replaced_and_a_failure_leaves_it(folder):
    report(panels.study(), skip=but(), title="First")
    made = report(panels.study(), skip=but(), title="Second")
    with pytest.raises(sb.FitError):
        report(panels.study(), fitter=panels.FailsOn(("u00",)))
    assert (folder / "report.html").read_text("utf-8") == made.html


@pytest.mark.skipif(sys.platform == "win32", reason="Wine cannot make a symbolic link")
def test_a_link_to_another_file_is_not_replaced(folder):
    (folder / "data.csv").write_text("unit,time,y\n")
    (folder / "link.html").symlink_to("data.csv")
    with pytest.raises(sb.OptionError, match="was not overwritten"):
        report(panels.study(), "link.html")
    assert (folder / "data.csv").read_text() == "unit,time,y\n"
