"""The case studies of Lei and Sudijono (2024), through the real inference code."""

import pytest

import scbridge as sb
from tests import reference

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize(
    ("name", "solver", "test", "expected"),
    [
        ("prop99", "sc", sb.lto_test, (73, 703)),
        ("basque", "sc", sb.lto_test, (76, 120)),
        ("germany", "sc", sb.lto_test, (3, 120)),
        ("prop99", "sc", sb.placebo_test, (3, 39)),
        ("basque", "sc", sb.placebo_test, (7, 17)),
        ("germany", "sc", sb.placebo_test, (1, 17)),
        ("prop99", "lowrankqp", sb.lto_test, (16, 703)),
        ("basque", "lowrankqp", sb.lto_test, (80, 120)),
        ("germany", "lowrankqp", sb.lto_test, (5, 120)),
        ("prop99", "lowrankqp", sb.placebo_test, (1, 39)),
        ("basque", "lowrankqp", sb.placebo_test, (7, 17)),
        ("germany", "lowrankqp", sb.placebo_test, (1, 17)),
        ("germany", "ipop", sb.lto_test, (4, 120)),
        ("prop99", "ipop", sb.placebo_test, (2, 39)),
        ("basque", "ipop", sb.placebo_test, (6, 17)),
        ("germany", "ipop", sb.placebo_test, (1, 17)),
    ],
)
def test_the_counts(name, solver, test, expected):
    result = test(reference.study(name), "sc" if solver == "sc" else reference.Replay(name, solver))
    assert (result.count, result.total) == expected
    failed = ["South Carolina"] if (name, solver) == ("prop99", "ipop") else []
    assert [failure.target for failure in result.failures] == failed


@pytest.mark.parametrize("name", reference.STUDIES)
def test_ratios_and_losses_equal_those_computed_in_r(name):
    study = reference.study(name)
    result = sb.placebo_test(study, reference.Replay(name, "lowrankqp"))
    recorded = {r["target"]: r for r in reference.records(name, "lowrankqp") if not r["left_out"]}
    ratios = {unit: record["rmspe_ratio"] for unit, record in recorded.items()}
    assert result.statistics.to_dict() == pytest.approx(ratios, rel=1e-7)
    assert result.fit.loss == pytest.approx(recorded[study.treated]["loss"], rel=1e-7)


def test_without_wyoming_as_an_opponent_the_count_is_the_authors():
    matches = sb.lto_test(
        reference.study("prop99"), reference.Replay("prop99", "lowrankqp")
    ).matches
    theirs = matches[matches["opponent_2"] != "Wyoming"]
    assert ((~theirs["won"]).sum(), len(theirs)) == (16, 666)
