"""The sizes in the manual, and what a result says of its size."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import scbridge as sb
from tests import panels

GROUPS = [(2, 6), (3, 3), (3, 12), (5, 5), (5, 20), (10, 10), (10, 40), (20, 20), (20, 80)]
TESTS = list(itertools.product(["unadjusted", "adjusted"], ["greater", "two-sided"]))
MOST = 1000


def pvalues(x, q1, seed):
    """Those of TESTS, for each row of estimates. Past MOST assignments, they are sampled."""
    q, q0 = x.shape[1], x.shape[1] - q1
    chosen = [range(q1), *np.random.default_rng(seed).random((MOST - 1, q)).argsort()[:, :q1]]
    if math.comb(q, q1) <= MOST:
        chosen = list(itertools.combinations(range(q), q1))
    marks = np.zeros((q, len(chosen)))
    np.put_along_axis(marks, np.array(chosen).T, 1, axis=0)
    first, second = x @ marks / q1, x @ (1 - marks) / q0
    variance = (x**2 @ marks / q1 - first**2) / (q1 - 1)
    variance += (x**2 @ (1 - marks) / q0 - second**2) / (q0 - 1)
    found = []
    for scores in (first - second, (first - second) / np.sqrt(variance)):
        greater, less = ((sign * (scores - scores[:, :1]) >= -1e-9).mean(1) for sign in (1, -1))
        found += [greater, np.minimum(2 * np.minimum(greater, less), 1)]
    return np.array(found)


def draw(q1, q0, ratio, samples, seed):
    spread = np.repeat([ratio, 1], [q1, q0])
    return spread * np.random.default_rng([q1, q0, seed]).normal(size=(samples, q1 + q0))


def sizes(q1, q0, ratio, batches):
    found = [pvalues(draw(q1, q0, ratio, 500, seed), q1, seed) for seed in range(batches)]
    return (np.hstack(found) <= 0.05).mean(axis=1)


def row(q1, q0):
    alike, wider = sizes(q1, q0, 1, 80), sizes(q1, q0, 3, 80)
    cells = [f"{100 * size:.1f}" if size else "–" for size in (alike.max(), *wider)]
    return f"| {q1}, {q0} | {' | '.join(cells)} |", alike.max()


@pytest.mark.parametrize(("q1", "q0"), [(3, 3), (3, 12), (5, 20)])
def test_the_simulation_is_of_the_test_itself(q1, q0):
    x, treated = draw(q1, q0, 3, 3, 0), np.arange(q1 + q0) < q1
    sampling = {"max_assignments": MOST, "draws": MOST - 1, "seed": 7}
    ours = [
        [
            sb.cluster_placebo_test(one, treated, side, statistic=kind, **sampling).pvalue
            for one in x
        ]
        for kind, side in TESTS
    ]
    assert ours == pytest.approx(pvalues(x, q1, 7))


@pytest.mark.slow
@pytest.mark.parametrize(("q1", "q0"), GROUPS)
def test_the_manuals_table(q1, q0):
    line, alike = row(q1, q0)
    assert line in (Path(__file__).parents[3] / "docs" / "clusters.md").read_text("utf-8")
    # The table holds 36 such rates. By Bonferroni, this bound has a level of 1% for all of them.
    assert alike <= 0.05 + 3.5 * math.sqrt(0.05 * 0.95 / 40_000)


@pytest.mark.parametrize("statistic", ["unadjusted", "adjusted"])
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_among_alike_clusters_at_most_alpha_of_all_assignments_reject(statistic, alternative):
    rejections = [
        sb.cluster_placebo_test(
            [0, 0, 1, 2, 2.5, 7, 30],
            np.isin(range(7), chosen),
            alternative,
            statistic=statistic,
            alpha=0.2,
        ).reject
        for chosen in itertools.combinations(range(7), 2)
    ]
    assert 0 < np.mean(rejections) <= 0.2


def test_few_treated_clusters_with_more_spread_reject_too_often():
    assert sizes(2, 6, 3, 8)[2] > 0.09


@pytest.mark.parametrize(
    ("q1", "q0", "statistic", "expected"),
    [
        (3, 3, "auto", "With only 3 treated clusters and 3 untreated clusters, a true null"),
        (30, 2, "auto", "With only 2 untreated clusters, a true null"),
        (1, 30, "unadjusted", "With only 1 treated cluster, a true null"),
        (20, 40, "unadjusted", "With the unadjusted statistic and unequal groups, a true null"),
    ],
)
def test_a_caveat_follows_the_verdict(q1, q0, statistic, expected):
    test = sb.cluster_placebo_test(
        draw(q1, q0, 1, 1, 0)[0], np.arange(q1 + q0) < q1, statistic=statistic
    )
    assert f"level {test.verdict} Caveat {expected}" in panels.words(test.summary())
    assert test.to_dict()["size_caveat"].startswith(expected)
    assert ("however many" in test.guarantee) == (statistic == "unadjusted")


def test_no_caveat_with_many_clusters_or_where_nothing_is_rejected():
    many = sb.cluster_placebo_test(np.arange(40), np.arange(40) % 2, draws=99)
    few = sb.cluster_placebo_test([1, 2, 3, 4], [1, 1, 0, 0])
    assert (many.size_caveat, few.size_caveat, few.verdict) == ("", "", "cannot reject")
    assert "both grow in number" in many.guarantee
