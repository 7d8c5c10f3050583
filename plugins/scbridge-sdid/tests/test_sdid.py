import cvxpy as cp
import numpy as np
import pytest

import scbridge as sb

INSTALLED = {entry.name: entry.factory for entry in sb.available_fitters()}
if "sdid" not in INSTALLED:
    pytest.skip("needs pip install plugins/scbridge-sdid", allow_module_level=True)
SyntheticDiD = INSTALLED["sdid"]


def test_the_published_estimate_for_prop_99():
    result = sb.fit(sb.datasets.california().study, "sdid")
    assert result.average_effect == pytest.approx(-15.6, abs=0.01)


def test_the_estimate_is_the_papers_weighted_regression_with_cvxpys_weights():
    study = sb.datasets.california().study
    panel, treated = study.panel, study.panel.units.index("California")
    y = np.column_stack([np.delete(panel.outcomes, treated, axis=1), panel.outcomes[:, treated]])
    sigma = np.diff(y[:19, :38], axis=0).std(ddof=1)

    def weights(x, goal, zeta):
        w = cp.Variable(x.shape[1], nonneg=True)
        loss = cp.sum_squares(cp.Variable() + x @ w - goal) + zeta**2 * len(x) * cp.sum_squares(w)
        cp.Problem(cp.Minimize(loss), [cp.sum(w) == 1]).solve(cp.CLARABEL)
        return w.value

    omega = weights(y[:19, :38], y[:19, 38], 12**0.25 * sigma)
    periods = weights(y[:19, :38].T, y[19:, :38].mean(axis=0), 1e-6 * sigma)
    roots = np.sqrt(np.outer([*periods, *[1 / 12] * 12], [*omega, 1])).ravel()
    time, unit = np.divmod(np.arange(y.size), 39)
    design = np.column_stack([(time >= 19) & (unit == 38), np.eye(31)[time], np.eye(39)[unit]])
    effect = np.linalg.lstsq(design * roots[:, None], y.ravel() * roots, rcond=None)[0][0]

    result = sb.fit(study, "sdid")
    assert result.weights.to_numpy() == pytest.approx(omega, abs=1e-5)
    assert result.average_effect == pytest.approx(effect, abs=1e-4)


def test_a_large_unit_penalty_gives_equal_weights():
    result = sb.fit(sb.datasets.california().study, SyntheticDiD(unit_penalty=1e4))
    assert result.weights.to_numpy() == pytest.approx(1 / 38, abs=1e-5)


@pytest.mark.parametrize("noise", [None, 1.0])
def test_it_keeps_the_contract_and_is_exact_only_with_a_given_noise(noise):
    passed = sb.testing.check_fitter(SyntheticDiD(noise=noise))
    assert ("treats_periods_alike" in passed) == (noise is not None)


@pytest.mark.parametrize("value", [0, np.inf, "1", True])
def test_a_bad_option_is_refused(value):
    with pytest.raises(sb.OptionError, match="noise must be"):
        SyntheticDiD(noise=value)


def test_too_few_periods_are_refused():
    data = sb.datasets.california().data
    study = sb.Study(data, unit="state", time="year", outcome="cigsale", treated="Utah", start=1972)
    with pytest.raises(sb.StudyError, match="at least 3 fit_periods"):
        sb.fit(study, "sdid")
