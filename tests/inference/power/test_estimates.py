import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from scbridge.inference.power.formulas import (
    Counts,
    detectable_effect,
    rejection_chances,
    simulation_error,
)


def test_the_squared_error_is_unbiased_over_all_draws():
    rates = np.random.default_rng(0).random((7, 1))
    draws = [rates[list(rows)] for rows in combinations(range(7), 3)]
    estimated = np.mean([simulation_error(draw, 7) ** 2 for draw in draws])
    assert estimated == pytest.approx(np.var([draw.mean() for draw in draws]))


def test_all_subsamples_leave_no_error_and_one_an_unknown_error():
    assert simulation_error(np.eye(3), 3).tolist() == [0, 0, 0]
    assert simulation_error(np.ones((1, 1)), 1).tolist() == [0]
    assert np.isnan(simulation_error(np.ones((1, 2)), 5)).all()
    assert simulation_error(np.eye(2), 10**400).tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("effects", "power", "expected"),
    [
        ([0, -1, -3], [0, 0.6, 1], (2, 0.5)),
        ([0, 1, 2, 3], [0, 0.9, 0.7, 0.9], (2.5, 0.5)),
        ([0, -1, 1, -2, 2], [0, 1, 0.6, 1, 1], (1.5, 0.25)),
        ([0, 1], [0, 0.1 + 0.7], (1, 0.125)),
        ([0, 1], [0.9, 1], (0, 0)),
        ([0, 1, 2], [0, 0.9, 0.7], (math.inf, math.nan)),
        ([0], [0.05], (math.inf, math.nan)),
    ],
    ids=["line", "dip", "both signs", "at the goal", "at once", "falls back", "no effect"],
)
def test_the_detectable_effect(effects, power, expected):
    found = detectable_effect(np.array(effects), np.array(power), np.full(len(power), 0.1), 0.8)
    assert found == pytest.approx(expected, nan_ok=True)


def test_decisions_on_the_boundary():
    counts = Counts(np.arange(1, 7), np.arange(6), np.arange(6))
    chances = {k: v.tolist() for k, v in rejection_chances(counts, Fraction(1, 5)).items()}
    assert chances["exact_placebo"] == [1, 0, 0, 0, 0, 0]
    assert chances["approximate_placebo"] == [1, 1, 0, 0, 0, 0]
    assert chances["randomized_placebo"] == [1, 0.2, 0, 0, 0, 0]
    assert chances["naive_lto"] == chances["rank_sum_lto"] == [1, 1, 1, 0, 0, 0]
    # With 6 units the threshold is 11/30 at this level, and exactly 2 of the 10 matches at 1/10.
    assert chances["powered_lto"] == [1, 1, 1, 1, 0, 0]
    assert rejection_chances(counts, Fraction(1, 10))["powered_lto"].tolist() == [1, 1, 0, 0, 0, 0]
