"""The cluster placebo test in exact fractions, straight from Hagemann's (2.3) to (2.5)."""

import itertools
from fractions import Fraction

import numpy as np


def assignments(treated, draws=None, seed=0):
    """Every choice of treated clusters, or the real one and those that a seed draws."""
    size, clusters = sum(treated), len(treated)
    if draws is None:
        return [set(one) for one in itertools.combinations(range(clusters), size)]
    drawn = np.random.default_rng(seed).random((draws, clusters)).argsort(axis=1)[:, :size]
    return [set(np.flatnonzero(treated)), *map(set, drawn)]


def score(values, chosen, adjusted):
    """A number that rises with the statistic: the adjusted one's signed square needs no root."""
    groups = [[v for k, v in enumerate(values) if (k in chosen) == side] for side in (True, False)]
    means = [sum(group) / len(group) for group in groups]
    difference = means[0] - means[1]
    if not adjusted:
        return difference
    variance = sum(
        sum((v - mean) ** 2 for v in group) / (len(group) * (len(group) - 1))
        for group, mean in zip(groups, means, strict=True)
    )
    return difference * abs(difference) / variance if variance else difference * float("inf")


def count(estimates, treated, null, alternative, adjusted, used):
    values = [Fraction(v) - null * mark for v, mark in zip(estimates, treated, strict=True)]
    real = score(values, set(np.flatnonzero(treated)), adjusted)
    scores = [score(values, chosen, adjusted) for chosen in used]
    greater, less = sum(s >= real for s in scores), sum(s <= real for s in scores)
    both = min(2 * min(greater, less), len(used))
    return {"greater": greater, "less": less, "two-sided": both}[alternative]
