"""One cluster's estimate under each model. Columns arrive as arrays, so a name is never parsed."""

import gc
import sys
import warnings
from typing import NamedTuple

import numpy as np

from scbridge._utils.phrases import counted
from scbridge._utils.types import Floats

# A fitted probability nearer than this to 0 or 1 says nothing about the coefficients.
_CERTAIN = 1e-7
# Two maximum likelihood fits with the same answer can stop this far apart.
_CONVERGED = 1e-9


class NotEstimable(ArithmeticError):
    """The model gives no estimate in this cluster. The message continues "In cluster k, ..."."""


class ClusterRows(NamedTuple):
    """One cluster's rows. The estimate is the coefficient of `target`, beside the `controls`."""

    outcome: Floats
    target: Floats
    controls: Floats
    weights: Floats


class Estimate(NamedTuple):
    """A cluster's estimate, and the error that rounding may have left in it."""

    value: float
    rounding: float = 0.0


def estimate(model: str, sample: ClusterRows, quantile: float) -> Estimate:
    """Fit a model to one cluster."""
    sample = ClusterRows(*(array[sample.weights > 0] for array in sample))
    needed = 1 + sample.controls.shape[1]
    if len(sample.outcome) < needed:
        raise NotEstimable(
            f"there are too few rows: {len(sample.outcome)} for {counted(needed, 'coefficient')}"
        )
    # An estimate near zero can be all rounding, which only the size of the outcomes reveals.
    rounding = sys.float_info.epsilon * float(
        np.average(abs(sample.outcome), weights=sample.weights)
    )
    if model == "mean":
        mean = float(np.average(sample.outcome, weights=sample.weights))
        return Estimate(mean, rounding if len(sample.outcome) > 1 else 0.0)
    design, amplification = _design(sample)
    # Convergence is checked here, so statsmodels' own warnings would only repeat the error.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if model in ("probit", "logit"):
            return Estimate(_binary(sample, design, model), _CONVERGED * amplification)
        if model == "quantile":
            return Estimate(_quantile(sample, design, quantile), 8 * rounding * amplification)
        return Estimate(_least_squares(sample, design), 8 * rounding * amplification)


def _design(sample: ClusterRows) -> tuple[Floats, float]:
    """Return the target and a basis of the controls, so that redundant controls do no harm.

    With them comes the factor by which the controls amplify an error in the target's coefficient.
    """
    basis = _column_basis(sample.controls)
    unexplained = sample.target - basis @ (basis.T @ sample.target)
    left = float(np.linalg.norm(unexplained) / np.linalg.norm(sample.target))
    if left <= 1e-8:
        raise NotEstimable(
            "the covariates are collinear with the coefficient of interest; "
            "one that is constant in a cluster is enough"
        )
    return np.column_stack([sample.target, basis * np.sqrt(len(basis))]), 1 / left


def _column_basis(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    basis, values, _ = np.linalg.svd(
        columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False
    )
    independent: Floats = basis[:, values > 1e-10]
    return independent


def _least_squares(sample: ClusterRows, design: Floats) -> float:
    from statsmodels.regression.linear_model import WLS

    return float(
        WLS(sample.outcome, design, weights=sample.weights, hasconst=False).fit().params[0]
    )


def _binary(sample: ClusterRows, design: Floats, model: str) -> float:
    """Fit by maximum likelihood. A row's outcome is its share of successes."""
    from statsmodels.genmod.families import Binomial, links
    from statsmodels.genmod.generalized_linear_model import GLM

    if np.all(sample.outcome == 0) or np.all(sample.outcome == 1):
        raise NotEstimable(f"the outcome never varies, so the {model} separates perfectly")
    family = Binomial(links.Probit() if model == "probit" else links.Logit())
    fit = GLM(
        sample.outcome, design, family, var_weights=sample.weights / sample.weights.mean()
    ).fit(tol=1e-10)
    # statsmodels leaves each iteration's arrays in reference cycles, which would pile up.
    gc.collect(1)
    # With separation, the rows that are not predicted perfectly leave a coefficient unidentified.
    informative = (fit.mu > _CERTAIN) & (fit.mu < 1 - _CERTAIN)
    if _column_basis(design[informative]).shape[1] < design.shape[1]:
        raise NotEstimable(
            f"the covariates separate the outcome perfectly, so the {model} has no estimate"
        )
    if not fit.converged:
        raise NotEstimable(f"the {model} does not converge")
    return float(fit.params[0])


def _quantile(sample: ClusterRows, design: Floats, quantile: float) -> float:
    """Fit a quantile regression. Its loss is homogeneous, so a weight may scale its whole row."""
    from statsmodels.regression.quantile_regression import QuantReg

    # The solver's tolerances are absolute.
    centre, spread = float(np.median(sample.outcome)), float(sample.outcome.std())
    if spread == 0:
        return centre
    weights, most = sample.weights / sample.weights.mean(), 20_000
    model = QuantReg(weights * (sample.outcome - centre) / spread, weights[:, None] * design)
    fit = model.fit(q=quantile, max_iter=most, p_tol=1e-7)
    if fit.iterations >= most:
        raise NotEstimable("the quantile regression does not converge")
    return centre + spread * float(_corner(model.endog, model.exog, fit.params, quantile)[0])


def _corner(outcome: Floats, design: Floats, near: Floats, quantile: float) -> Floats:
    """Move a quantile fit onto the rows that it all but passes through, if that fits better.

    The solver stops about 1e-6 short of them, which would break the ties between equal medians.
    """

    def loss(coefficients: Floats) -> float:
        residuals = outcome - design @ coefficients
        return float(residuals @ (quantile - (residuals < 0)))

    residuals, candidates = outcome - design @ near, []
    for width in (1e-5, 1e-4, 1e-3):
        rows = np.abs(residuals) <= width
        candidates.append(near + np.linalg.lstsq(design[rows], residuals[rows], rcond=None)[0])
    return min(*candidates, near, key=loss)
