"""The global search for V: many local descents, from informed, random and mutated starts."""

import math

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.compile import entry, kernel
from scbridge.numerics.kernels.dense import assign, fill
from scbridge.numerics.kernels.descent import LOG_RATIO, descend, new_outer_problem

_ELITE = 8
# The shares of the budget for random starts (first) and for mutations of the best V (last).
_EXPLORATION, _REFINEMENT = 0.25, 0.15
_MODULUS = 2**31 - 1


@entry
def search_log_v(
    a: Floats, z: Floats, starts: Floats, floor: float, budget: int, seed: int
) -> Floats:
    """Return the log V whose weights best fit the outcomes, after about `budget` inner solves.

    Each column of `a` (scaled predictors) and `z` (outcomes) is a donor minus the target. The rows
    of `starts` are tried first. The search ends early if the sum of squared gaps reaches `floor`.
    """
    predictors = a.shape[0]
    outer, inner = new_outer_problem(a, z)
    elite, losses = np.zeros((_ELITE, predictors)), np.zeros(_ELITE)
    fill(losses, math.inf)
    log_v, best, least = np.zeros(predictors), np.zeros(predictors), math.inf
    stream = np.zeros(1, np.int64)
    stream[0] = 1 + (seed + _MODULUS // 3) % (_MODULUS - 1)
    attempt, last = 0, False
    while not last:
        spent = outer.evaluations[0] / budget
        last = least <= floor or (spent >= 1.0 and attempt >= starts.shape[0])
        tolerance, patience = 1e-4, 3
        if last:
            assign(log_v, 1.0, best)
            tolerance, patience = 1e-13, 15
        elif attempt < starts.shape[0]:
            assign(log_v, 1.0, starts[attempt])
        elif spent < _EXPLORATION:
            # Spreads of eight, four and two decades in turn.
            for k in range(predictors):
                log_v[k] = -LOG_RATIO * _uniform(stream) / (1 << attempt % 3)
        elif spent < 1.0 - _REFINEMENT:
            parent = int(_uniform(stream) * _ELITE)
            _mutate(elite[parent] if losses[parent] < math.inf else best, stream, log_v)
        else:
            _mutate(best, stream, log_v)
            tolerance = 1e-11
        attempt += 1
        loss = descend(log_v, outer, inner, least, tolerance, patience)
        _update_elite(log_v, loss, elite, losses)
        if loss < least:
            least = loss
            assign(best, 1.0, log_v)
    return best


@kernel
def _mutate(parent: Floats, stream: Ints, log_v: Floats) -> None:
    """Copy the parent, and redraw up to three entries or, one time in five, perturb them all."""
    assign(log_v, 1.0, parent)
    if _uniform(stream) < 0.8:
        for _ in range(1 + int(3 * _uniform(stream))):
            log_v[int(log_v.size * _uniform(stream))] = -LOG_RATIO * _uniform(stream)
    else:
        size = 8.0 * _uniform(stream)
        for k in range(log_v.size):
            log_v[k] += size * (2.0 * _uniform(stream) - 1.0)


@kernel
def _update_elite(log_v: Floats, loss: float, elite: Floats, losses: Floats) -> None:
    """Keep a local optimum if it beats an elite member of nearly equal loss, or else the worst."""
    replaced = 0
    for member in range(losses.size):
        if abs(losses[member] - loss) < 1e-3 * loss:
            replaced = member
            break
        if losses[member] > losses[replaced]:
            replaced = member
    if loss < losses[replaced]:
        losses[replaced] = loss
        assign(elite[replaced], 1.0, log_v)


@kernel
def _uniform(stream: Ints) -> float:
    """Draw from (0, 1) by Park and Miller's generator.

    Each search owns its stream, so it is the same in any thread and under any release of NumPy.
    """
    stream[0] = stream[0] * 48_271 % _MODULUS
    return float(stream[0] / _MODULUS)
