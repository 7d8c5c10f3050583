import hashlib
import json
import os
import subprocess
import sysconfig
from itertools import pairwise
from pathlib import Path

import pytest

import scbridge as sb
from scbridge import report
from scbridge.cli import main
from scbridge.cli.options import FitterOptions
from scbridge.reporting.outline import Outline
from scbridge.reporting.provenance import numbers_hash, recipe
from tests import panels
from tests.reporting.pages import MARKUP, but, command, section
from tests.shell import WINDOWS, shell_words

STUDY = """
data = "my data.csv"
unit = "unit"
time = "time"
outcome = "y"
treated = "u00"
start = 2008
predictors = ["x", "z"]
fitter = "sc"
"""


@pytest.fixture
def study_file(folder):
    panels.frame().to_csv(folder / "my data.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def test_the_command_makes_the_same_page_in_a_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A dollar sign or a backtick is quoted for PowerShell, which Wine lacks.
    treated, other = ("<b>R&D_1%", "-it's ^ (x)") if WINDOWS else (MARKUP, "-it's $HOME `x`")
    data = panels.frame().replace({"unit": {"u00": treated, "u01": other}})
    data.to_csv("-my data.csv", sep=";", decimal=",", index=False)
    arguments = [
        *("./-my data.csv", "--unit", "unit", "--time", "time", "--outcome", "y"),
        *("--treated", treated, "--start", "2008", f"--exclude={other}", "--decimal", ","),
        *("--predictor", "x@2001..2004", "--fitter", "classo", "--option", "bound=2"),
        *("--alpha", "0.2", "--skip", "intervals", "--skip", "sensitivity", "--skip", "lto"),
        *("--title", 'A "page"; & more', "-o", "my page.html", "--jobs", "1"),
    ]
    assert main(["report", *arguments]) == 0
    page = Path("my page.html").read_text("utf-8")
    assert hashlib.sha256(Path("-my data.csv").read_bytes()).hexdigest() in page
    assert str(tmp_path) not in page

    Path("my page.html").unlink()
    programs = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PYTHONPATH": str(Path(sb.__file__).parents[1]), "PATH": programs}
    subprocess.run(command(page), shell=True, check=True, env=environment)
    assert Path("my page.html").read_text("utf-8") == page


@pytest.mark.parametrize(
    "fitter",
    [None, "did", sb.ConstrainedLasso(bound=2.5)],
    ids=["default", "name", "object"],
)
def test_a_call_on_a_study_file_gives_a_command_too(study_file, fitter):
    made = report(sb.Study.from_toml(study_file), fitter=fitter, alpha=1 / 7, skip=but("placebo"))
    assert command(made.html) == made.command
    made.path.unlink()
    assert main([*shell_words(made.command)[1:], "--jobs", "1"]) == 0
    assert made.path.read_text("utf-8") == made.html


def test_a_fitters_options_are_spelt_so_that_the_command_reads_them(study_file):
    study = sb.Study.from_toml(study_file)
    fitter = sb.Nested(v=dict.fromkeys(study.panel.predictor_names, 0.5))
    outline = Outline.make(study, fitter, 0.05, None, (), None)
    words = shell_words(recipe(outline, Path("a.html")).code)
    options = [value for flag, value in pairwise(words) if flag == "--option"]
    assert FitterOptions(fitter="nested", option=options).build(study) == fitter


@pytest.mark.parametrize("from_file", [True, False])
def test_what_was_built_in_python_gets_python(study_file, monkeypatch, from_file):
    study = sb.Study.from_toml(study_file) if from_file else panels.study()
    made = report(study, "it's.html", fitter=panels.DonorMean(), skip=but("lto"), title="T")
    assert ("no file to hash" in section(made.html, "record")) != from_file
    made.path.unlink()
    monkeypatch.setattr(sb, "report", report)
    names = {"fitter": panels.DonorMean()} | ({} if from_file else {"study": study})
    exec(command(made.html), names)
    assert made.path.read_text("utf-8") == made.html


def test_the_hash_follows_the_numbers_and_not_their_order():
    data = panels.frame()
    digest = numbers_hash(panels.study(data, predictors=["x"]))
    shuffled = data.sample(frac=1, random_state=0).iloc[:, ::-1]
    assert numbers_hash(panels.study(shuffled, predictors=["x"])) == digest
    for column in ("y", "x"):
        nudged = data.copy()
        nudged.loc[5, column] += 1e-12
        assert numbers_hash(panels.study(nudged, predictors=["x"])) != digest


def test_a_dry_run_counts_and_writes_nothing(study_file, capsys):
    assert main(["report", "study.toml", "--dry-run", "--json", "--skip", "intervals"]) == 0
    fits = {"fit": 1, "placebo": 8, "lto": 63, "conformal": 1, "backdate": 1, "leave_one_out": 8}
    assert json.loads(capsys.readouterr().out) == {"fits": fits, "headline": "lto"}
    assert not Path("report.html").exists()


def test_the_command_never_writes_over_its_input(study_file, capsys):
    Path("my data.csv").rename("data.html")
    study_file.write_text(STUDY.replace("my data.csv", "data.html"))
    before = Path("data.html").read_bytes()
    for output in ("data.html", "study.toml"):
        assert main(["report", "study.toml", "-o", output]) == 2
        assert "Cannot save the report" in capsys.readouterr().err
    assert Path("data.html").read_bytes() == before


def test_the_readers_warnings_reach_the_page(study_file, capsys):
    data = panels.frame().replace({"unit": {"u01": "Côte"}})
    data.to_csv("my data.csv", index=False, encoding="cp1252")
    assert main(["report", "study.toml", "--json", *(f"--skip={part}" for part in but())]) == 0
    printed = capsys.readouterr()
    (warning,) = [one for one in json.loads(printed.out)["warnings"] if "1252" in one]
    assert printed.err.count(warning) == 1
    assert warning in section(Path("report.html").read_text("utf-8"), "finding")
