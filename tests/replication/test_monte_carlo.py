"""The papers' simulations: single draws against the public tests, and the whole in two sizes."""

import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import scbridge as sb
from scbridge.engine import Execution
from scbridge.inference.phi_benchmark.formulas import EFFECTS, linear_effect, simulate_panel
from scbridge.render.axes import figure
from scbridge.render.document import as_text
from scbridge.replication import (
    conformal_monte_carlo,
    design_monte_carlo,
    doudchenko,
    firpo_monte_carlo,
    hagemann_monte_carlo,
)
from scbridge.replication.simulated import Claim, SimulatedComparison

QUICK, WHOLE = Execution(n_jobs=1, progress=False), Execution(n_jobs=2, progress=False)


def answers(section, kind):
    """Check that a section prints, draws and is plain data. Give its answers of one kind."""
    json.dumps(section.results, allow_nan=False)
    assert max(map(len, as_text(section.blocks).splitlines())) <= 80
    assert all(ax.get_title("left") for ax in figure(section.plots).axes[: len(section.plots)])
    assert all(one.reason for one in section.comparisons if one.agrees == "no")
    return [one.agrees for one in section.comparisons if isinstance(one, kind)]


def long(outcomes, **columns):
    time, unit = np.indices(outcomes.shape).reshape(2, -1)
    named = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"unit": unit, "time": time, "y": outcomes.ravel(), **named})


def firpo_table(number, size):
    outcomes, covariates = simulate_panel(np.random.default_rng([20, number]), 20, 25)
    outcomes[15:, 0] += size * linear_effect(outcomes[:, 0], 15)
    return long(outcomes, **{f"z{k}": one for k, one in enumerate(covariates)})


@pytest.mark.parametrize(("number", "column"), [(0, 0), (1, 2), (2, 4)])
def test_a_panel_of_firpo_and_possebom_is_the_placebo_test_of_its_data(number, column):
    found, z = firpo_monte_carlo.draw(number)[0, column], [f"z{k}" for k in range(9)]
    table = firpo_table(number, EFFECTS[column])
    roles = {"unit": "unit", "time": "time", "outcome": "y", "treated": 0, "start": 15}
    test = sb.placebo_test(sb.Study(table, predictors=["y", *z], **roles), "nested", alpha=0.1)
    for row, name in enumerate(firpo_monte_carlo._STATISTICS.values()):
        assert found[row, 0] == test.retest(statistic=name).count
    for row, name in enumerate(["mean_gap", "rmspe_ratio", "t"]):
        filtered = test.retest(statistic=name, max_mspe_ratio=5)
        assert found[row, 1] == (Fraction(filtered.count, filtered.total) <= Fraction(1, 10))


@pytest.mark.parametrize("number", [3, 4])
def test_conley_and_taber_compare_the_estimate_with_the_controls_residuals(number):
    found = firpo_monte_carlo.draw(number)[0, :, -1, 0] == 1
    for size, rejects in zip(EFFECTS[::2], found[::2], strict=True):
        table = firpo_table(number, size).eval("d = 1.0 * ((unit == 0) & (time >= 15))")
        terms = " + ".join(f"z{k}" for k in range(9))
        fit = smf.ols(f"y ~ d + {terms} + C(unit) + C(time)", table).fit()
        residuals = fit.resid.to_numpy().reshape(25, 20)[:, 1:]
        changes = residuals[15:].mean(axis=0) - residuals[:15].mean(axis=0)
        assert rejects == (not changes.min() <= fit.params["d"] <= changes.max())


def test_a_few_panels_of_tables_1_to_3():
    section = firpo_monte_carlo.section(20, QUICK)
    assert len(answers(section, SimulatedComparison)) == 92
    assert "0 fits are not proved optimal" in as_text(section.blocks)
    table = section.results["firpo_monte_carlo"]["tables"]["Table 1"]
    assert table["described"]["θ3"][0] == table["variant"]["θ3"][0] < table["variant"]["θ3"][-1]


@pytest.mark.slow
def test_tables_1_to_3():
    section = firpo_monte_carlo.section(3000, WHOLE)
    assert answers(section, SimulatedComparison).count("yes") == 52
    cells = section.comparisons[:-1]
    assert [one.variant.agrees for one in cells].count("yes") == 83
    assert all(one.agrees == "yes" for one in cells if one.quantity.endswith("λ = 0"))
    assert section.comparisons[-1].here.value == pytest.approx(0.879, abs=0.05)


@pytest.mark.parametrize("number", [1, 3])
def test_imposing_the_null_is_the_conformal_test(number):
    donors, targets = conformal_monte_carlo.panel(number)
    roles = {"unit": "unit", "time": "time", "outcome": "y", "treated": 0, "start": 19}
    studies = [sb.Study(long(np.column_stack([y, donors])), **roles) for y in targets[::5]]
    tests = [sb.conformal_test(study, "sc", alpha=0.1).reject for study in studies]
    assert conformal_monte_carlo.draw(number)[0, ::5].tolist() == tests


def test_the_errors_of_figure_1_are_stationary():
    panels = map(conformal_monte_carlo.panel, range(1000))
    errors = np.array([targets[5] - donors[:, :3].mean(axis=1) for donors, targets in panels])
    assert errors.var(axis=0) == pytest.approx(np.ones(20), abs=0.15)
    assert np.mean(errors[:, 1:] * errors[:, :-1]) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("draws", [300, pytest.param(100_000, marks=pytest.mark.slow)])
def test_figure_1_of_chernozhukov_wuethrich_and_zhu(draws):
    section = conformal_monte_carlo.section(draws, QUICK if draws == 300 else WHOLE)
    assert answers(section, object) == ["yes"] * 4


def test_a_few_draws_of_hagemanns_figures():
    section = hagemann_monte_carlo.section(4, QUICK)
    assert "no" not in answers(section, Claim)
    rates = section.results["hagemann_monte_carlo"]["rejection_rates"]
    # Three pairs have 8 sign changes, so the test rejects only by its coin: 0.05 * 8 at most.
    assert max(rates["1(a)"]["Canay-Romano-Shaikh"]) == 0
    assert max(rates["2(a)"]["The same, randomised"]) == pytest.approx(0.4)
    assert rates["1(d)"]["Placebo"][-1] == 1


@pytest.mark.slow
def test_hagemanns_figures():
    assert answers(hagemann_monte_carlo.section(2000, WHOLE), object) == ["yes"] * 18


@pytest.fixture(scope="module")
def rates(shared):
    return doudchenko.read(doudchenko.SOURCE.locate(shared / "data"))


def test_the_test_of_a_difference_in_means_by_hand(rates):
    outcomes, treated = rates[:, :10], [1, 4, 8]
    tested = np.array([np.roll(np.arange(40) >= 35, shift) for shift in range(40)])
    gaps = outcomes[:, treated].mean(axis=1) - np.delete(outcomes, treated, axis=1).mean(axis=1)
    means = np.abs(tested @ gaps)
    assert design_monte_carlo.random_counts(outcomes, treated, tested)[1] == sum(means >= means[0])


def test_two_experiments_of_doudchenkos_figures(rates):
    section = design_monte_carlo.section(rates, 2, QUICK)
    assert answers(section, Claim) == ["yes"] * 3 + ["unclear"] * 4
    for curves in section.results["design_monte_carlo"]["rejection_rates"].values():
        assert [curve[-1] for curve in curves.values()] == [1] * 5


@pytest.mark.slow
def test_doudchenkos_figures(rates):
    found = answers(design_monte_carlo.section(rates, 100, WHOLE), Claim)
    assert found == ["yes"] * 3 + ["yes", "unclear"] * 2
