"""The test, its set, its critical values and its floor agree with exact fractions."""

import itertools
import json
import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

import scbridge as sb
from tests.inference.clusters import exact

# Each is a scale and an offset. Floats compute the estimates, so most carry rounding errors.
FORMS = [
    *((scale, 0) for scale in (1, 0.1, 0.3, math.pi, 1e-300, 1e300)),
    *((1, offset) for offset in (0.1, 1e9, 1e14)),
    (0.1, 1e6),
    (1 / 3, -1e7),
]
CASES = {
    "x": st.lists(st.integers(0, 4), min_size=2, max_size=4),
    "y": st.lists(st.integers(0, 4), min_size=2, max_size=5),
    "form": st.sampled_from(FORMS),
    "alternative": st.sampled_from(["greater", "less", "two-sided"]),
    "adjusted": st.booleans(),
    "alpha": st.sampled_from([Fraction(1, 20), Fraction(1, 10), Fraction(1, 3), Fraction(4, 5)]),
    "draws": st.sampled_from([None, None, 1, 39]),
}


def check(x, y, form, alternative, adjusted, alpha, draws):
    (scale, offset), whole, treated = form, x + y, [1] * len(x) + [0] * len(y)
    used = exact.assignments(treated, draws)
    test = partial(
        sb.cluster_placebo_test,
        np.array(whole) * float(scale) + offset,
        treated,
        alternative,
        statistic="adjusted" if adjusted else "unadjusted",
        alpha=alpha,
        **({"max_assignments": 0, "draws": draws} if draws else {}),
    )
    first = test()
    found = first.confidence_set()
    ends = [end for end in itertools.chain(*found.intervals) if math.isfinite(end)]
    nearest = {Fraction(end / scale).limit_denominator(12) for end in ends}
    counts = []
    for null in {*nearest, *map(Fraction, (-(10**4), -2, -1, 0, "1/2", 1, 2, 10**4))}:
        counts.append(exact.count(whole, treated, null, alternative, adjusted, used))
        value, kept = float(null) * scale, counts[-1] > alpha * len(used)
        one = test(null_value=value)
        low, high = one.critical_values
        assert (one.count, one.total) == (counts[-1], len(used))
        assert (value in found, not one.reject, low <= one.statistic <= high) == (kept,) * 3
        # The ends alone say the same, but for the last digits of the value.
        slack = 4 * math.ulp(value)
        assert any(a - slack <= value <= b + slack for a, b in found.intervals) == kept
    for end in ends:
        assert not test(null_value=end).reject
        for value in (math.nextafter(end, -math.inf), math.nextafter(end, math.inf)):
            assert (value in found) == (not test(null_value=value).reject)
    assert first.attainable_pvalue == min(counts) / len(used)
    assert (first.verdict == "cannot reject") == (found.intervals == ((-math.inf, math.inf),))


@settings(max_examples=60)
@given(**CASES)
def test_all_agree_with_exact_fractions(**case):
    assume(not case["adjusted"] or len(set(case["x"])) + len(set(case["y"])) > 2)
    check(**case)


@pytest.mark.slow
@settings(max_examples=1000)
@given(**CASES)
def test_all_agree_with_exact_fractions_at_length(**case):
    assume(not case["adjusted"] or len(set(case["x"])) + len(set(case["y"])) > 2)
    check(**case)


def test_an_end_at_a_tie_is_that_number():
    test = sb.cluster_placebo_test(
        [1, 1, 1, 3, 0, 2, 2, 1], [0, 1, 0, 1, 0, 0, 1, 0], statistic="unadjusted", alpha=0.1
    )
    assert (test.verdict, test.confidence_set().intervals) == ("not rejected", ((0, math.inf),))
    assert "0 to inf" in test.summary()
    assert {test.confidence_set()} == {sb.ConfidenceSet(((0, math.inf),), 0.9)}
    decimals = sb.cluster_placebo_test([2.1, 1.7, 2.6, 0.4, 1.1, 0.9], [1, 1, 1, 0, 0, 0])
    assert json.loads(json.dumps(decimals.to_dict()))["confidence_set"] == {
        "intervals": [[0.6, "Infinity"]],
        "level": 0.95,
    }


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_rounding_noise_is_no_evidence(alternative, scale):
    noisy, treated = scale * np.array([0.1 + 0.2] * 4 + [0.3] * 4), [1] * 4 + [0] * 4
    test = sb.cluster_placebo_test(noisy, treated, alternative)
    assert (test.pvalue, test.verdict) == (1, "not rejected")
    assert 0 in test.confidence_set()
    assert "e-" not in str(test.confidence_set()) + test.to_csv(table="summary").replace("e-s", "")
    with pytest.raises(sb.StudyError, match="vary within a group, by more than rounding"):
        sb.cluster_placebo_test(np.roll(noisy, 1), treated, alternative, statistic="adjusted")


def test_repeats_of_the_real_assignment_raise_the_floor():
    treated = [1, 1, 0, 0, 0]
    repeats = exact.assignments(treated, 199, seed=3)[1:].count({0, 1})
    with pytest.warns(sb.ScbridgeWarning, match=f"cannot reject.*drawn again {repeats} times"):
        test = sb.cluster_placebo_test(
            [1e6, 1e6 + 1, 0, 1, 3], treated, max_assignments=0, draws=199, seed=3
        )
    entries = test.to_dict()
    assert (entries["verdict"], entries["can_reject"]) == ("cannot reject", False)
    assert entries["pvalue"] == entries["attainable_pvalue"] == (1 + repeats) / 200
    assert entries["min_pvalue"] == 1 / 200
    assert "cannot reject" in test.to_csv(table="summary")
    assert "not at a fixed seed" in test.guarantee
