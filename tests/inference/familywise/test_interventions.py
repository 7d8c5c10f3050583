import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge.cli import main
from scbridge.inference.familywise.formulas import step_down, step_down_apart
from tests import panels

RULES = st.sampled_from(["westfall_young", "firpo_possebom"])


@given(st.lists(st.integers(2, 5), min_size=2, max_size=3), st.data(), RULES)
def test_the_product_is_the_step_down_over_every_assignment(totals, data, rule):
    counts = [data.draw(st.integers(1, total)) for total in totals]
    ranks = list(itertools.product(*(range(1, total + 1) for total in totals)))
    adjusted = step_down(-np.array(ranks, float), ranks.index(tuple(counts)), rule)[1]
    assert step_down_apart(counts, totals, rule) == [
        Fraction(n, len(ranks)) for n in adjusted.tolist()
    ]


@given(st.lists(st.integers(2, 9), min_size=1, max_size=3), st.integers(1, 9), st.integers(1, 6))
def test_no_true_null_is_rejected_more_often_than_the_level(totals, false_count, tenths):
    ranks = list(itertools.product(*(range(1, total + 1) for total in totals)))
    each = (step_down_apart([*one, false_count], [*totals, 9], "westfall_young") for one in ranks)
    level = Fraction(tenths, 10)
    assert sum(min(one[:-1]) <= level for one in each) <= level * len(ranks)


def studies(effects=(30, 0)):
    outcomes = panels.factor_outcomes(seed=1, units=16)
    outcomes[8:, [0, 8]] += effects
    names = list(map(panels.name, range(16)))
    return [
        panels.study(outcomes, treated=names[at], donors=names[at + 1 : at + 8]) for at in (0, 8)
    ]


def test_separate_studies_and_their_pooled_test_agree():
    tests = [sb.placebo_test(study, "did") for study in studies()]
    result = sb.familywise_test(tests, alpha=0.25)
    assert result.treated == ("u00", "u08")
    assert result.pvalues["u00"] == 1 - (7 / 8) ** 2
    assert result.pvalues["u08"] == max(tests[1].pvalue, result.pvalues["u00"])
    assert result.to_frame()["verdict"].tolist() == ["rejected", "not rejected"]
    assert "drawn independently and at random" in result.guarantee
    assert sb.pooled_test(studies(), "did").familywise(0.25).to_frame().equals(result.to_frame())


def test_it_says_when_the_adjustment_alone_rules_out_a_rejection():
    tests = [sb.placebo_test(study, "did", alpha=0.2) for study in studies((30, 30))]
    result = sb.familywise_test(tests)
    assert all(test.reject for test in tests)
    assert set(result.to_frame()["verdict"]) == {"cannot reject"}
    assert "below 0.2344" in result.warnings[-1]


def test_shared_donors_have_no_guarantee_and_a_treated_donor_is_refused():
    pooled = sb.pooled_test(panels.study(), "did", also_treated={"u01": 2009}, effect=1)
    assert "share donors" in pooled.familywise().guarantee
    alone = sb.placebo_test(
        panels.study(exclude=["u01"], window=sb.Span(2000, 2010)), "did", effect=1
    )
    assert pooled.familywise().counts.loc["u00", "count"] == alone.count
    tests = [sb.placebo_test(panels.study(treated=unit), "did") for unit in ("u00", "u01")]
    with pytest.raises(sb.OptionError, match="u01 is treated in one study, but a donor"):
        sb.familywise_test(tests)


def test_the_commands(tmp_path, capsys):
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    for unit, other in itertools.permutations(["u00", "u01"]):
        keys = {"data": "panel.csv", **panels.COLUMNS, "treated": unit, "start": 2008}
        lines = (
            f"{key} = {json.dumps(one)}\n" for key, one in (keys | {"exclude": [other]}).items()
        )
        (tmp_path / f"{unit}.toml").write_text("".join(lines))
    files = [str(tmp_path / f"{unit}.toml") for unit in ("u00", "u01")]
    assert main(["familywise", *files, "--json"]) == 0
    apart = json.loads(capsys.readouterr().out)
    assert main(["pooled", *files, "--familywise", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["familywise"]["pvalues"] == apart["pvalues"]
    assert list(apart["pvalues"]) == ["u00", "u01"]
