"""When a simulation is said to agree with a paper."""

import math
from fractions import Fraction

import numpy as np
import pytest

from scbridge.replication import lto_bounds
from scbridge.replication.simulated import Cell, holds


def rate(successes, draws):
    return 1.0 * (np.arange(draws) < successes)


@pytest.mark.parametrize(
    ("draws", "published", "papers", "answer"),
    [
        # The error of each is 0.01, so the limit is 0.005 + 3 * 0.0141, or 0.005 + 3 * 0.01.
        (rate(1250, 2500), "0.54", 2500, "yes"),
        (rate(1250, 2500), "0.55", 2500, "no"),
        (rate(1250, 2500), "0.54", math.inf, "no"),
        (rate(0, 10), "0.10", 3000, "yes"),
        (rate(0, 1000), "0.10", 3000, "no"),
        (np.array([2.0, 2.1]), "9.0", 500, "unclear"),
        (np.array([2.0] + [np.nan] * 50), "9.0", 500, "unclear"),
    ],
)
def test_a_cell_is_judged_by_the_error_of_both(draws, published, papers, answer):
    assert Cell.of(draws, published, papers).agrees == answer


@pytest.mark.parametrize(
    ("margins", "possible", "answer"),
    [
        ([[0.1, 0.2], [0.11, 0.21]], math.inf, "yes"),
        ([[0.1, -0.2], [0.11, -0.21]], math.inf, "no"),
        ([[0.1, 0.3], [0.11, -0.2]], math.inf, "unclear"),
        ([0.1, 0.2], math.inf, "unclear"),
        ([0.1, 0.1], math.inf, "unclear"),
        ([0.1], math.inf, "unclear"),
        ([0.1, 0.2], 2, "yes"),
        ([0.0], 1, "no"),
        ([0.1] * 10, math.inf, "yes"),
    ],
)
def test_a_claim_needs_a_margin_beyond_its_error(margins, possible, answer):
    assert holds(np.array(margins), possible) == answer


@pytest.mark.parametrize("draws", [2, 5, 50])
def test_noise_is_seldom_taken_for_a_margin(draws):
    noise = np.random.default_rng(0).normal(size=(2000, draws))
    assert np.mean([holds(one) != "unclear" for one in noise]) == pytest.approx(0.0455, abs=0.015)


def test_the_numbers_of_lei_and_sudijonos_bound():
    differing = {one.quantity: one for one in lto_bounds.section().comparisons if one.reason}
    assert list(differing) == ["bound at 0.05", "N with a larger bound at 0.05"]
    assert 0.0508 < differing["bound at 0.05"].value < 0.0509
    larger = lto_bounds.exceptions(Fraction(1, 20))
    assert larger == [139, 159, 179, 198, 199]
    assert sorted([*larger, *range(80, 200, 20)]) == lto_bounds._EXCEPTIONS["0.05"]
