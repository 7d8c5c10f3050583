"""Seeded tests that several methods' tests start from."""

import numpy as np

import scbridge as sb
from tests import panels
from tests.inference import brute


def tournament(seed, units, treated=0, effect=0.0):
    outcomes = brute.whole_outcomes(seed, units)
    outcomes[brute.N_PRE :, treated] += effect
    study = panels.study(outcomes, treated=panels.name(treated), start=2003)
    return sb.lto_test(study, brute.Rough(seed, 0.02))


def random_chances(rng, units, gamma):
    """Mostly at the corners of the box, where the worst cases are."""
    x = np.full(units, 1 / gamma)
    for unit in rng.permutation(units):
        x[unit] += min(units - x.sum(), (gamma - 1 / gamma) * min(1, 3 * rng.random()))
    return x / units if x.sum() > units - 1e-9 else random_chances(rng, units, gamma)


def outcome_tests(seed, units, treated, failing=0.06):
    worlds = [brute.whole_outcomes([seed, m], units) for m in range(3)]
    studies = [panels.study(y, treated=panels.name(treated), start=2003) for y in worlds]
    return {
        f"y{m}": sb.placebo_test(s, brute.Rough(seed + m, failing)) for m, s in enumerate(studies)
    }


def shocked():
    outcomes = panels.factor_outcomes()
    outcomes[8:, 0] += 1000
    return panels.study(outcomes)
