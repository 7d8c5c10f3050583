"""What a result says of its sample, and of its outcome's name and scale."""

import math

import numpy as np
import pytest

import scbridge as sb
from tests import panels
from tests.reporting.pages import but

CALLS = {
    "fit": lambda s: sb.fit(s, "did"),
    "placebo": lambda s: sb.placebo_test(s, "did"),
    "lto": lambda s: sb.lto_test(s, "did"),
    "analyze": lambda s: sb.analyze(s, "did"),
    "backdate": lambda s: sb.backdate(s, 2005, "did"),
    "in_time": lambda s: sb.in_time_test(s, [2006, 2007, 2008], "did"),
    "familywise": lambda s: sb.familywise_test(sb.placebo_test(s, "did")),
    "pooled": lambda s: sb.pooled_test(s, "did", also_treated=["u01"]),
    "set": lambda s: sb.placebo_test(s, "did", alpha=0.4).confidence_set(),
    "crosscheck": lambda s: sb.crosscheck(s, ["did", "sc"]),
    "conformal": lambda s: sb.conformal_test(s, "did"),
    "intervals": lambda s: sb.conformal_intervals(s, "did", alpha=0.3),
    "checks": lambda s: sb.conformal_checks(s, "did"),
    "power": lambda s: sb.power_analysis(s, "did"),
}
LABEL = "Sales per head in $ & <b>"


def said(result, **options):
    return panels.words(result.summary(warnings=False, **options))


@pytest.fixture(scope="module")
def patched():
    frame = panels.frame().assign(series="sales")
    holes = {"u05": 2003, "u06": 2011}
    frame.loc[frame["time"] == frame["unit"].map(holes), "y"] = np.nan
    options = {"interpolate": True, "drop_incomplete": True, "where": {"series": "sales"}}
    return panels.study(frame, exclude=["u07"], outcome_label=LABEL, **options)


@pytest.mark.parametrize("name", CALLS)
def test_every_result_shows_its_sample_and_its_label(patched, name, tmp_path):
    result = CALLS[name](patched)
    result.save(tmp_path / "result.json")
    text, settings = said(sb.load(tmp_path / "result.json")), result.to_dict()["settings"]
    assert f"Outcome {LABEL} (y)" in text
    assert "Donors" in text
    assert "Rows series=sales" in text
    assert "u07 (listed in exclude)" in text
    assert f"u06 ({patched.dropped['u06']})" in text
    assert "Interpolated 1 outcome: u05 in 2003" in text
    assert [row["unit"] for row in settings["dropped"]] == ["u06", "u07"]
    neighbours = patched.panel.outcomes[[2, 4], 5]
    assert settings["filled"] == [
        {"unit": "u05", "period": 2003, "value": pytest.approx(neighbours.mean())}
    ]
    axes = [text for ax in result.plot().axes for text in (ax.get_xlabel(), ax.get_ylabel())]
    assert not any(text == "y" or text.endswith(" y") for text in axes)
    assert " on y " not in text


def test_a_full_summary_names_everyone_who_was_left_out():
    study = panels.study(panels.noise(30, 12), donors=["u01", "u02"])
    result = sb.fit(study, "did")
    assert "u12 and 17 more (not listed in donors)" in said(result)
    assert all(f"{unit} not listed in donors" in said(result, full=True) for unit in study.dropped)
    assert "Left out no unit" in said(sb.fit(panels.study(), "did"))


def falling(factor, transform=np.asarray, **options):
    """Units of about 20,000, of which the treated one is multiplied by a factor."""
    levels = np.tile(np.linspace(19_000, 21_000, 12)[:, None], 6)
    levels[8:, 0] *= factor
    return panels.study(transform(levels), **options)


@pytest.mark.parametrize("name", ["fit", "placebo", "lto", "backdate"])
def test_a_fall_of_a_tenth_in_a_log_outcome_is_ten_percent(name):
    logged = CALLS[name](falling(0.9, np.log, outcome_scale="log"))
    assert "-0.1054 (a change of -10.0%, as exp(effect) - 1)" in said(logged)
    assert "-10.0%" not in said(CALLS[name](falling(0.9, np.log)))


def test_a_percentage_needs_a_declared_scale():
    level, log, unknown = (
        sb.fit(study, "did")
        for study in (
            falling(0.9, outcome_scale="level"),
            falling(0.9, np.log, outcome_scale="log"),
            falling(0.9, np.log),
        )
    )
    assert (level.relative_effect, log.to_dict()["relative_effect"]) == pytest.approx((-0.1, -0.1))
    assert "(-10.0% of the synthetic control)" in said(level)
    assert unknown.relative_effect is None
    assert "%" not in said(unknown)
    assert "outcome_scale (--outcome-scale)" in said(unknown)


def test_a_level_that_is_not_positive_has_no_percentage():
    result = sb.fit(panels.study(panels.noise(6, 12) - 5, outcome_scale="level"), "did")
    assert result.relative_effect is None
    assert "%" not in said(result)


def test_a_small_change_is_not_written_as_none():
    assert "+0.002%" in said(sb.fit(falling(1.00002, outcome_scale="level"), "did"))


def test_a_set_for_a_log_outcome_is_also_given_in_percentages():
    study = panels.with_effect(panels.noise(12, 14) / 50, 10, -0.5, outcome_scale="log")
    found = sb.placebo_test(study, "did", alpha=0.2).confidence_set()
    assert f"{math.exp(found.lower) - 1:.1%} to {math.exp(found.upper) - 1:.1%}" in said(found)


def test_statas_variable_labels_reach_plots_and_tables_and_leave_the_keys(tmp_path):
    labels = {"y": "Packs per head", "x": "Income & wealth"}
    panels.frame().to_stata(tmp_path / "panel.dta", variable_labels=labels, write_index=False)
    predictors = ["x", sb.Predictor("y", [2003]), sb.Predictor("x", [2001], name="mine")]
    study = panels.study(sb.read_data(tmp_path / "panel.dta"), predictors=predictors)
    result = sb.fit(study)
    assert result.plot("path").axes[0].get_ylabel() == "Packs per head"
    assert "Packs per head" in result.to_markdown().splitlines()[0]
    for table in (result.to_latex(table="balance"), result.to_latex(table="predictor_weights")):
        assert r"Income \& wealth (2000" in table
        assert "Packs per head (2003)" in table
        assert "mine" in table
    assert "Income & wealth (2000" in said(result)
    assert "Income &amp; wealth (2000" in sb.report(study, tmp_path / "a.html", skip=but()).html
    assert result.balance.index[1] == "y (2003)"
    assert "y (2003)" in result.to_csv(table="balance")
