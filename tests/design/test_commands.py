import json
import os

import pytest

from scbridge.cli import main
from scbridge.design import programs
from tests.design.oracle import long, outcomes, ranking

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
