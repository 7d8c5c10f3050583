import json
import math
import shlex

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.cli.options import FitterOptions
from tests import panels

DATA = panels.frame(periods=24)


@pytest.fixture
def command(tmp_path):
    DATA.to_csv(tmp_path / "panel.csv", index=False)
    columns = "--unit unit --time time --outcome y --treated u00 --start 2021 --jobs 1"
    return lambda flags: main(
        ["conformal", str(tmp_path / "panel.csv"), *shlex.split(f"{columns} {flags}")]
    )


@pytest.mark.parametrize(
    ("flags", "call", "options"),
    [
        ("", "test", {}),
        (
            "--effect -1,2,3 --q inf --also-treated u02 --fitter did",
            "test",
            {"effect": [-1, 2, 3], "q": math.inf, "also_treated": "u02", "fitter": "did"},
        ),
        (
            "--permutations iid_block --block-size 2 --max-permutations 0 --draws 99 --seed 4",
            "test",
            {"permutations": "iid_block", "block_size": 2, "max_permutations": 0}
            | {"draws": 99, "seed": 4},
        ),
        ("--kind average --effect -2", "test", {"kind": "average", "effect": -2}),
        (
            "--intervals --periods 2022..2023 --grid -9:9:0.1 --alpha 0.2",
            "intervals",
            {"periods": [2022, 2023], "grid": [x / 10 for x in range(-90, 91)], "alpha": 0.2},
        ),
        (
            "--intervals --kind constant --statistic average --tolerance 0.1",
            "intervals",
            {"kind": "constant", "statistic": "average", "tolerance": 0.1},
        ),
        (
            "--checks --placebo-periods 2 --leave-out u03",
            "checks",
            {"placebo_periods": 2, "leave_out": "u03"},
        ),
    ],
)
def test_the_command_gives_what_the_call_gives(command, capsys, flags, call, options):
    assert command(f"--json {flags}") == 0
    expected = getattr(sb, f"conformal_{call}")(panels.study(DATA, start=2021), **options)
    assert json.loads(capsys.readouterr().out) == expected.to_dict()


def test_it_prints_a_summary_and_saves_the_plot(command, capsys, tmp_path):
    assert command(f"--intervals --plot {shlex.quote(str(tmp_path / 'effects.svg'))}") == 0
    assert "90% pointwise confidence set" in capsys.readouterr().out
    assert (tmp_path / "effects.svg").stat().st_size


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--intervals --checks", "not both"),
        ("--grid 0:1:0.1", "--grid goes only with --intervals"),
        ("--intervals --effect 1", "--effect goes only with"),
        ("--kind constant", "only with --intervals"),
        ("--effect big", "--effect takes a number"),
        ("--intervals --grid 0:1", "LOW:HIGH:STEP"),
        ("--intervals --grid 1:0:0.1", "must rise"),
        ("--intervals --grid 0:1:1e-12", "the limit is"),
    ],
)
def test_bad_flags_exit_2(command, capsys, flags, message):
    assert command(flags) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--intervals", "--checks"])
def test_no_fit_exits_1_with_the_first_cause(command, capsys, monkeypatch, flags):
    monkeypatch.setattr(FitterOptions, "build", lambda *_: panels.Broken())
    assert command(f"--json {flags}") == 1
    captured = capsys.readouterr()
    assert "singular system" in captured.err
    assert "verdict" not in captured.out


def test_an_ignored_flag_gets_a_warning(command, capsys):
    assert command("--json --seed 0") == 0
    assert "seed has no effect" in " ".join(json.loads(capsys.readouterr().out)["warnings"])
