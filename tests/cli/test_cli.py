import errno
import json
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest

import scbridge as sb
from scbridge.cli import main
from tests import panels

CALIFORNIA = str(sb.datasets.california().study_file)
FLAGS = [
    "--unit",
    "unit",
    "--time",
    "time",
    "--outcome",
    "y",
    "--treated",
    "u00",
    "--start",
    "2008",
]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def data(tmp_path):
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", env=os.environ | environment
    )


@pytest.mark.parametrize(
    ("command", "method"),
    [("fit", sb.fit), ("placebo", sb.placebo_test), ("lto", sb.lto_test), ("analyze", sb.analyze)],
)
def test_a_command_prints_what_its_function_returns(run, tmp_path, command, method):
    result = method(sb.datasets.california().study, "sc")
    arguments = [command, CALIFORNIA, "--fitter", "sc", "--jobs", "2"]
    code, out, err = run(*arguments, "--json", "--plot", tmp_path / "plot.png")
    assert (code, json.loads(out)) == (0, result.to_dict())
    assert err.count("Warning: The sc fitter does not use the study's predictors.") == 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert run(*arguments)[1] == result.summary(warnings=False) + "\n"
    assert run(*arguments, "--full")[1] == result.summary(full=True, warnings=False) + "\n"


def test_flags_describe_a_study_and_a_fitter(run, data):
    more = (
        "--predictor x --predictor y@2001,2003 --predictor z@2002..2005 --fit-periods 2001..2007 "
        "--exclude u07 --exclude u06 --option v=[1,2,3] --alpha 0.2 --drop-treated --jobs -1"
    )
    predictors = ["x", sb.Predictor("y", [2001, 2003]), sb.Predictor("z", range(2002, 2006))]
    study = panels.study(
        predictors=predictors, fit_periods=range(2001, 2008), exclude=["u06", "u07"]
    )
    expected = sb.placebo_test(study, sb.Nested(v=[1, 2, 3]), alpha=0.2, include_treated=False)
    assert (
        json.loads(run("placebo", data, *FLAGS, *more.split(), "--json")[1]) == expected.to_dict()
    )


def test_windows_can_be_given_as_options(run, data):
    windows = ["--option", "training={from=2000,to=2003}", "--option", "validation=[2006,2007]"]
    out = run("fit", data, *FLAGS, "--predictor", "x", "--predictor", "y", *windows, "--json")[1]
    fitter = sb.Nested(training=range(2000, 2004), validation=[2006, 2007])
    assert json.loads(out) == sb.fit(panels.study(predictors=["x", "y"]), fitter).to_dict()


def test_progress_goes_to_stderr_unless_quiet(run, data):
    assert "Leave-two-out test with sc: 63 fits" in run("lto", data, *FLAGS)[2]
    assert run("lto", data, *FLAGS, "--quiet")[2] == ""


def test_fitters_lists_names_and_options(run):
    code, out, _ = run("fitters")
    assert code == 0
    assert "Options: bound." in " ".join(out.split())
    listed = {entry["name"]: entry for entry in json.loads(run("fitters", "--json")[1])["fitters"]}
    assert listed["classo"]["options"] == ["bound"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["lto", "missing.toml"], "Cannot read the study file missing.toml"),
        (["lto", CALIFORNIA, "--fitter", "nestd"], "Did you mean 'nested'"),
        (["lto", CALIFORNIA, "--option", "sed=1"], "Did you mean 'seed'"),
        (["lto", CALIFORNIA, "--option", "seed"], "NAME=VALUE"),
        (["lto", CALIFORNIA, "--option", "seed=1", "--option", "seed=2"], "given twice"),
        (["lto", CALIFORNIA, "--alpha", "5"], "alpha must be"),
        (["lto", CALIFORNIA, "--jobs", "many"], "--jobs"),
        (["fit", CALIFORNIA, "--jobs", "0"], "number of jobs"),
        (["lto", CALIFORNIA, "--start", "1990"], "--start cannot go with a study file"),
        (["lto", CALIFORNIA, "--plot", "plot.docx"], "its name must end in"),
        (["lto", CALIFORNIA, "--plot", "nowhere/plot.png"], "does not exist"),
        (["lto", CALIFORNIA, "--jsn"], "--jsn"),
        (
            ["lto", CALIFORNIA.replace(".toml", ".csv"), "--unit", "state"],
            "needs --time, --outcome",
        ),
        (["demo", "ohio"], "ohio"),
        (["lt0"], "lt0"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(run, arguments, expected):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert expected in err


def test_a_plot_that_cannot_be_saved_does_not_cost_the_result(run, data, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "No space left")))
    code, out, err = run("lto", data, *FLAGS, "--plot", tmp_path / "taken.png")
    assert code == 2
    assert "p-value" in out
    assert "Cannot save the plot" in err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], ["numba", "cvxpy", "pandas", "matplotlib"]), (["fitters"], ["numba", "cvxpy"])],
)
def test_light_commands_load_nothing_heavy(arguments, unwanted):
    script = (
        f"import sys; from scbridge.cli import main; code = main({arguments});"
        f"sys.exit(code or [name for name in {unwanted} if name in sys.modules] or 0)"
    )
    finished = python("-c", script)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
def test_only_the_first_run_of_each_solver_compiles(tmp_path):
    texas = str(sb.datasets.texas().study_file)
    for fitter in ("nested", "sc"):
        arguments = ["-m", "scbridge", "fit", texas, "--fitter", fitter]
        assert "Compiling" in python(*arguments, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    for fitter in ("nested", "sc", "classo", "did"):
        arguments = ["-m", "scbridge", "placebo", texas, "--fitter", fitter]
        later = python(*arguments, NUMBA_CACHE_DIR=str(tmp_path))
        assert later.returncode == 0
        assert "Compiling" not in later.stderr


def test_files_are_written_when_the_reader_of_the_output_has_left(data, tmp_path):
    files = {"--plot": "fit.png", "--table": "weights.tex", "--save": "fit.json"}
    flags = [part for pair in files.items() for part in pair]
    command = [sys.executable, "-u", "-m", "scbridge", "fit", data, *FLAGS, *flags]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == 0
    assert all((tmp_path / name).stat().st_size for name in files.values())
