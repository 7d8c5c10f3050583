"""A smooth regression: a linear part that is free, and a Gaussian-kernel part that is penalised."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scbridge._utils.types import Floats

# With more rows than this, only so many are centres of kernels, which keeps the cost linear.
_MOST_CENTRES = 100
# From the smoothest, so that a tie in the validation error goes to the linear model.
_PENALTIES = np.logspace(2, -6, 17)


@dataclass(frozen=True)
class KernelRidge:
    """The minimiser of mean((y - a - x b - f(x))^2) + penalty |f|^2, with the kernel's norm."""

    penalty: float
    mean: Floats
    scale: float
    centres: Floats
    heights: Floats
    line: Floats

    @classmethod
    def fit(cls, x: Floats, y: Floats, bandwidth: float, penalty: float | None) -> Self:
        """Fit rows of x, whose columns share a unit. By default leave-one-out picks the penalty.

        The kernel's standard deviation is `bandwidth` times the rows' typical distance from their
        mean.
        """
        mean = x.mean(axis=0)
        scale = bandwidth * float(np.sqrt(np.square(x - mean).sum(axis=1).mean())) or 1.0
        z = (x - mean) / scale
        centres = z[np.linspace(0, len(z) - 1, min(len(z), _MOST_CENTRES)).round().astype(int)]
        values, vectors = np.linalg.eigh(_kernel(centres, centres))
        kept = values > 1e-10 * values[-1]
        # In these coordinates the kernel's norm is the Euclidean one.
        whiten = vectors[:, kept] / np.sqrt(values[kept])
        features, linear = _kernel(z, centres) @ whiten, np.column_stack([np.ones(len(z)), z])
        project = np.linalg.pinv(linear, 1e-10)
        rest = y - linear @ (project @ y)
        u, s, vt = np.linalg.svd(features - linear @ (project @ features), full_matrices=False)
        if penalty is None:
            shrunk = s**2 / (s**2 + len(y) * _PENALTIES[:, None])
            leverage = (linear * project.T).sum(axis=1) + shrunk @ np.square(u.T)
            errors = (rest - (shrunk * (rest @ u)) @ u.T) / np.maximum(1 - leverage, 1e-10)
            penalty = float(_PENALTIES[np.square(errors).sum(axis=1).argmin()])
        slopes = (s / (s**2 + len(y) * penalty) * (rest @ u)) @ vt
        return cls(
            penalty, mean, scale, centres, whiten @ slopes, project @ (y - features @ slopes)
        )

    def __call__(self, x: Floats) -> float:
        """Predict at one row."""
        z = (x - self.mean) / self.scale
        bumps = _kernel(z[None], self.centres)[0] @ self.heights
        return float(self.line[0] + z @ self.line[1:] + bumps)


def _kernel(rows: Floats, centres: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.square(rows[:, None] - centres).sum(axis=2) / 2))
