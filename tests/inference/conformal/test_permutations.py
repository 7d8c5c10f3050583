import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge.inference.conformal.formulas import Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic

QS = [0.5, 1, 2, 3.5, math.inf, None]


def formula(tested, q):
    if q is None:
        return abs(sum(tested)) / math.sqrt(len(tested))
    if q == math.inf:
        return max(map(abs, tested))
    return (sum(abs(u) ** q for u in tested) / math.sqrt(len(tested))) ** (1 / q)


def group(scheme, periods, block):
    """Every permutation, written out."""
    if scheme == "moving_block":
        return [np.roll(np.arange(periods), shift) for shift in range(periods)]
    fixed = periods % block
    blocks = np.arange(fixed, periods).reshape(-1, block)
    return [np.r_[:fixed, np.concatenate(order)] for order in itertools.permutations(blocks)]


@pytest.mark.parametrize("q", QS)
@pytest.mark.parametrize(
    ("scheme", "periods", "post", "block"),
    [
        ("moving_block", 9, 4, None),
        ("iid", 6, 1, None),
        ("iid", 6, 4, None),
        ("iid_block", 11, 3, None),
        ("iid_block", 11, 4, 2),
        ("iid_block", 11, 5, 2),
        ("iid_block", 13, 2, 3),
    ],
)
@given(seed=st.integers(0, 3))
def test_the_pvalue_is_that_of_the_whole_group(scheme, periods, post, block, q, seed):
    # Small whole numbers give zeros and ties.
    u = np.random.default_rng(seed).integers(-4, 5, periods).astype(float)
    permutations, statistic = Permutations(scheme, periods, post, block), ResidualStatistic(q)
    values = [formula(u[order][-post:], q) for order in group(scheme, periods, permutations.block)]
    observed = formula(u[-post:], q)
    expected = Fraction(sum(value >= observed - 1e-9 for value in values), len(values))
    assert Fraction(int(permutations.count(u, statistic)), permutations.total) == expected
    assert statistic.of(u[-post:]) == pytest.approx(observed)
    repeated = np.repeat(permutations.distribution(u, statistic), len(values) // permutations.total)
    assert np.sort(repeated) == pytest.approx(sorted(values))


@pytest.mark.parametrize(("scheme", "block"), [("iid", None), ("iid_block", 2)])
def test_draws_are_uniform_seeded_and_joined_by_the_identity(scheme, block):
    u = 2.0 ** np.arange(9)

    def values(**options):
        return Permutations(scheme, 9, 3, block, **options).distribution(u, ResidualStatistic())

    drawn = values(max_permutations=0, draws=20_000)
    assert len(drawn) == 20_001
    assert drawn[0] == ResidualStatistic().of(u[-3:])
    tally = Counter(drawn)
    assert sorted(tally) == sorted(values())
    assert list(tally.values()) == pytest.approx([20_001 / len(tally)] * len(tally), rel=0.25)
    assert np.array_equal(drawn, values(max_permutations=0, draws=20_000))
    assert not np.array_equal(drawn, values(max_permutations=0, draws=20_000, seed=1))


@pytest.mark.parametrize("q", QS)
@pytest.mark.parametrize("scheme", ["moving_block", "iid", "iid_block"])
def test_rows_are_counted_alone_and_a_failed_fit_never_rejects(scheme, q):
    rows = np.random.default_rng(0).normal(size=(4, 10))
    rows[2] = np.nan
    permutations = Permutations(scheme, 10, 3)
    counts = permutations.count(rows, ResidualStatistic(q))
    assert counts.tolist() == [permutations.count(row, ResidualStatistic(q)) for row in rows]
    assert counts[2] == permutations.total


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_high_power_neither_overflows_nor_underflows(scale):
    u = scale * np.arange(1.0, 9.0)
    assert Permutations("iid", 8, 1).count(u, ResidualStatistic(500)) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "moving"}, "Did you mean 'moving_block'"),
        ({"block_size": 2}, "only with the iid_block"),
        ({"scheme": "iid_block", "block_size": 0}, "at least 1"),
        ({"scheme": "iid_block", "block_size": 6}, "too few blocks"),
        ({"scheme": "iid_block", "block_size": 4, "post": 9}, "too few blocks"),
        ({"draws": 2.5}, "draws must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"post": 10}, "both tested and untested"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sb.OptionError, match=message):
        Permutations(**{"scheme": "iid", "periods": 10, "post": 3} | options)


@pytest.mark.parametrize("q", [0, -1, math.nan, "2", True])
def test_a_bad_power_is_refused(q):
    with pytest.raises(sb.OptionError, match="q must be"):
        ResidualStatistic(q)
