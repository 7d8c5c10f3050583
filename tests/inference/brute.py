"""The papers' formulas, written out with loops and with none of the package's own code."""

import itertools
import math
from fractions import Fraction

import numpy as np

import scbridge as sb

N_PRE = 3
STATISTICS = ["rmspe_ratio", "mean_gap", "t", "difference_in_means", "did"]
ALTERNATIVES = ["two-sided", "greater", "less"]


class Rough:
    """Whole-numbered predictions, so that ties abound, and now and then a failed fit.

    It reads the donors' outcomes in the treated periods, and not through fixed weights.
    """

    def __init__(self, seed, failing=0.06):
        self.seed, self.failing = seed, failing

    def predict(self, outcomes, target, donors):
        rng = np.random.default_rng([self.seed, target, *donors])
        if rng.random() < self.failing:
            return np.full(len(outcomes), np.nan)
        return outcomes[:, rng.choice(donors, 2)].max(axis=1) + 0.5 * (
            np.arange(len(outcomes)) == 0
        )

    def fit(self, problem):
        donors = problem.donor_indices.tolist()
        return sb.Fit(self.predict(problem.panel.outcomes, problem.target_index, donors))


def whole_outcomes(seed, units, periods=5):
    return np.random.default_rng(seed).integers(0, 4, (periods, units)).astype(float)


def statistic(name, alternative, outcomes, fitter, target, left_out=(), n_pre=N_PRE):
    donors = [j for j in range(outcomes.shape[1]) if j not in (target, *left_out)]
    gaps = outcomes[:, target] - fitter.predict(outcomes, target, donors)
    if np.isnan(gaps).any():
        return math.nan
    if name in ("difference_in_means", "did"):
        gaps = outcomes[:, target] - outcomes[:, donors].mean(axis=1)
    return score(name, alternative, gaps, n_pre)


def score(name, alternative, gaps, n_pre=N_PRE):
    sign, both = -1 if alternative == "less" else 1, alternative == "two-sided"
    pre, post = sign * gaps[:n_pre], sign * gaps[n_pre:]
    if name == "rmspe_ratio":
        return np.mean([g**2 * (both or g > 0) for g in post]) / np.mean(pre**2)
    if name == "mean_gap":
        return np.mean(abs(post) if both else post)
    value = post.mean() - (pre.mean() if name == "did" else 0)
    if name == "t" and abs(value) > 1e-12:
        error = post.std(ddof=1) / math.sqrt(len(post))
        value = value / error if error > 1e-12 else value * math.inf
    return abs(value) if both else value


def larger(own, other):
    return own > other and not math.isclose(own, other, rel_tol=1e-9, abs_tol=1e-12)


def tournament(scores, units, treated, r):
    """Equations (15) and (16), over ordered tuples. `scores(unit, match)` is a statistic."""
    lost = unbeaten = 0
    tuples = list(itertools.permutations(set(range(units)) - {treated}, r))
    for opponents in tuples:
        match = (treated, *opponents)
        rank = sum(larger(scores(treated, match), scores(j, match)) for j in opponents)
        lost, unbeaten = lost + (rank < r), unbeaten + Fraction(2, r) * (r - rank)
    return Fraction(lost, len(tuples)), min(1, unbeaten / len(tuples))


def weighted_lto(result, pi):
    """Definition 3.1, with `pi` a Series."""
    others = pi.drop(result.treated)
    lost = result.matches.query("not won")
    pairs = sum(2 * pi[j] * pi[k] for j, k in zip(lost.opponent_1, lost.opponent_2, strict=True))
    return pairs / ((1 - pi[result.treated]) ** 2 - (others**2).sum())
