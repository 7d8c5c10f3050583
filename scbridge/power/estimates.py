"""From rejection rates by subsample to simulation errors and the minimum detectable effect."""

import math

import numpy as np

from scbridge._types import Floats


def simulation_error(rates: Floats, possible: int) -> Floats:
    """Return the standard error of the mean over the first axis, one row a subsample.

    They are drawn without replacement from the `possible` ones, so with all of those there is no
    error. With one of several it is unknown, and NaN.
    """
    drawn = len(rates)
    if drawn in (1, possible):
        return np.full(rates.shape[1:], 0.0 if drawn == possible else np.nan)
    spread = (rates - rates[0]).std(axis=0, ddof=1)
    return np.asarray(spread * math.sqrt((1 - drawn / possible) / drawn))


def detectable_effect(
    effects: Floats, power: Floats, errors: Floats, goal: float
) -> tuple[float, float]:
    """Return the size of effect from which the power stays at the goal or above, and its error.

    The effects start at zero and grow in size. Power is taken to be linear between them, and the
    error is that of the power over its slope. Where they have both signs, the harder one counts.
    The size is infinite if the largest effect falls short.
    """
    found = []
    for sign in set(np.sign(effects).tolist()) - {0.0} or {1.0}:
        side = sign * effects >= 0
        sizes, rates = np.abs(effects[side]), power[side]
        # A mean of shares that equals the goal may round to just below it.
        short = np.flatnonzero(rates < goal - 1e-12)
        if not short.size:
            found.append((0.0, 0.0))
        elif (last := short[-1]) == len(sizes) - 1:
            found.append((math.inf, math.nan))
        else:
            slope = (rates[last + 1] - rates[last]) / (sizes[last + 1] - sizes[last])
            size = sizes[last] + (goal - rates[last]) / slope
            found.append((float(size), float(np.interp(size, sizes, errors[side]) / slope)))
    return max(found)
