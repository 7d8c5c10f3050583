"""The three objectives of Doudchenko et al. (2021, section 3), on a matrix of outcomes."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from scbridge._utils.types import Bools, Floats
from scbridge.errors import FitError
from scbridge.numerics.kernels.design_weights import ONE_WAY, PER_UNIT, TWO_WAY, best_contrasts
from scbridge.numerics.simplex import any_minimiser
from scbridge.numerics.solution import NoConvergence

ObjectiveName: TypeAlias = Literal["two_way", "one_way", "per_unit"]
Treated: TypeAlias = tuple[int, ...]
"""The positions of the treated units, in ascending order."""

KINDS = {"two_way": TWO_WAY, "one_way": ONE_WAY, "per_unit": PER_UNIT}
# All of these are relative to the largest eigenvalue of Q.
LEAST_PENALTY = 1e-9
_WELL_CONDITIONED = 1e-6
_EXACT_FIT = 1e-22


class Objective:
    """One objective, for outcomes of shape (periods, units) and a penalty λ.

    A contrast c holds the treated units' weights, and the controls' with a minus sign. It costs
    c'Qc, where Q = Y'Y/T + λI. A global objective is the cost of one contrast. The per-unit one is
    the mean cost of one contrast for each treated unit, less λ for that unit's own weight.

    Attributes
    ----------
    scale
        The norm of Q. Q, λ and every value of the objective are stored divided by it.
    ridge
        What the bounds add to a λ near zero, so that Q can be inverted.
    inverse
        M, the inverse of Q with that ridge, on vectors that sum to zero.
    """

    def __init__(self, outcomes: Floats, name: str, penalty: float) -> None:
        periods, self.units = outcomes.shape
        # A contrast sums to zero, so removing each period's mean only improves precision.
        centred = (outcomes - outcomes.mean(axis=1, keepdims=True)) / np.sqrt(periods)
        if periods > self.units:
            centred = np.linalg.qr(centred, mode="r")
        basis = zero_sum_basis(self.units)
        spectrum = np.linalg.eigvalsh((centred @ basis).T @ (centred @ basis)) + penalty
        self.kind, self.scale = KINDS[name], float(spectrum[-1]) or 1.0
        self.outcomes, self.penalty = centred / np.sqrt(self.scale), penalty / self.scale
        self._least = max(float(spectrum[0]) / self.scale, 0.0)
        self.ridge = max(LEAST_PENALTY - self.penalty, 0.0)
        self.inverse = self.inverse_with(np.ones(self.units))

    @property
    def singular(self) -> bool:
        """Whether Q is singular, or too nearly so to tell."""
        return self._least < LEAST_PENALTY

    def inverse_with(self, factors: Floats) -> Floats:
        """Return M where each unit's penalty is multiplied by a factor."""
        basis = zero_sum_basis(self.units)
        q = self.outcomes.T @ self.outcomes + np.diag((self.penalty + self.ridge) * factors)
        inverse = basis @ np.linalg.solve(basis.T @ q @ basis, basis.T)
        return (inverse + inverse.T) / 2

    def contrasts(self, treated: Sequence[int]) -> Floats:
        """Return the best contrasts for a treated set, one to a row."""
        chosen = np.array(treated, dtype=np.int64)
        signs = np.full(self.units, -1.0)
        signs[chosen] = 1.0
        if self._least >= _WELL_CONDITIONED and not self.ridge:
            contrasts = best_contrasts(self.inverse, self.kind, chosen)
            if (contrasts * signs).min() > -1e-9:
                weights = np.maximum(contrasts * signs, 0.0)
                if self.kind != TWO_WAY:
                    weights[:, chosen] = self._treated_weights(len(chosen))
                return np.asarray(weights * signs, dtype=np.float64)
        return self._on_simplex(signs > 0)

    def value(self, contrasts: Floats) -> float:
        """Return the objective at some contrasts."""
        penalised = np.minimum(contrasts, 0.0) if self.kind == PER_UNIT else contrasts
        total = np.sum((contrasts @ self.outcomes.T) ** 2) + self.penalty * np.sum(penalised**2)
        return float(total) / len(contrasts) if total > _EXACT_FIT else 0.0

    def to_kernel(self, value: float, size: int) -> float:
        """Return an upper bound on the kernels' cost of a set that has this value.

        The kernels sum over contrasts, penalise every weight and add the ridge. The ridge adds at
        most twice itself, since a contrast's squared length is at most 2.
        """
        own, terms = (self.penalty, size) if self.kind == PER_UNIT else (0.0, 1)
        return terms * (value + own + 2 * self.ridge) * (1 + self._error)

    def from_kernel(self, cost: float, size: int) -> float:
        """Return a lower bound on the value of a set that has this cost in the kernels."""
        own, terms = (self.penalty, size) if self.kind == PER_UNIT else (0.0, 1)
        return max(cost / terms / (1 + self._error) - own - 2 * self.ridge, 0.0)

    @property
    def _error(self) -> float:
        """A generous bound on the kernels' relative rounding error."""
        return 1e-10 + 1e-13 / (self._least + self.ridge)

    def _treated_weights(self, size: int) -> Floats:
        return np.eye(size) if self.kind == PER_UNIT else np.full((1, size), 1 / size)

    def _on_simplex(self, treated: Bools) -> Floats:
        """Solve without M, as the least-norm convex mixture of treated-less-control pairs."""
        points = self.outcomes
        if self.penalty:
            points = np.vstack([points, np.sqrt(self.penalty) * np.eye(self.units)])
        size = int(treated.sum())
        mixtures = [np.eye(size)] if self.kind == TWO_WAY else self._treated_weights(size)[:, None]
        contrasts = np.zeros((len(mixtures), self.units))
        for contrast, mixture in zip(contrasts, mixtures, strict=True):
            differences = (points[:, treated] @ mixture.T)[:, :, None] - points[:, None, ~treated]
            try:
                pairs = any_minimiser(differences.reshape(len(points), -1))[0]
            except NoConvergence as error:
                raise FitError(f"The weights of a design were not found: {error}.") from error
            pairs = pairs.reshape(len(mixture), -1)
            contrast[treated], contrast[~treated] = pairs.sum(axis=1) @ mixture, -pairs.sum(axis=0)
        return contrasts


def zero_sum_basis(size: int) -> Floats:
    """Return orthonormal columns that span the vectors whose entries sum to zero."""
    normal = np.full(size, size**-0.5)
    normal[0] += 1.0
    reflection: Floats = np.eye(size) - np.outer(normal, normal) / normal[0]
    return np.ascontiguousarray(reflection[:, 1:])


def mean_variance(outcomes: Floats) -> float:
    """Return the default λ of Doudchenko et al. (2021, section 6): the units' mean variance."""
    return float(outcomes.var(axis=0, ddof=1).mean())
