"""The Monte Carlo design of Firpo and Possebom (2018), sections 5.1 and 5.2, on arrays."""

import math
from fractions import Fraction

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.inference.phi_sensitivity.formulas import overturning_phi

COVARIATES = 9
EFFECTS = (0.0, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0)


def simulate_panel(rng: np.random.Generator, units: int, periods: int) -> tuple[Floats, Floats]:
    """Draw the outcomes, (periods, units), and the covariates, (9, periods, units), by (21).

    The paper writes rho as it writes beta, so it is a row too, and rho Z moves every covariate.
    """
    z = rng.normal(size=(COVARIATES, units))
    y = rng.uniform(-1, 1, COVARIATES) @ z + rng.normal(size=units)
    outcomes, covariates = np.empty((periods, units)), np.empty((COVARIATES, periods, units))
    for t in range(periods):
        (delta, kappa), (beta, rho) = rng.uniform(-1, 1, 2), rng.uniform(-1, 1, (2, COVARIATES))
        z = kappa * y + rho @ z + rng.normal(size=z.shape)
        y = delta * y + beta @ z + rng.normal(size=units)
        outcomes[t], covariates[:, t] = y, z
    return outcomes, covariates


def linear_effect(untreated: Floats, n_pre: int) -> Floats:
    """Return the effect of (22) at λ = 1: it grows by one earlier standard deviation a period."""
    return np.asarray(untreated[:n_pre].std(ddof=1) * np.arange(1, len(untreated) - n_pre + 1))


def phis(counts: Ints, total: int, level: Fraction) -> Floats:
    """Return the φ of each p-value count / total. It is infinite where that is 1."""
    of_count = [overturning_phi(count, total, level) for count in range(1, total + 1)]
    return np.array(of_count)[counts - 1]


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Average the finite values of some simulations, and give the simulation error of that."""
    values = values[np.isfinite(values)]
    mean = float(values.mean()) if len(values) else math.nan
    return mean, float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan
