"""At the detectable effect, `analyze_experiment` rejects as often as promised on fresh periods."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm, t

import scbridge as sb
from tests.design.oracle import design, long


def panels(kind, seed, past, horizon, units, futures):
    """One past with several futures, (futures, periods, units)."""
    rng, periods = np.random.default_rng(seed), past + horizon

    def shocks(columns, rho=0.0):
        drawn = rng.normal(size=(futures, 50 + periods, columns))
        drawn[:, :-horizon] = drawn[0, :-horizon]
        return lfilter([1], [1, -rho], drawn, axis=1)[:, 50:]

    levels, loadings = rng.normal(size=units), rng.normal(size=(2, units))
    return {
        "noise": lambda: shocks(units),
        "factors": lambda: levels + shocks(2) @ loadings + shocks(units),
        "slow factors": lambda: levels + shocks(2, 0.8) @ loadings + shocks(units),
        "autoregression": lambda: shocks(units, 0.6),
        "heavy tails": lambda: t.ppf(norm.cdf(shocks(units)), df=3),
        "random walks": lambda: shocks(units, 1.0),
        "trends": lambda: shocks(units) + 0.2 * np.outer(range(periods), levels),
    }[kind]()


def rejections(kind, shape, chosen_by, test, pasts=40, futures=8):
    """Each past's share of rejections at its own detectable effect, and whether it was warned."""
    (past, horizon, units), chosen_by = shape, {"n_treated": 2} | chosen_by
    rank, planned = chosen_by.pop("rank", 1), dict(test, permutation_draws=test.get("draws"))
    for seed in range(pasts):
        fresh = panels(kind, seed, past, horizon, units, futures)
        chosen = design(fresh[0, :past], **chosen_by).alternative(rank)
        power = sb.design_power(
            chosen, horizon=horizon, **planned | {"draws": 1}, simulations=100, n_jobs=1
        )
        fresh[:, past:, list(chosen.treated)] += power.mde
        verdicts = [sb.analyze_experiment(chosen, long(one), **test, n_jobs=1) for one in fresh]
        yield np.mean([one.reject for one in verdicts]), "persist" in str(power.warnings)


TEN = {"alpha": 0.1}
CASES = {
    "long horizon": ("noise", (20, 8, 8), {}, {}),
    "one period": ("noise", (20, 1, 8), {}, {}),
    "few periods": ("noise", (8, 2, 8), {}, TEN),
    "nearly as long as the past": ("noise", (12, 10, 6), {}, TEN),
    "one way": ("noise", (12, 3, 8), {"objective": "one_way"}, TEN),
    "per unit": ("noise", (12, 3, 8), {"objective": "per_unit"}, TEN),
    "second best": ("noise", (12, 3, 8), {"rank": 2}, TEN),
    "local search": ("noise", (12, 3, 20), {"n_treated": 3}, TEN),
    "iid": ("noise", (12, 4, 8), {}, {"permutations": "iid", "draws": 39}),
    "weights": ("noise", (20, 8, 8), {}, {"refit": "weights"}),
    "iid weights": ("noise", (20, 4, 8), {}, {"permutations": "iid", "refit": "weights"}),
    "factors": ("factors", (20, 4, 8), {}, {}),
    "slow factors": ("slow factors", (20, 4, 8), {}, {}),
    "autoregression": ("autoregression", (20, 4, 8), {}, {}),
    "heavy tails": ("heavy tails", (20, 4, 8), {}, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_power_is_as_promised(name):
    rates, warned = np.transpose(list(rejections(*CASES[name])))
    error = rates.std(ddof=1) / len(rates) ** 0.5
    print(f"{name}: {rates.mean():.3f} ± {error:.3f}, warned {warned.mean():.2f}")
    assert rates.mean() == pytest.approx(0.8, abs=3 * error)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["random walks", "trends"])
def test_where_the_past_drifts_the_promise_comes_with_a_warning(kind):
    rates, warned = np.transpose(list(rejections(kind, (20, 4, 8), {}, {})))
    error = rates.std(ddof=1) / len(rates) ** 0.5
    print(f"{kind}: {rates.mean():.3f} ± {error:.3f}, warned {warned.mean():.2f}")
    assert warned.mean() > 0.5
