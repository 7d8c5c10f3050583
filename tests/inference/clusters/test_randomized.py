import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.cli import main


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 4), min_size=4, max_size=6),
    st.sampled_from(["greater", "less", "two-sided"]),
    st.sampled_from([0.01, 0.05, 0.3, 0.9]),
    st.booleans(),
)
def test_over_all_assignments_its_size_is_exactly_the_level(values, side, alpha, adjusted):
    values = np.array(values) + adjusted * np.sqrt(np.arange(len(values))) / 10
    options = {"alpha": alpha, "statistic": "adjusted" if adjusted else "unadjusted"}
    chances = []
    for pair in itertools.combinations(range(len(values)), 2):
        test = sb.cluster_placebo_test(values, np.isin(range(len(values)), pair), side, **options)
        chances.append(test.randomized(0).chance)
        assert (chances[-1] == 1) == test.reject
    assert np.mean(chances) == pytest.approx(alpha)


def test_it_can_reject_where_the_ordinary_test_cannot_as_often_as_it_says():
    test = sb.cluster_placebo_test([5, 6, 1, 2], [1, 1, 0, 0])
    decisions = [test.randomized(seed) for seed in range(2000)]
    assert (test.verdict, decisions[0].chance) == ("cannot reject", pytest.approx(6 * 0.05))
    assert np.mean([one.reject for one in decisions]) == pytest.approx(0.3, abs=0.03)
    assert "another seed can give the other verdict" in decisions[0].summary()
    assert decisions[0].warnings == ()
    with pytest.raises(sb.OptionError, match="seed"):
        test.randomized(-1)


def test_the_command(tmp_path, capsys):
    (tmp_path / "rows.csv").write_text("c,d,y\n1,1,5\n2,1,6\n3,0,1\n4,0,2\n")
    flags = "--cluster c --treatment d --outcome y --randomize 7 --json"
    assert main(["cluster", str(tmp_path / "rows.csv"), *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)["randomized"]
    assert printed["draw"] == sb.cluster_placebo_test([5, 6, 1, 2], [1, 1, 0, 0]).randomized(7).draw
