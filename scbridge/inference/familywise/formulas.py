"""The step-down adjustment of Firpo and Possebom (2018), section 6.1."""

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.inference.common.statistics import beats


def step_down(statistics: Floats, treated: int, rule: str) -> tuple[Ints, Ints]:
    """Return each column's count of units, alone and by (24) of Firpo and Possebom (2018).

    A failed fit is the most extreme of its column, unless it is the treated unit's own.
    """
    counts = np.column_stack(
        [(~beats(column[:, None], column)).sum(axis=1) for column in statistics.T]
    )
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
