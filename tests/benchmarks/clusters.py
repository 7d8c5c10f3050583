"""Time the cluster placebo test beside SciPy, and rerun the paper's Example 5.1."""

import math
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import scbridge as sb
from tests.benchmarks.timing import cores, machine, megabytes, race, timed
from tests.inference.clusters import simulation

ESTIMATES, TREATED = np.random.default_rng(0).normal(size=24), np.arange(24) < 12
MODELS = ["mean", "ols", "probit", "quantile"]


def table(rows):
    rng = np.random.default_rng(0)
    cluster, x = rng.integers(12, size=rows), rng.normal(size=(3, rows))
    y = x.sum(axis=0) / 2 + rng.normal(size=rows)
    return pd.DataFrame(
        {"k": cluster, "d": cluster < 6, "y": y, "won": y > 0, **dict(zip("abc", x, strict=True))}
    )


def from_rows(data, model):
    options = {
        "outcome": "won" if model == "probit" else "y",
        "covariates": None if model == "mean" else list("abc"),
    }
    return sb.cluster_placebo_test(
        sb.cluster_estimates(data, cluster="k", treatment="d", model=model, **options)
    )


def measure_alone(work, rows):
    """Print the time of some work, and its peak memory over that of the idle process."""
    if work in MODELS:
        data = table(int(rows))
        from_rows(table(2000), work)
    else:
        sb.cluster_placebo_test(ESTIMATES[8:16], TREATED[8:16]).summary()
    with open("/proc/self/clear_refs", "w") as peak:  # noqa: PTH123
        peak.write("5")
    idle = megabytes("VmRSS")
    if work in MODELS:
        seconds, _ = timed(lambda: from_rows(data, work))
    elif work == "summary":
        seconds, _ = timed(lambda: sb.cluster_placebo_test(ESTIMATES, TREATED).summary())
    else:
        seconds, _ = timed(lambda: sb.cluster_placebo_test(ESTIMATES, TREATED, statistic=work))
    print(f"  {work:10} {rows:>8} {seconds:7.3f} s {megabytes('VmHWM') - idle:6.0f} MB")


def against_scipy():
    def scipy():
        groups = ESTIMATES[TREATED], ESTIMATES[~TREATED]
        options = {
            "vectorized": True,
            "n_resamples": np.inf,
            "alternative": "greater",
            "batch": 100_000,
        }
        return stats.permutation_test(
            groups, lambda x, y, axis: x.mean(axis) - y.mean(axis), **options
        ).pvalue

    results = race(
        {"scbridge": lambda: sb.cluster_placebo_test(ESTIMATES, TREATED).pvalue, "scipy": scipy},
        rounds=3,
    )
    print("12 against 12, every assignment")
    for name, (seconds, pvalue) in results.items():
        print(f"  {name:10} {seconds:7.3f} s {seconds / results['scbridge'][0]:5.0f} x", pvalue)


def monte_carlo(simulations=2000):
    print(f"Example 5.1, {simulations} simulations: rejections at effects of 0, 0.75 and 1.5")
    for groups, published in simulation.PUBLISHED_SIZES.items():
        rates = simulation.rejection_rates(*groups, [0, 0.75, 1.5], simulations)
        error = math.sqrt(published * (1 - published) * (1 / simulations + 1 / 2000))
        print(
            f"  {groups} {rates}; published size {published}, error of the difference {error:.4f}"
        )


def main():
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        measure_alone(*sys.argv[1:])
        return
    print(machine())
    with cores(1):
        against_scipy()
        print("Each in a fresh process", flush=True)
        works = [(work, "") for work in ("unadjusted", "adjusted", "summary")]
        for work in works + [(model, rows) for model in MODELS for rows in ("100000", "1000000")]:
            subprocess.run([sys.executable, "-m", __spec__.name, *work], check=True)
        monte_carlo()


if __name__ == "__main__":
    main()
