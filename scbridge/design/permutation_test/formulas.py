"""The permutation test of Doudchenko et al. (2021, appendix A.4), on arrays.

The statistic is U = |average effect| √(treated periods). Outcomes are periods by units, with the
treated periods last. Each function returns the observed U, and U under every permutation.
"""

import math

import numpy as np

from scbridge._utils.clock import GRACE
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.design.selection.holdout import Redesigns
from scbridge.inference.conformal.formulas import Permutations
from scbridge.inference.conformal.statistics import ResidualStatistic


def redesign_statistics(
    outcomes: Floats,
    contrast: Floats,
    group: Permutations,
    redesigns: Redesigns,
    deadline: float,
    wanted: Bools | None = None,
) -> tuple[float, Floats, Ints]:
    """Choose the units and weights again under each `wanted` permutation, as the paper does.

    U is NaN where no time was left for that. The last array stands for each design's units and the
    sign of its estimate.
    """
    tested, post = group.tested(), group.post
    others = ~tested[:, -post:].all(axis=1) & (True if wanted is None else wanted)
    effect = float(outcomes[-post:].mean(axis=0) @ contrast)
    estimates, forms = np.full(len(tested), effect), np.zeros(len(tested), dtype=np.int64)
    estimates[others], units = redesigns.held_out(
        outcomes, tested[others], "Permutation test", deadline, deadline + GRACE
    )
    forms[others] = units ^ (estimates[others] > 0)
    return abs(effect) * math.sqrt(post), np.abs(estimates) * math.sqrt(post), forms


def residual_statistics(residuals: Floats, group: Permutations) -> tuple[float, Floats]:
    """Permute the residuals of one fit under the null, as Chernozhukov et al. (2021) do."""
    average = ResidualStatistic(q=None)
    return float(average.of(residuals[-group.post :])), group.distribution(residuals, average)
