"""The sensitivity of Lei and Sudijono (2024), and all of Firpo and Possebom (2018), section 7."""

import math
from fractions import Fraction

import numpy as np
import pytest

from scbridge.inference.phi_sensitivity.formulas import overturning_phi
from scbridge.render.axes import figure
from scbridge.replication import cases, firpo_possebom, lei_sudijono
from scbridge.study.redating import starting_at
from tests import reference

pytestmark = pytest.mark.usefixtures("shared")


class Recorded(reference.Replay):
    fixed_weights = True


@pytest.mark.parametrize(
    ("name", "rank_sum", "gammas"),
    [
        ("prop99", 16 / 703, [1.461, 1.424, 0]),
        ("basque", 100 / 120, [None]),
        ("germany", 5 / 120, [1.089]),
    ],
)
def test_the_rank_sum_pvalues_and_gamma(name, rank_sum, gammas):
    loaded = [(cases.CASES[name], reference.study(name))]
    section = lei_sudijono.section(loaded, Recorded(name, "lowrankqp"))
    result = section.results[name]
    assert result["lto"]["rank_sum_pvalue"] == rank_sum
    assert [measure.value for measure in section.measures] == pytest.approx(gammas, abs=5e-4)
    assert section.measures[-1].reason is None
    assert result["sensitivity"]["certified"]
    assert all(point["certified"] for point in result["sensitivity"]["curve"])


def from_1970():
    """The study of the recorded fits, which has head counts of schooling."""
    return starting_at(reference.study("basque"), 15)


def test_firpo_and_possebom_through_synths_default_solver():
    section = firpo_possebom.section(from_1970(), Recorded("basque", "ipop"))
    counts = [(figure.count, figure.total, figure.reason is None) for figure in section.figures]
    assert counts[:4] == [(3, 17, True), (2, 14, True), (5, 14, False), (3, 14, False)]
    results = section.results["firpo_possebom"]
    removed = [name.split()[0] for name in results["filtered"]["removed"]]
    assert removed == ["Baleares", "Extremadura", "Madrid"]
    assert (section.measures[0].value, section.measures[0].reason) == (math.log(18 / 11), None)
    eighties = [results["familywise"]["pvalues"][str(year)] for year in range(1980, 1988)]
    assert eighties == [3 / 14] * 8
    # As in Figure 3, zero is above the plain sets, and inside those of the worst case.
    assert [float(found["upper"]) > 0 for found in results["confidence_sets"]] == [
        False,
        True,
        False,
        True,
    ]


def test_the_other_solver_gives_one_more():
    section = firpo_possebom.section(from_1970(), Recorded("basque", "lowrankqp"))
    assert section.figures[0].count == 4


@pytest.mark.parametrize(("count", "phi"), [(6, 1.9095), (4, 1.2809)])
def test_the_papers_counts_give_its_best_case_phi(count, phi):
    assert overturning_phi(count, 14, Fraction(1, 10)) == pytest.approx(phi, abs=5e-5)


@pytest.fixture
def papers_study(shared):
    return firpo_possebom.papers_study(cases.BASQUE.read(shared / "data" / "basque.csv"))


def test_the_exact_fit_of_the_papers_study(papers_study):
    assert papers_study.panel.predictors[:3].sum(axis=0) == pytest.approx(np.full(17, 100))
    section = firpo_possebom.section(papers_study, "nested")
    assert [figure.count for figure in section.figures] == [2, 1, 5, 3, 3, 4]
    assert [ax.get_title("left")[7:11] for ax in figure(section.plots).axes] == [
        f"{number}({panel})" for number in "123" for panel in "ab"
    ]


@pytest.mark.slow
@pytest.mark.synth
def test_the_papers_study_gives_its_counts_through_synth(papers_study):
    section = firpo_possebom.section(papers_study, reference.synth(), n_jobs=-1)
    assert [figure.count for figure in section.figures[:4]] == [3, 2, 6, 4]
    assert [measure.reason for measure in section.measures] == [None] * 3
