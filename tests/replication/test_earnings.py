"""Figure 3 of Hagemann (2019), on made-up earnings in the form of the CPS extract."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import scbridge as sb
from scbridge.cli import main
from scbridge.engine import Execution
from scbridge.render.axes import figure
from scbridge.replication import earnings


@pytest.fixture
def table(tmp_path):
    rng, rows = np.random.default_rng(0), 2400
    state, year = rng.integers(16, size=rows), rng.integers(1989, 1992, rows)
    age, education = rng.integers(25, 51, rows), rng.choice(["none", "school", "college"], rows)
    pay = 5 + state / 9 + age / 50 + (education == "college") + rng.normal(0, 0.2, rows)
    columns = {"state": state + 10, "year": year, "age": age, "education": education}
    table = pd.DataFrame(columns | {"earnings": np.exp(pay)})
    table.to_csv(tmp_path / "earnings.csv", index=False)
    return table


def test_a_draw_is_the_regression_on_single_people(table, tmp_path):
    states, controls = earnings.read(tmp_path), "age + I(age**2) + C(education)"
    own = smf.ols(
        f"np.log(earnings) ~ I(1 * (year > 1989)) + {controls}", table.query("state == 13")
    )
    assert states[0][3] == pytest.approx(own.fit().params["I(1 * (year > 1989))"])
    drawn = np.random.default_rng([3, 0]).permutation(16)[:6] + 10
    sample = table[table["state"].isin(drawn)]
    sample = sample.assign(d=1.0 * (sample["state"].isin(drawn[:3]) & (sample["year"] > 1989)))
    model = smf.ols(f"np.log(earnings) ~ d + C(state) + C(year) + {controls}", sample)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": sample["state"]})
    rejects = (fit.params["d"] + earnings._EFFECTS) / fit.bse["d"] > stats.t.ppf(0.95, 5)
    assert earnings.draw(*states, 0)[0, -1].tolist() == rejects.tolist()
    assert 0 < rejects.mean() < 1


def test_the_figure_has_its_level_and_says_what_data_it_had(table, tmp_path, capsys):
    section = earnings.section(earnings.read(tmp_path), 100, Execution(n_jobs=1))
    rates = json.loads(json.dumps(section.results, allow_nan=False))["earnings"]["rejection_rates"]
    assert np.mean(rates["c"]["Placebo"]) == pytest.approx(0.05, abs=0.03)
    assert rates["b"]["Placebo"][-1] == 1
    assert figure(section.plots).axes[2].get_title("left") == "Figure 3(c). No effect"
    assert main(["replicate", "--study=earnings", f"--data={tmp_path}", "--simulations=2"]) == 0
    assert "2,400 rows of 16 states" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="age"), "'age'"),
        (
            lambda table: table.assign(earnings=table["earnings"].mask(table.index == 4, 0)),
            "Line 6 ",
        ),
        (lambda table: table.assign(year=table["year"] - 1900), "Line 2 "),
        (lambda table: table.query("state < 25"), "at least 16 states"),
        (lambda table: table.query("state != 12 or year != 1989"), "each in every year"),
    ],
)
def test_another_table_is_refused(table, tmp_path, change, message):
    change(table).to_csv(tmp_path / "earnings.csv", index=False)
    with pytest.raises(sb.StudyError, match=message):
        earnings.read(tmp_path)
