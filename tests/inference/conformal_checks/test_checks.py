import numpy as np
import pytest

import scbridge as sb
from tests import panels

Y = panels.factor_outcomes(periods=24)


def study(y=Y, **changes):
    return panels.study(y, **{"start": 2020} | changes)


def test_each_check_is_the_test_on_the_study_that_it_describes():
    options = {"permutations": "iid", "q": 2}
    checks = sb.conformal_checks(study(), "sc", effect=0.5, **options)
    fit = sb.fit(study(), "sc")
    assert checks.leave_one_out.index.tolist() == sorted(fit.weights.index[fit.weights > 0])
    assert checks.residuals.tolist() == fit.gaps[:20].tolist()
    expected = [
        sb.conformal_test(study(), effect=0.5, **options),
        *(sb.conformal_test(study(Y[:20], start=2020 - last), **options) for last in (1, 2, 3)),
        *(
            sb.conformal_test(study(exclude=donor), effect=0.5, **options)
            for donor in checks.leave_one_out.index
        ),
    ]
    rows = checks.to_frame()[["count", "total", "reject"]].to_numpy().tolist()
    assert rows == [[test.count, test.total, test.reject] for test in expected]


def test_a_break_before_the_start_is_caught():
    y = Y.copy()
    y[18:, 0] += 30
    with pytest.warns(sb.ScbridgeWarning, match="speaks against this model"):
        assert sb.conformal_checks(study(y), "did").placebos.loc[2, "reject"]


def test_a_donor_that_drives_the_verdict_is_named():
    y = np.random.default_rng(1).normal(size=(24, 4))
    y[20:, 2] += 30
    with pytest.warns(sb.ScbridgeWarning, match="changes the verdict: u02"):
        assert sb.conformal_checks(study(y), "did").decisive_donors == ("u02",)


def test_the_donors_to_leave_out():
    def left_out(study, fitter, **options):
        checks = sb.conformal_checks(study, fitter, placebo_periods=0, **options)
        assert checks.summary()
        checks.plot().canvas.draw()
        return tuple(checks.leave_one_out.index)

    assert left_out(study(), panels.DonorMean()) == study().donors
    assert left_out(study(), "sc", leave_out=["u04", "u02"]) == ("u02", "u04")
    assert left_out(study(donors=["u01"]), "did") == ()


def test_a_failed_fit_is_listed_with_the_donor_that_it_lacked():
    class NeedsOne(panels.DonorMean):
        def fit(self, problem):
            problem.donors.index("u03")
            return super().fit(problem)

    checks = sb.conformal_checks(study(), NeedsOne())
    assert [failure.left_out for failure in checks.failures] == [("u03",)]
    assert checks.leave_one_out.loc["u03", "pvalue"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"placebo_periods": 20}, "less than the 20"),
        ({"placebo_periods": -1}, "whole number"),
        ({"leave_out": "u00"}, "also in leave_out"),
        ({"leave_out": "u01", "also_treated": "u01"}, "leave_out unit 'u01'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sb.ScbridgeError, match=message):
        sb.conformal_checks(study(), **options)
