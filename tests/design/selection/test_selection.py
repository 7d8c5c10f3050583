import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge.design.solvers import procedure
from scbridge.render import progress
from tests.design.oracle import COLUMNS, OBJECTIVES, design, long, outcomes, ranking, solve

Y = outcomes(0, 12, 8)
COSTS = dict(enumerate([5, 1, 4, 2, 8, 3, 7, 6]))
Limit = sb.LinearConstraint


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_weights_give_the_objective(objective):
    found = design(Y, n_treated=3, objective=objective)
    assert found.penalty == pytest.approx(Y.var(axis=0, ddof=1).mean())
    table = found.to_frame()
    assert table.index[table["treated"]].tolist() == list(found.treated)
    contrast = solve(Y, found.treated, objective, found.penalty)[1]
    assert table["weight"].to_numpy() == pytest.approx(np.abs(contrast), abs=1e-9)
    assert found.paths["gap"].to_numpy() == pytest.approx(Y @ contrast, abs=1e-8)
    each = found.unit_weights
    gaps = Y[:, each.columns] - Y[:, each.index] @ each.to_numpy()
    per_unit = np.mean(gaps**2) + found.penalty * np.sum(each.to_numpy() ** 2) / 3
    assert per_unit == pytest.approx(solve(Y, found.treated, "per_unit", found.penalty)[0])


@pytest.mark.parametrize(
    ("n_treated", "sizes"), [((2, 3), [2, 3]), (range(2, 4), [2, 3]), (range(5, 0, -2), [1, 3, 5])]
)
def test_ranges(n_treated, sizes):
    found = design(Y, n_treated=n_treated, objective="one_way", penalty=1)
    assert found.settings["n_treated"] == sizes
    assert found.treated == ranking(Y, sizes, "one_way", 1)[0][1]


def test_an_alternative_is_a_design_of_its_own_and_is_not_called_optimal():
    best = design(Y, n_treated=3, penalty=1, costs=COSTS)
    third, (value, treated) = best.alternative(3), ranking(Y, [3], "two_way", 1)[2]
    assert (third.treated, third.status, third.rank) == (treated, "alternative", 3)
    assert third.gap == pytest.approx(1 - best.objective_value / value)
    assert third.weights[list(treated)].sum() == pytest.approx(1)
    assert best.alternatives.loc[3, "cost"] == sum(COSTS[unit] for unit in treated)
    assert "(proved)" in best.summary()
    assert "(proved)" not in third.summary()
    with pytest.raises(sb.OptionError, match="no design of rank 6"):
        best.alternative(6)


@pytest.mark.parametrize("objective", ["two_way", "per_unit"])
def test_cross_validation_takes_the_least_held_out_error(objective):
    found = design(
        Y, n_treated=1, objective=objective, penalty=[0.01, 1, 100], validation_periods=4
    )
    errors = {}
    for penalty in (100, 1, 0.01):
        treated = ranking(Y[:8], [1], objective, penalty)[0][1]
        errors[penalty] = (
            np.mean((Y[8:] @ solve(Y[:8], treated, objective, penalty)[1]) ** 2) ** 0.5
        )
    assert found.cross_validation["rmse"].tolist() == pytest.approx([*errors.values()])
    assert found.penalty == min(errors, key=errors.get)
    assert found.objective_value == pytest.approx(ranking(Y, [1], objective, found.penalty)[0][0])


def test_ctrl_c_in_cross_validation_still_gives_a_design(monkeypatch):
    searches, real = [], procedure.search

    def search(shortlist, *arguments):
        real(shortlist, *arguments)
        searches.append(shortlist)
        if len(searches) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(procedure, "search", search)
    found = design(Y, n_treated=3, penalty="cv")
    assert (len(found.cross_validation), found.status) == (2, "interrupted")


def test_names_dates_columns_and_left_out_cells():
    table = long(Y).assign(
        name=lambda t: "$city$ <" + t["unit"].astype(str) + ">",
        cost=lambda t: t["unit"].map(COSTS).where(t["unit"] != 4),
        time=lambda t: pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * t["time"], unit="D"),
    )
    table.loc[(table["unit"] == 7) | (table["time"] > "2024-03-05"), "y"] = np.nan
    found = sb.design_experiment(
        table,
        **COLUMNS,
        unit_name="name",
        exclude=[7],
        fit_periods=sb.Span("2024-01", "2024-03-05"),
        n_treated=2,
        never_treat=["$city$ <4>"],
        costs="cost",
        budget=6,
        penalty=1,
    )
    cheap = ranking(Y[:10, :7], [2], "two_way", 1, lambda one: sum(map(COSTS.get, one)) <= 6)
    assert found.treated == tuple(f"$city$ <{unit}>" for unit in cheap[0][1])
    entries = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert entries["paths"][0]["period"] == "2024-01-01"
    assert "&lt;" in found._repr_html_()
    found.plot().canvas.draw()


def test_a_budget_is_met_exactly_and_not_within_a_solvers_tolerance():
    costs = {0: 0.1, 1: 0.2} | dict.fromkeys(range(2, 8), 0.2 + 1e-9)
    for solver in ("search", "scip"):
        found = design(
            Y[:, :4], n_treated=2, costs=dict(list(costs.items())[:4]), budget=0.3, solver=solver
        )
        assert found.alternatives["treated"].tolist() == [(0, 1)]


@pytest.mark.parametrize(
    ("options", "named", "spared"),
    [
        (
            {"n_treated": 3, "budget": 5, "never_treat": [4]},
            r"n_treated \(3\); budget \(5\)",
            "never",
        ),
        (
            {"n_treated": 2, "must_treat": [0, 1, 2], "budget": 99},
            "must_treat.*n_treated",
            "budget",
        ),
        ({"n_treated": 3, "never_treat": range(6)}, "never_treat.*n_treated", "must"),
        ({"budget": 0.5, "n_treated": 2}, r"meets budget \(0.5\)", "n_treated"),
        ({"must_treat": range(8)}, "and a control meets must_treat", "n_treated"),
        (
            {
                "budget": 10,
                "constraints": [
                    Limit([1, 2], at_most=1),
                    Limit([4, 6, 7], at_least=2, name="west"),
                ],
            },
            r"west \(at least 2\); budget",
            "constraint 1",
        ),
    ],
)
def test_constraints_that_cannot_be_met_are_named(options, named, spared):
    with pytest.raises(sb.OptionError, match=named) as caught:
        design(Y, costs=COSTS, **options)
    assert spared not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "twoway"}, "Did you mean 'two_way'"),
        ({"solver": "gurobi"}, "solver cannot be"),
        ({"n_treated": 8}, "from 1 to 7"),
        ({"n_treated": (4, 2)}, "from 1 to 7"),
        ({"n_treated": 2.5}, "whole number"),
        ({"n_treated": True}, "whole number"),
        ({"penalty": -1}, "negative"),
        ({"penalty": float("nan")}, "finite"),
        ({"penalty": "auto"}, "'variance' or 'cv'"),
        ({"penalty": []}, "no number"),
        ({"validation_periods": 3}, "only with a cross-validated"),
        ({"penalty": "cv", "validation_periods": 11}, "needs 2 more"),
        ({"fit_periods": [0]}, "needs 2 periods"),
        ({"time_limit": -1}, "negative"),
        ({"n_alternatives": -1}, "at least 0"),
        ({"exclude": range(7)}, "at least 2 units"),
        ({"must_treat": [9]}, "unit 9 is not in the data"),
        ({"must_treat": [1], "never_treat": [1]}, "must_treat and never_treat both name 1"),
        ({"must_treat": [1], "exclude": [1]}, "must_treat and exclude both name 1"),
        ({"budget": 3}, "needs costs"),
        ({"costs": {0: 1}}, "no number for 1, 2"),
        ({"costs": [1] * 8}, "name a column"),
        ({"costs": "y"}, "varies for 0"),
        ({"costs": COSTS | {3: "dear"}}, "number for 3 in costs"),
        ({"constraints": [Limit([1, "1"], at_most=1)]}, "names 1 twice"),
        ({"constraints": ["x <= 1"]}, "must hold LinearConstraints"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        design(Y, **options)


def test_a_constraint_needs_a_limit():
    with pytest.raises(sb.OptionError, match="at_least, at_most or both"):
        Limit([1])


@pytest.mark.parametrize(
    ("size", "message"), [(4, "fits the past exactly"), (1, "may not determine")]
)
def test_no_penalty_with_few_periods_warns(size, message):
    with pytest.warns(sb.ScbridgeWarning, match=message):
        design(Y[: 2 if size > 1 else 6], n_treated=size, penalty=0)


def test_a_long_search_reports_its_gap_only_on_request(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    design(Y, n_treated=3)
    assert capsys.readouterr().err == ""
    design(Y, n_treated=3, progress=True)
    assert "Searching: best" in capsys.readouterr().err


def test_the_search_loads_no_general_solver():
    script = (
        "import sys, scbridge as sb;"
        "sb.design_experiment(sb.datasets.california().data, unit='state', time='year',"
        " outcome='cigsale', n_treated=2);"
        "assert not {'cvxpy', 'pyscipopt', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
