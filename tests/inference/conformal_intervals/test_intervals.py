import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.inference.common.inversion import search
from scbridge.inference.conformal_intervals.formulas import first_candidates
from tests import panels

FITTERS = st.sampled_from(["did", "sc", "classo"])


def long_study(seed=0, effect=2.0, **changes):
    y = panels.factor_outcomes(seed, periods=33)
    y[30:, 0] += effect
    return panels.study(y, start=2030, **changes)


def test_a_fit_that_ignores_its_target_gives_a_quantile_of_the_gaps():
    study = long_study()
    y = study.panel.outcomes
    gaps = y[:, 0] - y[:, 1:].mean(axis=1)
    # p > 0.1 needs 3 of the 30 earlier gaps to be as large.
    radius = np.sort(np.abs(gaps[:30]))[-3]
    table = sb.conformal_intervals(study, panels.DonorMean()).to_frame()
    assert table.index.tolist() == [2030, 2031, 2032]
    expected = gaps[30:, None] + [0, -radius, radius]
    assert table[["estimate", "lower", "upper"]].to_numpy() == pytest.approx(expected, abs=1e-4)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    fitter=FITTERS,
    kind=st.sampled_from(["pointwise", "constant", "average"]),
    options=st.sampled_from([{}, {"permutations": "iid", "q": 2}, {"statistic": "average"}]),
)
def test_a_set_inverts_the_test(seed, fitter, kind, options):
    study, options = long_study(seed), options | {"alpha": 0.2}
    intervals = sb.conformal_intervals(study, fitter, kind=kind, **options)
    if kind == "pointwise":
        study = panels.study(study.panel.outcomes[np.r_[:30, 32]], start=2030)

    def test(effect):
        null = "average" if kind == "average" else "sharp"
        return sb.conformal_test(study, fitter, effect=effect, kind=null, **options)

    assert intervals.counts[-1] == test(0).count
    assert (0 in intervals.sets[-1]) != test(0).reject
    step = intervals.settings["tolerance"]
    for low, high in intervals.sets[-1].intervals:
        for end, beyond in ((low, low - step), (high, high + step)):
            assert math.isinf(end) or (not test(end).reject and test(beyond).reject)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), fitter=FITTERS, kind=st.sampled_from(["pointwise", "constant"]))
def test_the_search_finds_what_a_fine_grid_finds(seed, fitter, kind):
    study, grid = long_study(seed), np.linspace(-15, 20, 300)
    searched, gridded = (
        sb.conformal_intervals(study, fitter, kind=kind, grid=one).sets for one in (None, grid)
    )
    for one, other in zip(searched, gridded, strict=True):
        assert [x in one for x in grid] == [x in other for x in grid]


@pytest.mark.parametrize(
    ("margin", "expected"),
    [
        (lambda x: np.abs(np.abs(x) - 7) - 1.5, [-8.5, -5.5, 5.5, 8.5]),
        (lambda x: np.abs(x - 5.2) - 0.01, [5.19, 5.21]),
        (lambda x: 0.01 - np.abs(x - 5.2), [-math.inf, 5.19, 5.21, math.inf]),
        (lambda x: np.sign(x - 31234.5), [-math.inf, 31234.5]),
        (lambda x: np.abs(x) + 0.1, []),
    ],
)
def test_the_search_finds_far_narrow_and_missing_pieces(margin, expected):
    pieces = search(lambda x: (margin(x) <= 0, margin(x)), first_candidates(np.zeros(1), 1), 1e-6)
    assert np.ravel(pieces).tolist() == pytest.approx(expected, abs=1e-6)


class Absorbs:
    """Follows its target wherever that is between 50 and 60 in the last period."""

    def fit(self, problem):
        path, last = problem.donor_outcomes.mean(axis=1), problem.target_outcomes[-1]
        path[-1] = np.clip(last, 50, 60) if last > 40 else path[-1]
        return sb.Fit(path)


@pytest.mark.parametrize(
    ("shape", "effect", "options"),
    [
        ("unbounded", 0, {"alpha": 0.01}),
        ("split", 0, {"fitter": Absorbs(), "periods": 2032}),
        ("empty", [50, -50, 0], {"fitter": "did", "kind": "constant", "permutations": "iid"}),
        ("cut", 0, {"fitter": "did", "grid": np.arange(0, 50, 0.5), "kind": "constant"}),
    ],
)
def test_an_odd_set_is_reported_as_such(shape, effect, options):
    with pytest.warns(sb.ScbridgeWarning, match="edge of the grid" if shape == "cut" else shape):
        intervals = sb.conformal_intervals(long_study(effect=effect), **options)
    row = intervals.to_dict()["intervals"][-1]
    assert row["shape"] == shape
    assert len(row["pieces"]) == {"split": 2, "empty": 0}.get(shape, 1)
    intervals.plot().canvas.draw()


def test_failed_fits_widen_the_set_and_are_listed():
    class FailsLow(panels.DonorMean):
        def fit(self, problem):
            if problem.target_outcomes[-1] < -100:
                raise ValueError("too low")
            return super().fit(problem)

    intervals = sb.conformal_intervals(long_study(), FailsLow(), periods=2032)
    assert intervals.confidence_set().upper == math.inf
    assert {(one.target, one.left_out) for one in intervals.failures} == {("u00", ())}
    assert "count against rejection" in " ".join(intervals.warnings)


def test_a_failed_estimate_leaves_the_sets():
    class NeedsAllPeriods(panels.DonorMean):
        def fit(self, problem):
            if not problem.fit_mask.all():
                raise ValueError("too few periods")
            return super().fit(problem)

    lame, sound = (
        sb.conformal_intervals(long_study(), fitter, periods=2030)
        for fitter in (NeedsAllPeriods(), panels.DonorMean())
    )
    assert "There is no estimate" in " ".join(lame.warnings)
    assert lame.sets[0].intervals[0] == pytest.approx(sound.sets[0].intervals[0], abs=1e-4)


def test_a_fitter_sees_one_copy_of_the_treated_unit_and_the_true_donors():
    seen = set()

    class Looks(panels.DonorMean):
        def fit(self, problem):
            seen.add((problem.target, problem.donors, problem.panel.periods[-1]))
            return super().fit(problem)

    study = long_study()
    sb.conformal_intervals(study, Looks(), periods=[2031, 2032])
    assert seen == {("u00", study.donors, year) for year in (2031, 2032)}


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_sets_follow_the_units_of_the_outcome(scale):
    study = long_study()
    scaled = panels.study(scale * study.panel.outcomes, start=2030)
    one, other = (sb.conformal_intervals(s).to_frame()[["lower", "upper"]] for s in (study, scaled))
    assert other.to_numpy() / scale == pytest.approx(one.to_numpy(), abs=1e-4)


def test_workers_change_nothing_and_progress_is_announced_once(capsys):
    one = sb.conformal_intervals(long_study(), progress=True)
    assert capsys.readouterr().err.count("Conformal") == 1
    assert sb.conformal_intervals(long_study(), n_jobs=2).sets == one.sets


def test_with_lags_each_period_further_from_the_start_costs_one_permutation():
    found = sb.conformal_intervals(long_study(), "ar", periods=[2030, 2031])
    assert (found.total, found.totals) == (30, (30, 29))


def test_one_set_is_picked_by_its_period():
    intervals = sb.conformal_intervals(long_study())
    assert intervals.confidence_set(2031) is intervals.sets[1]
    with pytest.raises(sb.OptionError, match="Name one period"):
        intervals.confidence_set()
    with pytest.raises(sb.OptionError, match="no single period"):
        sb.conformal_intervals(long_study(), kind="average").confidence_set(2031)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "joint"}, "kind cannot be"),
        ({"kind": "constant", "periods": 2030}, "only with pointwise"),
        ({"periods": 2029}, "periods names 2029"),
        ({"grid": 100}, "at least two"),
        ({"grid": [0, math.nan]}, "all finite"),
        ({"grid": [0, 1], "tolerance": 0.1}, "drop tolerance"),
        ({"tolerance": 0}, "above zero"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        sb.conformal_intervals(long_study(), **options)
