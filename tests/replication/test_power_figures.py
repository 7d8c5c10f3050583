import json

import pytest

from scbridge.render.axes import figure
from scbridge.render.document import as_text
from scbridge.replication import power_figures
from scbridge.replication.cases import BASQUE, CASES
from tests import panels


def test_the_three_figures_follow_the_authors_setup(shared):
    studies = [
        (case, case.study(case.read(shared / "data" / case.source.local)))
        for case in CASES.values()
    ]
    section = power_figures.section(studies, "did", subsamples=2, progress=False)
    found = {
        name: (
            one["figure"],
            one["panels"][0]["settings"]["subsample_size"],
            [panel["alpha"] for panel in one["panels"]],
            [row["effect"] for row in one["panels"][1]["curve"]],
        )
        for name, one in json.loads(json.dumps(section.results, allow_nan=False)).items()
    }
    assert found == {
        "prop99": (4, 30, [0.02, 0.05], [0, -30, -60, -90]),
        "basque": (5, 15, [0.05, 0.1], [0, -1.5, -3, -4.5]),
        "germany": (6, 14, [0.05, 0.1], [0, -3600, -7200, -10800]),
    }
    axes = figure(section.plots).axes
    assert len(axes) == 6
    assert axes[3].get_title("left") == "Figure 5, Basque: 15 units, at the 10% level"
    assert max(map(len, as_text(section.blocks).splitlines())) <= 80


def test_conclusions_are_read_from_the_curves():
    study = panels.study(panels.frame(units=16))
    found = power_figures.section([(BASQUE, study)], "sc").results["basque"]
    curves = {panel["alpha"]: panel["curve"] for panel in found["panels"]}
    holds = {(one["conclusion"], one["alpha"]): one["holds"] for one in found["conclusions"]}
    for alpha, curve in curves.items():
        valid = curve[0]["powered_lto"] < alpha
        ahead = curve[3]["naive_lto"] > curve[3]["approximate_placebo"]
        assert holds["LTO's size is below the level", alpha] == ("yes" if valid else "no")
        assert holds["Naive LTO > approximate, 3 steps", alpha] == ("yes" if ahead else "no")
    assert set(holds.values()) == {"yes", "no"}


@pytest.mark.slow
def test_figure_5_is_near_the_results_that_the_authors_saved(shared):
    study = BASQUE.study(BASQUE.read(shared / "data" / "basque.csv"))
    panel = power_figures.section([(BASQUE, study)], "nested", n_jobs=-1).results["basque"][
        "panels"
    ][0]
    naive = [row["naive_lto"] for row in panel["curve"]]
    assert naive == pytest.approx([0.010, 0.473, 0.633, 0.720], abs=0.1)
