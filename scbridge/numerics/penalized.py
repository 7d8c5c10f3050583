"""Penalised regressions of y on the columns of X, and the choice of their penalty.

Equation (7) of Chernozhukov, Wüthrich and Zhu (2021): minimise ||y - Z b - X w||^2 + P(w), where
the columns of Z, a constant among them, are not penalised.
"""

from collections.abc import Iterator

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.numerics.kernels.lasso import lasso_path
from scbridge.numerics.solution import NoConvergence


def elastic_net_path(x: Floats, y: Floats, penalties: Floats, mix: float) -> Floats:
    """Solve for P(w) = λ((1 - α)||w||_2^2 + α||w||_1), as in Zou and Hastie (2005)."""
    grams = x.T @ x + (1 - mix) * penalties[:, None, None] * np.eye(x.shape[1])
    return _lasso(grams, np.tile(y @ x, (len(penalties), 1)), mix * penalties)


def lava_path(x: Floats, y: Floats, penalties: Floats, mix: float) -> Floats:
    """Solve for P(w) = min over a + b = w of λ((1 - α)||a||_2^2 + α||b||_1).

    Chernozhukov, Hansen and Liao (2017). At any b, a is the ridge regression of y - X b. Putting
    that in leaves a lasso for b, in which each singular direction of X is weighted by `kept`.
    """
    u, s, vt = np.linalg.svd(x, full_matrices=False)
    ridges, along = (1 - mix) * penalties[:, None], y @ u
    kept = ridges / (s**2 + ridges)
    grams = (vt.T * (kept * s**2)[:, None, :]) @ vt
    sparse = _lasso(grams, (kept * s * along) @ vt, mix * penalties)
    dense = (s / (s**2 + ridges) * (along - sparse @ vt.T * s)) @ vt
    weights: Floats = sparse + dense
    return weights


def _lasso(grams: Floats, moments: Floats, l1: Floats) -> Floats:
    path = lasso_path(np.ascontiguousarray(grams), np.ascontiguousarray(moments), l1 / 2)
    if np.isnan(path).any():
        raise NoConvergence("the lasso's active-set method cycled")
    return path


def lasso_is_unique(x: Floats, y: Floats, weights: Floats, penalty: float) -> bool:
    """Say whether the columns at the penalty's bound are independent, so that no other w ties."""
    bound = x[:, 2 * np.abs((y - x @ weights) @ x) > penalty * (1 - 1e-6)]
    return not bound.size or bool(np.linalg.matrix_rank(bound) == bound.shape[1])


def penalty_grid(x: Floats, y: Floats, mix: float) -> Floats:
    """Return 31 penalties, falling from the least at which the elastic net has no weights."""
    # Where y is nearly orthogonal to X, their product is rounding error and gives no scale.
    floor = 1e-3 * np.linalg.norm(y) * np.linalg.norm(x, axis=0).max()
    top = 2 * max(np.abs(y @ x).max(), floor) or 1.0
    return np.geomspace(top / max(mix, 1e-3), 1e-5 * top, 31)


def leave_one_out(periods: int) -> Iterator[tuple[Ints, int]]:
    """Hold out each period in turn, and train on all the others."""
    return ((np.delete(np.arange(periods), held), held) for held in range(periods))


def forward(periods: int) -> Iterator[tuple[Ints, int]]:
    """Hold out each period of the later half, and train on those before it."""
    return ((np.arange(held), held) for held in range((periods + 1) // 2, periods))


def best_penalty(errors: Floats) -> int:
    """Return the first, and so largest, penalty within one standard error of the least loss.

    The errors are (folds, penalties). With more donors than periods, the least loss itself often
    belongs to a fit that leaves no residuals for a test to work with.
    """
    losses = np.mean(errors**2, axis=0)
    least = np.argmin(losses)
    margin = np.std(errors[:, least] ** 2, ddof=1) / np.sqrt(len(errors))
    return int(np.argmax(losses <= losses[least] * (1 + 1e-9) + margin))
