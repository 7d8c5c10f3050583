"""The step-down adjustment of Firpo and Possebom (2018), section 6.1."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.inference.common.statistics import beats


def step_down(statistics: Floats, treated: int, rule: str) -> tuple[Ints, Ints]:
    """Return each column's count of units, alone and by (24) of Firpo and Possebom (2018).

    A failed fit is the most extreme of its column, unless it is the treated unit's own.
    """
    # Every unit against every other, all at once, would fill the memory.
    blocks = np.array_split(
        statistics, min(len(statistics), 1 + statistics.size * len(statistics) // 2**18)
    )
    counts = np.vstack([(~beats(block[:, None], statistics)).sum(axis=1) for block in blocks])
    alone = counts[treated].copy()
    counts = np.where(np.isnan(statistics), 0, counts)
    order = np.argsort(alone, kind="stable")
    least = np.minimum.accumulate(counts[:, order[::-1]], axis=1)[:, ::-1]
    raw, adjusted = (least <= alone[order]).sum(axis=0), np.empty_like(alone)
    if rule == "westfall_young":
        adjusted[order] = np.maximum.accumulate(raw)
    else:
        adjusted[order] = np.minimum.accumulate(raw[::-1])[::-1]
    return alone, adjusted


def step_down_apart(counts: Sequence[int], totals: Sequence[int], rule: str) -> list[Fraction]:
    """Return (24) for interventions, each with a placebo p-value of count / total.

    An assignment picks one unit from each intervention (section 6.2). The share of assignments in
    which none of several p-values is at most p is therefore a product, and none need be listed.
    """
    pvalues = list(map(Fraction, counts, totals))
    order = sorted(range(len(pvalues)), key=pvalues.__getitem__)
    raw = [
        1 - math.prod(_above(pvalues[own], totals[later]) for later in order[step:])
        for step, own in enumerate(order)
    ]
    monotone = accumulate(raw, max) if rule == "westfall_young" else accumulate(raw[::-1], min)
    adjusted = dict(zip(order if rule == "westfall_young" else order[::-1], monotone, strict=True))
    return [Fraction(adjusted[own]) for own in range(len(pvalues))]


def _above(pvalue: Fraction, units: int) -> Fraction:
    """Return the share of a study's units whose own p-value would be larger, if none tie."""
    return 1 - Fraction(math.floor(pvalue * units), units)
