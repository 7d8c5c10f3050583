"""Example 5.1 of Hagemann (2019): a regression with dependent rows and unlike clusters."""

import numpy as np
import pandas as pd

import scbridge as sb

COVARIATES = ["x1", "x2", "x3", "x4", "x5"]
# The paper's rejection rates under the null at 5%, from 2,000 simulations, by (treated, untreated).
PUBLISHED_SIZES = {(3, 3): 0.0535, (2, 6): 0.0165, (6, 2): 0.0530}


def draw(rng, treated, untreated, h=10):
    """One data set with no effect."""
    parts = []
    for cluster in range(treated + untreated):
        rows, is_treated = rng.integers(15, 26), cluster < treated
        errors = rng.normal(scale=1 if is_treated else np.sqrt(2), size=(rows, 1))
        x = rng.normal(size=(rows, 5)) if is_treated else rng.chisquare(2, size=(rows, 5)) - 2
        window = (np.arange(rows)[:, None] + np.arange(h + 1)) % rows
        smooth = np.hstack([errors, x])[window].mean(axis=1)
        labels = np.tile([cluster, is_treated], (rows, 1))
        parts.append(np.column_stack([labels, smooth.sum(axis=1), smooth[:, 1:]]))
    return pd.DataFrame(np.vstack(parts), columns=["cluster", "treated", "y", *COVARIATES])


def rejection_rates(treated, untreated, effects, simulations, seed=0):
    """An effect moves only the treated intercepts, so one set of regressions serves them all."""
    rng, rejections = np.random.default_rng([seed, treated, untreated]), []
    columns = {
        "cluster": "cluster",
        "treatment": "treated",
        "outcome": "y",
        "covariates": COVARIATES,
    }
    for _ in range(simulations):
        estimates = sb.cluster_estimates(draw(rng, treated, untreated), **columns)
        rejections.append(
            [sb.cluster_placebo_test(estimates, null_value=-effect).reject for effect in effects]
        )
    return np.mean(rejections, axis=0)
