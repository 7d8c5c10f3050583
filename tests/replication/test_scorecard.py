import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.replication import lto_bounds
from scbridge.replication.scorecard import Scorecard

SOME = ["germany", "cooperation", "lto_bounds", "conformal_monte_carlo", "earnings", "unemployment"]


def scorecard(folder, studies, *more):
    command = ["replicate", "--scorecard", folder / "card.html", "--data", folder, "--jobs=1"]
    return main([*map(str, command), *(f"--study={name}" for name in studies), *more])


def test_the_table_the_page_and_the_json_say_the_same(shared, tmp_path, capsys):
    shutil.copy(shared / "data" / "cooperation.csv", tmp_path)
    table = f"--table={tmp_path / 'card.csv'}"
    assert scorecard(tmp_path, SOME, "--share=0.002", table, "--json") == 0
    found, page = json.loads(capsys.readouterr().out), (tmp_path / "card.html").read_text("utf-8")
    saved = pd.read_csv(tmp_path / "card.csv", dtype=str, keep_default_na=False)
    assert found["share"] == 0.002
    assert saved["here"].tolist() == [row["here"] for row in found["scorecard"]]
    assert saved.groupby("paper", sort=False).size().tolist() == [8, 20, 4]
    assert all(f">{here}" in page for here in saved["here"])
    size = saved.set_index("quantity").loc["exact size at ρ = 0"]
    rate = found["results"]["conformal_monte_carlo"]["imposed"][0]
    assert float(size["error"]) == pytest.approx((rate * (1 - rate) / 199) ** 0.5, rel=1e-3)
    assert page.count("<img") == 3
    assert "0.2% of the paper&#x27;s draws" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    skipped = found["skipped"]
    assert "germany.csv" in skipped["Lei and Sudijono's germany"]
    assert "earnings.csv" in skipped["earnings"]
    assert "unemployment.csv" in skipped["unemployment"]
    assert page.count(">Skipped<") == len(skipped)


def test_a_missing_synth_is_named_and_the_rest_goes_on(shared, tmp_path, capsys, monkeypatch):
    shutil.copy(shared / "data" / "basque.csv", tmp_path)
    monkeypatch.setenv("R_HOME", str(tmp_path / "no R"))
    monkeypatch.setattr(
        "scbridge.replication.power_figures.section", lambda *_, **__: lto_bounds.section()
    )
    options = ["--fitter=rsynth", f"--option=library={tmp_path}", "--json"]
    assert scorecard(tmp_path, ["basque"], *options) == 0
    skipped = json.loads(capsys.readouterr().out)["skipped"]
    assert list(skipped) == ["Lei and Sudijono's basque", "basque"]
    assert all("R" in reason for reason in skipped.values())


def test_what_was_skipped_stays_text():
    card = Scorecard.of([lto_bounds.section()], share=1, skipped={"<b>": "<script>"})
    assert "&lt;b&gt;. &lt;script&gt;" in card.page()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--scorecard card.txt", ".html"),
        ("--scorecard mine.html", "--overwrite"),
        ("--scorecard card.html --study earnings", "Nothing could be replicated"),
        ("--scorecard card.html --power", "Drop --power"),
        ("--scorecard card.html --simulations 5", "Give --share"),
        ("--scorecard card.html --share 0", "above 0 and at most 1"),
        ("--study lto_bounds --share 0.5", "a study that simulates"),
        ("--study lto_bounds --table card.csv", "goes with --scorecard"),
        ("--study firpo_monte_carlo --fitter sc", "no fitter of your choice"),
        ("--study firpo_monte_carlo --simulations 1", "at least 2"),
    ],
)
def test_bad_options_are_refused(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.html").write_text("<p>Mine</p>")
    assert main(["replicate", "--data", ".", *arguments.split()]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert [path.name for path in tmp_path.iterdir()] == ["mine.html"]


def test_nobody_else_loads_the_replications():
    code = (
        f"import sys, scbridge.cli; [getattr(scbridge, name) for name in {list(sb.__all__)}]; "
        "print([name for name in sys.modules if 'scbridge.replication' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.slow
def test_the_native_scorecard(shared, tmp_path, capsys):
    page = tmp_path / "card.html"
    assert main(["replicate", f"--scorecard={page}", f"--data={shared / 'data'}", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    rows = pd.DataFrame(found["scorecard"])
    assert rows["paper"].nunique() == 5
    assert (rows.query("agrees == 'no'")["reason"] != "").all()
    assert list(found["skipped"]) == ["earnings", "The case studies through Synth"]
