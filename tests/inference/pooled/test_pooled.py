import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from tests import panels
from tests.inference import brute


def own_units(y, g, treated, start):
    data = panels.table(y).assign(unit=lambda frame: f"g{g}" + frame["unit"])
    return panels.study(data, treated=f"g{g}{panels.name(treated)}", start=start)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), name=st.sampled_from(["rmspe_ratio", "mean_gap", "t"]))
def test_the_pooled_test_equals_section_6_2_and_is_exact(seed, name):
    fitter, sizes, starts = brute.Rough(seed), (3, 4), (3, 4)
    worlds = [brute.whole_outcomes([seed, g], n, periods=7) for g, n in enumerate(sizes)]

    def gaps(g, j):
        y, donors = worlds[g], [k for k in range(sizes[g]) if k != j]
        return (y[:, j] - fitter.predict(y, j, donors))[starts[g] - 3 : starts[g] + 3]

    assignments = list(itertools.product(*map(range, sizes)))
    paths = {q: (gaps(0, q[0]) + gaps(1, q[1])) / 2 for q in assignments}
    values = {
        q: math.nan if np.isnan(p).any() else brute.score(name, "two-sided", p)
        for q, p in paths.items()
    }
    counts = []
    for real in assignments:
        studies = []
        for g, y in enumerate(worlds):
            observed = y.copy()
            observed[starts[g] : starts[g] + 3, real[g]] += [1, 2, 3]
            studies.append(own_units(observed, g, real[g], 2000 + starts[g]))
        result = sb.pooled_test(studies, fitter, statistic=name, effect=lambda k: k)
        assert result.count == sum(not brute.larger(values[real], v) for v in values.values())
        counts.append(result.count)
    assert all(
        sum(c <= k for c in counts) <= 12 * result.type1_bound(Fraction(k, 12))
        for k in range(1, 12)
    )


def test_also_treated_builds_one_study_for_each_unit():
    data, predictors = panels.frame(), ["x", sb.Predictor("y", range(2003, 2008))]
    result = sb.pooled_test(panels.study(predictors=predictors), also_treated={"u05": 2006})
    cut = ["x", sb.Predictor("y", range(2003, 2006))]
    by_hand = [
        panels.study(data, exclude=["u05"], predictors=predictors),
        panels.study(data, exclude=["u00"], predictors=cut, treated="u05", start=2006),
    ]
    assert result.to_frame().equals(sb.pooled_test(by_hand).to_frame())
    assert (result.treated, result.total, result.type1_bound()) == (("u00", "u05"), 49, None)
    effects = [sb.fit(by_hand[0]).gaps.loc[2008:], sb.fit(by_hand[1]).gaps.loc[2006:2009]]
    assert result.average_effect == pytest.approx(np.mean(effects))


def test_sampled_assignments_are_seeded_and_near_the_enumeration():
    def pooled(**options):
        study = panels.study(panels.frame(units=24))
        return sb.pooled_test(study, "sc", also_treated=["u01", "u02"], **options)

    whole, sample = pooled(), pooled(n_assignments=2000, seed=1)
    assert (whole.total, whole.sampled, sample.total, sample.sampled) == (22**3, False, 2001, True)
    assert abs(sample.pvalue - whole.pvalue) < 3 * sample.standard_error
    assert sample.count == pooled(n_assignments=2000, seed=1).count


@pytest.mark.parametrize("fitter", ["sc", panels.DonorMean()])
def test_the_pooled_confidence_set_inverts_the_test(fitter):
    def pooled(c):
        y = panels.factor_outcomes(2)
        y[8:, 0] -= c
        y[7:11, 3] -= c
        return sb.pooled_test(panels.study(y), fitter, also_treated={"u03": 2007}, alpha=0.6)

    found = pooled(0).confidence_set()
    assert found.exact == (fitter == "sc")
    for end, outward in ((found.lower, -1e-6), (found.upper, 1e-6)):
        assert (pooled(end - outward).reject, pooled(end + outward).reject) == (False, True)
