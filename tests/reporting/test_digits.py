"""Rounding never changes what a number says."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.reporting.digits import amount, at_least, at_most, pieces, pvalue

SIZES = st.integers(-(10**7), 10**7).map(lambda whole: whole / 1000)


def read(text):
    return float(text.replace("−", "-").replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-19.2134, "−19.2"),
        (1463.4, "1,463"),
        (0.99996, "1.00"),
        (-0.0, "0"),
        (0.012345, "0.0123"),
        (2.5e-7, "2.50e−07"),
        (3e160, "3.00e+160"),
        (math.inf, "∞"),
    ],
)
def test_an_amount_has_three_digits_or_its_whole_part(value, text):
    assert amount(value) == text


@given(st.integers(1, 80_000), st.integers(-2, 2), st.sampled_from(["1/20", "1/17", "1/1000"]))
def test_a_p_value_stays_on_its_side_of_the_level(total, off, level):
    level = Fraction(level)
    count = min(max(int(level * total) + off, 1), total)
    shown = Fraction(pvalue(count, total, level).partition(" = ")[2])
    assert shown > 0
    assert (shown <= level) == (Fraction(count, total) <= level)


@given(st.integers(0, 400), st.integers(400, 900))
def test_a_bound_is_rounded_to_the_safe_side(count, total):
    chance = Fraction(count, total)
    low, high = (Fraction(write(count / total)[:-1]) / 100 for write in (at_least, at_most))
    assert low <= chance <= high <= low + Fraction(1, 1000)


@given(st.lists(SIZES, min_size=3, max_size=3, unique=True))
def test_an_interval_keeps_its_signs_and_its_width(values):
    low, high = sorted(values[:2])
    shown = list(map(read, pieces(ConfidenceSet(((low, high),), 0.9), values[2]).split(" to ")))
    assert shown[0] < shown[1]
    assert [(end > 0, end < 0) for end in shown] == [(end > 0, end < 0) for end in (low, high)]


def test_an_end_near_zero_keeps_one_digit():
    assert pieces(ConfidenceSet(((-38.41, -0.0495),), 0.95)) == "−38.4 to −0.05"
