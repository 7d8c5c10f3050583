"""The nonlinear autoregression, a study with no donor, and pointwise sets with lags."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics.pairwise import rbf_kernel

import scbridge as sb
from scbridge.cli import main
from scbridge.numerics.kernel_ridge import KernelRidge
from tests import panels


def series(seed, periods, step=lambda y: 0.7 * y, noise=1.0):
    y, shocks = (
        np.zeros(periods + 20),
        noise * np.random.default_rng(seed).normal(size=periods + 20),
    )
    for t in range(1, len(y)):
        y[t] = step(y[t - 1]) + shocks[t]
    return y[20:]


def alone(y, post=4):
    data = pd.DataFrame({"t": range(len(y)), "y": y})
    return sb.Study(data, time="t", outcome="y", start=len(y) - post, donors=[])


def wave(y):
    return 2 * np.cos(1.5 * y)


def by_the_dual(x, y, new, penalty, scale):
    """Solve the same problem through its bordered system, with every row as a centre."""
    kernel, linear = rbf_kernel(np.vstack([x, new]), x, 0.5 / scale**2), np.c_[np.ones(len(x)), x]
    ridge = kernel[:-1] + penalty * np.eye(len(x))
    system = np.block([[ridge, linear], [linear.T, np.zeros((3, 3))]])
    return np.r_[kernel[-1], 1, new] @ np.linalg.solve(system, np.r_[y, 0, 0, 0])


def test_the_kernel_ridge_solves_its_problem_and_validates_as_brute_force_does():
    rng = np.random.default_rng(0)
    x, new = rng.normal(size=(25, 2)), rng.normal(size=2)
    y = np.sin(2 * x[:, 0]) * x[:, 1] + 0.1 * rng.normal(size=25)
    model = KernelRidge.fit(x, y, 0.8, None)
    assert model(new) == pytest.approx(
        by_the_dual(x, y, new, 25 * model.penalty, model.scale), abs=1e-5
    )

    def error(penalty):
        rests = ((np.delete(x, i, 0), np.delete(y, i), x[i]) for i in range(25))
        return np.sum((y - [by_the_dual(*rest, 25 * penalty, model.scale) for rest in rests]) ** 2)

    assert model.penalty == min(np.logspace(2, -6, 17), key=error)


def test_it_learns_a_nonlinear_law_that_the_linear_model_cannot():
    y = series(0, 400, wave, 0.3)
    linear, curved = (sb.fit(alone(y), fitter) for fitter in ("ar", "nonlinear_ar"))
    assert np.std(curved.counterfactual.to_numpy()[1:396] - wave(y[:395])) < 0.08
    assert curved.loss < linear.loss / 4
    assert curved.settings["tuned"]["penalty"] < 1
    stiff = sb.fit(alone(y), sb.NonlinearAutoregression(penalty=1e9))
    assert stiff.gaps.tolist() == pytest.approx(linear.gaps.tolist(), abs=1e-6)


@pytest.mark.parametrize("y", [np.full(20, 3.0), np.arange(20.0), 1e40 * series(0, 20)])
def test_it_fits_flat_straight_and_huge_series(y):
    fit = sb.fit(alone(y), sb.NonlinearAutoregression(lags=2))
    assert np.abs(fit.gaps).max() <= (2e40 * 5 if y.max() > 1e30 else 1e-6)


def test_a_series_alone_gives_what_it_gives_among_donors():
    outcomes = panels.factor_outcomes(periods=20)
    among = panels.study(outcomes, start=2016)
    lone = [
        panels.study(outcomes, start=2016, donors=[]),
        panels.study(outcomes[:, :1], start=2016),
        alone(outcomes[:, 0]),
    ]
    for study in lone:
        assert study.donors == ()
        assert sb.fit(study, "ar").average_effect == sb.fit(among, "ar").average_effect
        assert sb.conformal_test(study, "ar").count == sb.conformal_test(among, "ar").count
    assert (
        sb.backdate(lone[0], 2012, "ar")
        .to_frame()
        .equals(sb.backdate(among, 2012, "ar").to_frame())
    )
    assert sb.in_time_test(lone[0], [2012, 2016], "ar").total == 2
    assert len(sb.conformal_checks(lone[0], "nonlinear_ar").placebos) == 3


def test_what_needs_donors_says_so_and_losing_them_all_is_still_an_error():
    study = alone(series(0, 20))
    for call in (sb.fit, sb.conformal_test, sb.conformal_intervals):
        with pytest.raises(sb.StudyError, match="sc fitter needs donors, and the study has none"):
            call(study)
    for call in (sb.placebo_test, sb.lto_test, sb.t_test, sb.event_study, sb.leave_one_out):
        with pytest.raises(sb.StudyError, match="the study has 0"):
            call(study, "ar")
    with pytest.raises(sb.StudyError, match="No donor is left"):
        panels.study(exclude=list(map(panels.name, range(1, 8))))
    with pytest.raises(sb.StudyError, match="2000"):
        sb.Study(panels.frame(), time="time", outcome="y", start=2008, donors=[])


def test_a_file_of_one_series(tmp_path, capsys):
    y = series(0, 30)
    pd.DataFrame({"year": range(1990, 2020), "y": y}).to_csv(tmp_path / "y.csv", index=False)
    flags = ["--time", "year", "--outcome", "y", "--start", "2016", "--no-donors"]
    assert main(["init", str(tmp_path / "y.csv"), *flags]) == 0
    capsys.readouterr()
    for source in ([str(tmp_path / "y.csv"), *flags], [str(tmp_path / "y.toml")]):
        assert main(["conformal", *source, "--fitter", "ar", "--json"]) == 0
        assert (
            json.loads(capsys.readouterr().out)["count"] == sb.conformal_test(alone(y), "ar").count
        )


@pytest.mark.parametrize(("lags", "ahead"), [(1, 1), (1, 3), (2, 4)])
def test_a_pointwise_set_with_lags_inverts_the_direct_regression(lags, ahead):
    y, tested = series(1, 40), 35 + ahead
    found = sb.conformal_intervals(alone(y), sb.Autoregression(lags=lags), alpha=0.2)
    rows = np.r_[lags + ahead - 1 : 36, tested]
    x = np.c_[np.ones(len(rows)), y[rows[:, None] - ahead - np.arange(lags)]]

    def count(effect):
        target = y[rows] - effect * (rows == tested)
        residuals = np.abs(target - x @ np.linalg.lstsq(x, target, rcond=None)[0])
        return (residuals >= residuals[-1]).sum()

    own = found.confidence_set(tested)
    for effect in np.add.outer([own.lower, own.upper], [-1e-3, 1e-3]).ravel():
        assert (effect in own) == (count(effect) > 0.2 * len(rows))
    assert (found.counts[ahead - 1], found.totals[ahead - 1]) == (count(0), len(rows))
    slopes = np.linalg.lstsq(x[:-1], y[rows[:-1]], rcond=None)[0]
    assert found.estimates[tested] == pytest.approx(y[tested] - x[-1] @ slopes)


@pytest.mark.parametrize("fitter", ["ar", "nonlinear_ar", sb.WithARErrors("did")])
def test_the_effects_in_between_cannot_move_a_set(fitter, tmp_path):
    outcomes = panels.factor_outcomes(periods=24)
    changed = outcomes.copy()
    changed[20:22, 0] += 100
    options = {"alpha": 0.25, "periods": [2022], "grid": np.linspace(-20, 20, 21)}
    first, second = (
        sb.conformal_intervals(panels.study(one, start=2020), fitter, cache=cache, **options)
        for one, cache in ((outcomes, None), (changed, tmp_path / "fits.sqlite"))
    )
    assert first.to_frame().equals(second.to_frame())
    assert "predicted directly" in " ".join(first.summary().split())


def test_too_far_ahead_and_a_third_partys_lags_are_refused_with_the_reason():
    class Lagged(panels.DonorMean):
        lags = 1

    with pytest.raises(sb.OptionError, match="a pointwise null leaves unknown"):
        sb.conformal_intervals(panels.study(), Lagged())
    study = alone(series(0, 16), post=8)
    with pytest.raises(sb.StudyError, match="for only the first 5"):
        sb.conformal_intervals(study, "ar")
    found = sb.conformal_intervals(study, "ar", periods=sb.Span(8, 12), alpha=0.2)
    assert found.estimates.notna().all()
    assert found.to_frame()["verdict"].iloc[-1] == "cannot reject"


@pytest.mark.slow
@pytest.mark.parametrize(("fitter", "step"), [("ar", lambda y: 0.7 * y), ("nonlinear_ar", wave)])
def test_pointwise_sets_cover_a_planted_effect_in_every_period(fitter, step):
    effect, covered = np.array([3.0, -2, 5, 1]), []
    for seed in range(600):
        y = series(seed, 104, step, 0.5)
        y[100:] += effect
        found = sb.conformal_intervals(alone(y), fitter, grid=effect)
        covered.append([own in one for own, one in zip(effect, found.sets, strict=True)])
    print(fitter, np.mean(covered, axis=0))
    assert np.mean(covered, axis=0) == pytest.approx([0.9] * 4, abs=0.04)
