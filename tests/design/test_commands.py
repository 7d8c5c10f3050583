import json
import os

import pandas as pd
import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.design.solvers import programs
from tests.design.oracle import COLUMNS, design, long, outcomes, ranking

Y = outcomes(2, 14, 7)


@pytest.fixture
def command(tmp_path):
    table = long(Y).assign(cost=lambda t: t["unit"] + 1, west=lambda t: (t["unit"] < 3).astype(int))
    table.to_csv(tmp_path / "data.csv", index=False)
    columns = ["--unit", "unit", "--time", "time", "--outcome", "y", "--fit-periods", "0..10"]
    return ["design", str(tmp_path / "data.csv"), *columns]


def test_design_takes_every_kind_of_constraint(command, capsys, tmp_path):
    options = (
        "--n-treated 2..3 --objective one_way --penalty 0.5 --must-treat 1 --never-treat 5 "
        "--costs cost --budget 11 --at-most west=1 --at-least cost=7 --n-alternatives 1 --json"
    )
    assert main([*command, *options.split(), "--plot", str(tmp_path / "design.png")]) == 0
    entries = json.loads(capsys.readouterr().out)

    def allowed(one):
        return 1 in one and not {0, 2, 5} & set(one) and 7 <= sum(one) + len(one) <= 11

    expected = [list(one) for _, one in ranking(Y[:11], [2, 3], "one_way", 0.5, allowed)]
    assert [one["treated"] for one in entries["alternatives"]] == expected[:2]
    assert (entries["status"], entries["gap"]) == ("optimal", 0)
    assert (tmp_path / "design.png").stat().st_size > 0


def test_ctrl_c_in_scip_leaves_clean_json_and_exits_130(command, capfd, monkeypatch):
    def interrupted(*arguments):
        os.write(1, b"pressed CTRL-C")
        return None, -1e20, "userinterrupt"

    monkeypatch.setattr(programs, "_solve", interrupted)
    assert main([*command, "--solver", "scip", "--json"]) == 130
    assert json.loads(capfd.readouterr().out)["status"] == "interrupted"


def test_a_saved_design_gives_the_same_power_and_analysis(command, capsys, tmp_path):
    saved, data = str(tmp_path / "design.json"), command[1]
    limits = ["--n-treated", "2", "--costs", "cost", "--budget", "9"]
    assert main([*command, *limits, "--save", saved]) == 0
    second = design(Y[:11], n_treated=2, costs=dict(enumerate(range(1, 8))), budget=9).alternative(
        2
    )
    shared = ["--rank", "2", "--alpha", "0.1", "--json"]
    for arguments, expected in (
        (
            ["design-power", saved, "--horizon", "2", "--simulations", "20"],
            sb.design_power(second, horizon=2, alpha=0.1, simulations=20),
        ),
        (
            ["analyze-experiment", saved, data, "--start", "12"],
            sb.analyze_experiment(second, long(Y), start=12, alpha=0.1),
        ),
    ):
        capsys.readouterr()
        assert main([*arguments, *shared, "--save", str(tmp_path / "later.json")]) == 0
        entries = json.loads(capsys.readouterr().out)
        assert entries == expected.to_dict() == sb.load(tmp_path / "later.json").to_dict()
    assert main(["design-power", str(tmp_path / "later.json"), "--horizon", "2"]) == 2
    assert "is not a design" in capsys.readouterr().err


def test_a_design_on_months_is_analysed_from_a_file_of_text(tmp_path, capsys):
    months = pd.period_range("2024-01", periods=len(Y), freq="M")
    table = long(Y).assign(
        time=lambda t: months[t["time"]], unit=lambda t: "u" + t["unit"].map(str)
    )
    chosen = sb.design_experiment(table, **COLUMNS, n_treated=2, penalty="cv", fit_periods=2024)
    chosen.save(tmp_path / "design.json")
    assert sb.load(tmp_path / "design.json").summary() == chosen.summary()
    table[table["time"] > "2024-12"].to_csv(tmp_path / "new.csv", index=False)
    files = [str(tmp_path / name) for name in ("design.json", "new.csv")]
    assert main(["analyze-experiment", *files, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == sb.analyze_experiment(chosen, table).to_dict()


def test_design_cross_validates_with_no_time_limit(command, capsys):
    assert main([*command, "--n-treated", "2", "--penalty", "0.1,10", "--time-limit", "inf"]) == 0
    assert "Held-out RMSE" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--n-treated three", "takes 3 or 3..5"),
        ("--at-most 2", "COLUMN=NUMBER"),
        ("--at-most wets=1", "Did you mean 'west'"),
        ("--penalty big", "'variance' or 'cv'"),
        ("--n-treated 3 --costs cost --budget 5", "n_treated (3); budget (5)"),
    ],
)
def test_bad_input_exits_2(command, capsys, options, message):
    assert main([*command, *options.split()]) == 2
    assert message in capsys.readouterr().err
