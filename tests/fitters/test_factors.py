"""The low-rank models, against scikit-learn, statsmodels, cvxpy and a general optimiser."""

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize
from sklearn.decomposition import TruncatedSVD

import scbridge as sb
from scbridge.numerics.low_rank import count_factors, noise_levels
from scbridge.study.derived import with_panel
from tests import panels


def path(fitter, study, *, all_periods=False):
    if all_periods:
        study = with_panel(study, fit_mask=np.ones(len(study.periods), dtype=bool))
    return fitter.fit(
        sb.Problem(study.panel, 0, np.arange(1, len(study.panel.units)))
    ).counterfactual


def test_on_all_periods_the_factor_model_is_principal_components():
    outcomes = panels.factor_outcomes()
    svd = TruncatedSVD(2, algorithm="arpack", random_state=0)
    theirs = svd.inverse_transform(svd.fit_transform(outcomes))[:, 0]
    ours = path(sb.FactorModel(factors=2), panels.study(outcomes), all_periods=True)
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    "fitter", [sb.FactorModel(), sb.InteractiveFixedEffects(covariates=["x", "z"], factors=2)]
)
def test_a_model_with_no_noise_is_recovered_after_the_start(fitter):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 12, 10))
    y = rng.normal(size=(12, 2)) @ rng.normal(size=(2, 10))
    if fitter.uses_predictors:
        y += 2 * x - z + rng.normal(size=10) + rng.normal(size=(12, 1))
    treated = y.copy()
    treated[8:, 0] += 5
    study = panels.study(panels.table(treated, x=x, z=z), predictors=["x", "z"])
    assert path(fitter, study) == pytest.approx(y[:, 0], abs=1e-7)


def test_with_no_factors_it_is_two_way_fixed_effects():
    data = panels.frame().assign(absorbed=lambda table: np.log(table["time"]))
    theirs = smf.ols("y ~ x + z + C(unit) + C(time)", data).fit().fittedvalues
    study = panels.study(data, predictors=["x", "z", "absorbed"])
    fitter = sb.InteractiveFixedEffects(factors=0, covariates=["x", "z", "absorbed"])
    assert path(fitter, study, all_periods=True) == pytest.approx(theirs[data["unit"] == "u00"])
    did = path(sb.DifferenceInDifferences(), study)
    assert path(sb.InteractiveFixedEffects(factors=0), study)[8:] == pytest.approx(did[8:])


@pytest.mark.parametrize("seed", range(3))
def test_interactive_fixed_effects_minimise_equation_15(seed):
    outcomes = panels.factor_outcomes(seed)
    x = np.random.default_rng(seed).normal(size=(12, 8, 2)) + 0.3 * outcomes[:, :, None]
    y = outcomes + x @ [1.0, -2.0]

    def loss(slopes):
        return np.sum(np.linalg.svd(y - x @ slopes, compute_uv=False)[3:] ** 2)

    slopes = minimize(loss, [1, -2], method="Nelder-Mead", options={"xatol": 1e-8}).x
    u, s, vt = np.linalg.svd(y - x @ slopes)
    study = panels.study(panels.table(y, x=x[..., 0], z=x[..., 1]), predictors=["x", "z"])
    fitter = sb.InteractiveFixedEffects(factors=3, covariates=["x", "z"], additive=False)
    theirs = x[:, 0] @ slopes + u[:, :3] * s[:3] @ vt[:3, 0]
    assert path(fitter, study, all_periods=True) == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("rank", [0, 1, 4])
def test_the_default_tuning_finds_the_rank_and_the_noise(rank):
    rng = np.random.default_rng(rank)
    noise, x = rng.normal(size=(2, 40, 60))
    y = rng.normal(size=(40, rank)) @ rng.normal(size=(rank, 60)) + noise
    assert count_factors(y, additive=True) == rank
    assert noise_levels(y, additive=True)[0] == pytest.approx(40**0.5 + 60**0.5, rel=0.1)
    study = panels.study(panels.table(y + 3 * x, x=x), predictors=["x"], start=2035)
    found, told = (
        path(sb.InteractiveFixedEffects(factors=factors, covariates="x"), study)
        for factors in (None, rank)
    )
    assert found == pytest.approx(told)


@pytest.mark.parametrize("all_periods", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"penalty": 3},
        {"bound": 8},
        {"penalty": 3, "additive": False},
        {"bound": 130, "additive": False},
    ],
)
def test_matrix_completion_is_cvxpys(options, all_periods):
    y = panels.factor_outcomes(units=5, periods=10)
    seen = np.ones_like(y)
    seen[8:, 0] = all_periods
    low_rank = fitted = cp.Variable(y.shape)
    if options.get("additive", True):
        fitted = low_rank + cp.Variable((10, 1)) @ np.ones((1, 5))
        fitted = fitted + np.ones((10, 1)) @ cp.Variable((1, 5))
    loss = cp.sum_squares(cp.multiply(seen, y - fitted))
    if "bound" in options:
        problem = cp.Problem(cp.Minimize(loss), [cp.normNuc(low_rank) <= options["bound"]])
    else:
        problem = cp.Problem(cp.Minimize(loss + options["penalty"] * cp.normNuc(low_rank)))
    problem.solve(cp.SCS, eps=1e-9)
    ours = path(sb.MatrixCompletion(**options), panels.study(y), all_periods=all_periods)
    assert ours == pytest.approx(fitted.value[:, 0], abs=1e-4)


def test_a_bound_that_does_not_bind_is_reported():
    with pytest.warns(sb.ScbridgeWarning, match="too large to bind"):
        sb.fit(panels.study(), sb.MatrixCompletion(bound=1e6))


def test_a_match_with_too_few_donors_for_the_factors_is_a_failed_fit():
    with pytest.raises(sb.FitError, match=r"All 63 .*Too few donors are left for 6 factors"):
        sb.lto_test(panels.study(), sb.FactorModel(factors=6))
