"""The outcome's label, and the effect as a percentage on each scale."""

import base64
import html
import math
import re

import numpy as np
import pytest

import scbridge as sb
from scbridge.reporting.outcome import UNDECLARED
from scbridge.study import read_table
from tests import panels
from tests.reporting.pages import but, section, text


def moved(before, after, scale):
    """A report on a unit that leaves its constant donors in the last period."""
    outcomes = np.full((9, 3), float(before))
    outcomes[8, 0] = after
    study = panels.study(outcomes, outcome_scale=scale)
    return sb.report(study, fitter=panels.DonorMean(), skip=but())


@pytest.mark.parametrize(("level", "words"), [(50, "5.00 (10.0%) below"), (-50, "5.00 below")])
def test_a_percentage_of_a_level_is_of_a_positive_synthetic_control(folder, level, words):
    made = moved(level, level - 5, "level")
    assert made.finding.startswith(f"In 2008, y in u00 was {words} its synthetic control. No")
    assert UNDECLARED not in text(made.html) + panels.words(made.summary())


@pytest.mark.parametrize("level", [20_000, 0.02])
@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (0.9, "fall of 10.0%"),
        (3, "rise of 200%"),
        (1.0005, "rise of 0.05%"),
        (1e-4, "fall of 99.99%"),
    ],
)
def test_a_percentage_of_a_logarithm_is_the_change_in_the_level(folder, level, factor, words):
    made = moved(math.log(level), math.log(level * factor), "log")
    assert f"its synthetic control. It is in logs, so that is a {words}." in made.finding


def test_an_effect_too_large_for_a_logarithm_has_no_percentage(folder):
    assert "%" not in moved(1000, 3000, "log").finding


def test_with_no_scale_there_is_no_percentage_but_a_way_to_get_one(folder):
    made = moved(50, 45, None)
    assert "%" not in made.finding + section(made.html, "finding")
    assert text(made.html).count(UNDECLARED) == panels.words(made.summary()).count(UNDECLARED) == 1


def test_the_interval_of_a_logarithm_is_also_in_percent(folder):
    outcomes = 9 + 0.02 * np.random.default_rng(0).normal(size=(12, 10))
    outcomes[8:, 0] -= 0.3
    study, skip = panels.study(outcomes, outcome_scale="log"), but("lto", "intervals")
    made = sb.report(study, fitter="did", alpha=0.1, skip=skip)
    ends = re.search(r", or -([\d.]+)% to -([\d.]+)%\.", panels.words(made.summary())).groups()
    falls = 100 * (1 - np.exp(made.results["lto_set"].intervals[0]))
    assert list(map(float, ends)) == pytest.approx(falls, abs=0.05)


def test_a_variable_label_reaches_the_title_the_finding_and_the_plots(tmp_path):
    name = "Pay <in $ of 2010$>"
    panels.frame().to_stata(tmp_path / "a.dta", variable_labels={"y": name}, write_index=False)
    study = panels.study(read_table(tmp_path / "a.dta"))
    made = sb.report(study, tmp_path / "a.html", fitter="did", skip=but("placebo"))
    assert f"<h1>{html.escape(name)} in u00, from 2008</h1>" in made.html
    assert f"{name} in u00 was" in made.finding
    assert f"Outcome y: {name}" in section(made.html, "sample")
    drawings = re.findall(r"svg\+xml;base64,([^\"]*)", made.html)
    path, gaps = (html.unescape(base64.b64decode(one).decode()) for one in drawings)
    assert f">{name}</text>" in path
    assert f">Gap in {name}</text>" in gaps
