"""At the detectable effect, the study's own tests reject as often as promised."""

import numpy as np
import pytest
from scipy.signal import lfilter

import scbridge as sb
from tests import panels

TESTS = ["exact_placebo", "approximate_placebo", "randomized_placebo"]
TESTS += ["naive_lto", "powered_lto", "rank_sum_lto"]


def study_of(outcomes):
    return panels.study(outcomes, start=2000 + len(outcomes) - 4)


def rejects(test, outcomes, effect, fitter, options, seed):
    """Run a public test on outcomes whose first unit gets an effect, of the sign looked for."""
    if np.isinf(effect):
        return np.nan
    outcomes, options = outcomes.copy(), dict(options)
    outcomes[-4:, 0] += effect if options.get("alternative") == "greater" else -effect
    study, alpha = study_of(outcomes), options["alpha"]
    if test.endswith("placebo"):
        found = sb.placebo_test(study, fitter, seed=seed, **options)
        pvalues = (found.pvalue, found.approximate_pvalue, found.randomized_pvalue)
        return pvalues[TESTS.index(test)] <= alpha
    options.pop("include_treated", None)
    found = sb.lto_test(study, fitter, **options)
    return (found.reject, found.powered().reject, found.rank_sum_pvalue <= alpha)[
        TESTS.index(test) - 3
    ]


def noise(seed, units, periods=12):
    return np.random.default_rng(seed).normal(size=(periods, units))


def autoregression(seed, units):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(60, units)), 0)[-12:]


def one_noisy_unit(seed, units):
    return noise(seed, units) * np.append(3, np.ones(units - 1))


CASES = {
    "noise": (lambda s, n: noise(s, n, periods=20), 21, "sc", {"alpha": 0.05}, "mde"),
    "factors": (lambda s, n: panels.factor_outcomes(s, units=n), 12, "sc", {"alpha": 0.1}, "mde"),
    "autoregression": (autoregression, 12, "sc", {"alpha": 0.1, "alternative": "greater"}, "mde"),
    "no donor": (
        noise,
        12,
        "did",
        {"alpha": 0.1, "statistic": "mean_gap", "alternative": "less", "include_treated": False},
        "mde",
    ),
    "noisy unit": (one_noisy_unit, 12, "did", {"alpha": 0.1}, "treated_mde"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_power_is_as_promised(name):
    (draw, units, fitter, options, figure), runs, found = CASES[name], 200, []
    for seed in range(runs):
        outcomes, whole = draw(seed, units), figure == "mde"
        more = {"subsamples": 1} if whole else {"effects": -np.geomspace(1, 60, 20)}
        power = sb.power_analysis(study_of(outcomes), fitter, seed=seed, **options, **more)
        effects = getattr(power, figure)
        found.append([rejects(t, outcomes, effects[t], fitter, options, seed) for t in TESTS])
    # Where no effect tried was enough, nothing was promised.
    rates, promised = np.nanmean(found, axis=0), (~np.isnan(found)).sum(axis=0)
    print(name, rates.round(3), promised)
    assert (abs(rates - 0.8) < 3 * np.sqrt(0.16 / promised)).all()
