"""Low-rank models of a (periods, units) matrix: factors, and the nuclear norm.

Column 0 is the target, and is read only in the rows marked `known`. Where all are known, each
estimator is that of section 4.3 of Chernozhukov, Wüthrich and Zhu (2021).
"""

import math

import numpy as np
from scipy.optimize import minimize

from scbridge._utils.types import Bools, Floats
from scbridge.numerics.solution import NoConvergence

# A singular value that is relatively smaller than this is rounding error.
_NEGLIGIBLE = 1e-10


def within(y: Floats, additive: bool) -> Floats:
    """Take out each period's and each unit's mean, if the model has such effects."""
    if not additive:
        return y
    centred: Floats = y - y.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred


def noise_levels(y: Floats, additive: bool) -> tuple[float, float]:
    """Return the largest singular value of noise alone, and the threshold for a factor.

    Gavish and Donoho (2014): the second is omega(b) times the median singular value, where b is
    the ratio of the shorter side to the longer. The first is (1 + sqrt(b)) / lambda*(b) times that.
    """
    shorter = min(y.shape) - additive
    values, b = _singular_values(within(y, additive))[:shorter], shorter / (max(y.shape) - additive)
    omega = 0.56 * b**3 - 0.95 * b**2 + 1.82 * b + 1.43
    best = math.sqrt(2 * (b + 1) + 8 * b / (b + 1 + math.sqrt(b**2 + 14 * b + 1)))
    keep = max(omega * float(np.median(values)), _NEGLIGIBLE * float(np.linalg.norm(y)))
    return keep * (1 + math.sqrt(b)) / best, keep


def count_factors(y: Floats, additive: bool) -> int:
    """Count the singular values that stand out from the noise."""
    return int(np.sum(_singular_values(within(y, additive)) > noise_levels(y, additive)[1]))


def _singular_values(y: Floats) -> Floats:
    return np.asarray(np.linalg.svd(y, compute_uv=False), dtype=np.float64)


def common_slopes(y: Floats, x: Floats, factors: int, additive: bool) -> Floats:
    """Minimise ||Y - X b - F L'||^2 over b, F and L, equation (15), and return b.

    Bai's (2009) iteration: F from the principal components of Y - X b, and then b by least squares
    with F projected out. The loss is not convex, so it starts both from zero and from the
    regression with no factors. X is (periods, units, covariates).
    """
    sizes = np.linalg.norm(x, axis=(0, 1))
    y, x = within(y, additive), within(x, additive)
    lengths = np.linalg.norm(x, axis=(0, 1))
    # A covariate that the additive effects absorb is left as rounding error, and gets no slope.
    lengths[lengths <= _NEGLIGIBLE * sizes] = np.inf
    x, tolerance = x / lengths, 1e-11 * np.linalg.norm(y)

    def step(slopes: Floats) -> tuple[float, Floats]:
        """Return the loss at some slopes, and the step to better ones."""
        u, s, vt = np.linalg.svd(y - x @ slopes, full_matrices=False)
        f, loadings = u[:, :factors], vt[:factors]
        rest = np.moveaxis(x, 2, 0)
        rest = rest - f @ (f.T @ rest)
        # Projecting out the loadings too changes no fixed point, and makes the step Gauss-Newton's.
        design = (rest - rest @ loadings.T @ loadings).reshape(len(slopes), -1).T
        residuals = (u[:, factors:] * s[factors:]) @ vt[factors:]
        return float(np.sum(s[factors:] ** 2)), _solve(design, residuals.ravel())

    def descend(slopes: Floats) -> tuple[float, Floats]:
        loss, change = step(slopes)
        for _ in range(5000):
            if np.linalg.norm(change) <= tolerance:
                return loss, slopes
            new_loss, new_change = step(slopes + change)
            if new_loss <= loss * (1 + 1e-12):
                slopes, loss, change = slopes + change, new_loss, new_change
            else:
                change = change / 2
        raise NoConvergence("the covariates' slopes did not settle; try fewer factors")

    starts = (np.zeros(len(lengths)), _solve(x.reshape(-1, len(lengths)), y.ravel()))
    best: Floats = min(map(descend, starts), key=lambda found: found[0])[1] / lengths
    return best


def _solve(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(a, b, rcond=_NEGLIGIBLE)[0], dtype=np.float64)


def factor_path(y: Floats, known: Bools, factors: int, additive: bool) -> Floats:
    """Predict column 0 from the principal components of the known rows, section 4.3.1.

    In any other row, the factors are the regression of the other columns on their loadings.
    """
    levels = y[known].mean(axis=0) if additive else np.zeros(y.shape[1])
    _, s, vt = np.linalg.svd(within(y[known], additive), full_matrices=False)
    loadings = vt[:factors][s[:factors] > _NEGLIGIBLE * np.linalg.norm(y[known])].T
    if additive:
        loadings = np.column_stack([np.full(len(loadings), len(loadings) ** -0.5), loadings])
    path = np.empty(len(y))
    path[known] = (y[known] - levels) @ loadings @ loadings[0]
    path[~known] = (y[~known, 1:] - levels[1:]) @ _solve(loadings[1:].T, loadings[0])
    return path + float(levels[0])


def _threshold_for_bound(values: Floats, bound: float) -> float:
    """Return the soft threshold that makes decreasing singular values sum to at most `bound`."""
    return max(0.0, float(np.max((np.cumsum(values) - bound) / np.arange(1, len(values) + 1))))


def nuclear_path(
    y: Floats, known: Bools, additive: bool, *, penalty: float = 0.0, bound: float = math.inf
) -> tuple[Floats, bool]:
    """Minimise ||Y - A||^2 + penalty ||A||_* over the known cells, with ||A||_* at most `bound`.

    Equation (17). For a complete Y, the solution soft-thresholds the singular values. Its loss is
    a smooth convex function of the unknown cells, so they are imputed by minimising it. Returns
    column 0 of A, and whether it is unique: at a threshold of zero, many imputations tie.
    """
    filled = y.copy()
    filled[~known, 0] = y[~known, 1:].mean(axis=1) + np.mean(
        y[known, 0] - y[known, 1:].mean(axis=1)
    )
    scale = float(np.linalg.norm(within(filled, additive))) or 1.0
    filled = filled / scale

    def shrink() -> tuple[float, Floats, float]:
        """Return the loss, the residuals of column 0, and the soft threshold tau."""
        u, s, vt = np.linalg.svd(within(filled, additive), full_matrices=False)
        tau = max(penalty / scale / 2, _threshold_for_bound(s, bound / scale))
        lost = np.minimum(s, tau)
        return lost @ lost + penalty / scale * np.sum(s - lost), (u * lost) @ vt[:, 0], tau

    def objective(cells: Floats) -> tuple[float, Floats]:
        filled[~known, 0] = cells
        loss, gaps, _ = shrink()
        return loss / first_tau, 2 * gaps[~known] / first_tau

    first_tau = shrink()[2]
    if first_tau > 0 and not known.all():
        limits = {"ftol": 0.0, "gtol": 1e-9, "maxcor": 30, "maxiter": 2000}
        found = minimize(objective, filled[~known, 0], jac=True, method="L-BFGS-B", options=limits)
        # The search may stop at the rounding error of the loss, short of its own tolerance.
        if np.abs(objective(found.x)[1]).max() > 1e-4:
            raise NoConvergence("the matrix was not completed; try a larger penalty")
    _, gaps, tau = shrink()
    return scale * (filled[:, 0] - gaps), bool(known.all() or tau > 1e-6 * first_tau)
