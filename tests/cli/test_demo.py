import json
import shlex
import tempfile
import warnings
from pathlib import Path

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.cli.options import FitterOptions
from tests import panels

CALIFORNIA = sb.datasets.california()


@pytest.fixture
def demo(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        assert main(["demo", *arguments]) == code
        return capsys.readouterr()

    return run


def test_it_fills_one_screen_with_the_exact_solvers_answer(demo):
    out, err = demo()
    assert len((out + err).splitlines()) <= 22
    assert max(map(len, out.splitlines())) < 80
    what, question, blank = out.splitlines()[:3]
    assert "Texas expanded" in what
    assert question.endswith("?")
    assert not blank
    text = " ".join(out.split())
    assert "+21,013 (+66.2%) on average" in text
    assert "Florida, New York, Illinois" in text
    assert "p = 8/51 = 0.1569, cannot reject at 5%" in text
    assert "below 4/51" in text
    assert "p = 231/1225 = 0.1886, not rejected at 5%" in text
    assert "all 3,726 fits proved optimal" in text
    assert "The report is in demo.html" in text
    assert "231/1225" in Path("demo.html").read_text("utf-8")


def test_it_ends_with_a_command_that_works_on_such_a_file(demo):
    program, *arguments = shlex.split(demo("california", "--fitter", "sc").out.splitlines()[-1])
    data = CALIFORNIA.data.rename(columns={"state": "id", "year": "t", "cigsale": "y"})
    data.replace("California", "CA").to_stata("my.dta")
    assert (program, main(arguments)) == ("scbridge", 0)
    assert "73/703" in Path("report.html").read_text("utf-8")


def test_its_words_follow_the_fitter_and_the_level(demo):
    text = " ".join(demo("california", "--fitter", "sc", "--alpha", "0.1").out.split())
    assert "-19.51" in text
    assert "p = 3/39 = 0.0769, rejected at 10%" in text
    assert "p = 73/703 = 0.1038, not rejected at 10%" in text
    assert "proved" not in text
    assert "made of" not in demo("california", "--fitter", "ar").out


def test_it_counts_the_reports_warnings_and_shows_any_other(demo, monkeypatch):
    made, report = [], sb.report

    def noisy(*arguments, **options):
        warnings.warn("The disk is full.", sb.ScbridgeWarning, stacklevel=1)
        made.append(report(*arguments, **options))
        return made[0]

    monkeypatch.setattr(sb, "report", noisy)
    out, err = demo("california")
    assert f"with {len(made[0].warnings)} warnings" in out
    assert [line for line in err.splitlines() if "Warning" in line] == [
        "Warning: The disk is full."
    ]


@pytest.mark.parametrize("flag", ["--verbose", "--full"])
def test_the_rest_is_there_on_request(demo, flag):
    out, err = demo("california", flag)
    analysis = sb.analyze(CALIFORNIA.study)
    assert analysis.summary(full=flag == "--full", warnings=False) in out
    assert "Abadie" in out
    assert out.endswith("The report is in demo.html\n")
    assert [err.count(f"Warning: {text}\n") for text in analysis.warnings] == [1] * 2


def test_json_is_the_analysis_and_writes_a_report_only_on_request(demo):
    out, err = demo("california", "--json")
    assert json.loads(out) == sb.analyze(CALIFORNIA.study).to_dict()
    assert "Abadie" in err
    assert not list(Path().iterdir())
    assert demo("california", "--json", "--output", "page.html").out == out
    assert "3/39" in Path("page.html").read_text("utf-8")


def test_json_has_nested_and_both_tests_on_texas_by_default(demo):
    out, err = demo("--option", "effort=0.02", "--json")
    result = json.loads(out)
    assert (result["settings"]["fitter"], result["settings"]["treated"]) == ("nested", "Texas")
    assert (result["placebo"]["total"], result["lto"]["total"]) == (51, 1225)
    assert "Cunningham" in err


def test_the_files_of_any_command_are_saved(demo):
    demo("california", "--fitter=sc", "--save=all.json", "--table=tests.csv", "--plot=all.png")
    assert sb.load("all.json").lto.count == 73
    assert len(list(Path().iterdir())) == 4


def test_someone_elses_page_is_kept_and_the_report_goes_elsewhere(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("demo.html").write_text("mine")
    out, err = demo("california", "--fitter", "sc", "--overwrite")
    (page,) = tmp_path.glob("*/demo.html")
    assert f"The report is in {page}" in out
    assert "temporary folder" in err
    assert "was not overwritten" in demo("california", "--output", "demo.html", code=2).err
    assert Path("demo.html").read_text() == "mine"


def test_the_tests_are_not_lost_with_the_report(demo, monkeypatch):
    def fail(*_, **__):
        raise sb.FitError("No fit.")

    monkeypatch.setattr(sb, "report", fail)
    for flags, code in (([], 0), (["--output=named.html"], 1)):
        out, err = demo("california", "--fitter", "sc", *flags, code=code)
        assert "73/703" in out
        assert "No fit." in err


def test_failed_fits_are_counted(demo, monkeypatch):
    fitter = panels.FailsOn(("Utah",))
    monkeypatch.setattr(FitterOptions, "build", lambda *_: fitter)
    # Its placebo, and its match beside each of the other 37 donors.
    assert "38, which count against rejection" in demo("california", "--jobs=1").out
