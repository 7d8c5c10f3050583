"""Fits under a sharp null. They are kept, so one set serves every statistic, level and null."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.engine import Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.errors import OptionError
from scbridge.inference.common.probabilities import Probabilities, read_probabilities
from scbridge.inference.common.run import Run
from scbridge.inference.common.statistics import mean_square
from scbridge.plugin_api.resolve import ResolvedFitter
from scbridge.results.proof import FailedFit, Proof
from scbridge.results.records import stored
from scbridge.study import Study
from scbridge.study.derived import late_predictors, treated_index, without_effect


def covariates_of(study: Study) -> dict[str, Floats]:
    """Return the columns of a study's predictors, other than the outcome, (periods, units)."""
    return {name: values for name, values in study.panel._columns.items() if name != study.outcome}


def fit_under_null(
    study: Study,
    resolved: ResolvedFitter,
    plan: Plan,
    effect: Floats,
    execution: Execution,
    *,
    title: str,
    details: bool = False,
    shift: bool = True,
) -> tuple[Run, "NullFits"]:
    """Make a plan's fits under the null that the treated unit's effects were `effect`.

    If the weights do not depend on the null, the fits are made once on the observed data, and
    `NullFits.under` shifts their counterfactuals to any null. `shift=False` forbids that.
    """
    panel, treated = study.panel, treated_index(study)
    treated_is_donor = bool(((plan.targets != treated) & (plan.left_out != treated).all(1)).any())
    shift &= not null_needs_fits(study, resolved, treated_is_donor)
    effect = np.zeros_like(effect) if shift else effect
    adjusted, details = without_effect(study, effect), details or (shift and treated_is_donor)
    fits = run_fits(adjusted.panel, resolved, plan, execution, title=title, details=details)
    run = Run(adjusted, resolved, plan, fits)
    reported = weights_on(treated, run) if treated_is_donor else np.zeros(len(plan))
    weights = reported if shift else None
    quiet = replace(execution, progress=False, is_kept=True)
    refit = partial(
        fit_under_null, study, resolved, execution=quiet, title=title, details=details, shift=False
    )
    return run, NullFits(
        units=pd.Index(panel.units, name="unit"),
        periods=panel.periods,
        observed=panel.outcomes,
        covariates=covariates_of(study),
        n_pre=panel.n_pre,
        treated=treated,
        plan=plan,
        effect=effect,
        counterfactuals=fits.counterfactuals,
        treated_weights=weights,
        reported_weights=reported,
        failures=run.failures,
        proved=run.proved,
        proof=run.proof(),
        warnings=(*study.warnings, *run.warnings()),
        refit=refit if weights is None else None,
    )


def null_needs_fits(study: Study, resolved: ResolvedFitter, treated_is_donor: bool) -> bool:
    """Say whether each null takes fits of its own."""
    moves_weights = treated_is_donor and not resolved.capabilities.fixed_weights
    return moves_weights or null_moves_predictors(study, resolved)


def null_moves_predictors(study: Study, resolved: ResolvedFitter) -> bool:
    """Say whether the fitter reads a predictor whose value depends on the null."""
    return bool(resolved.capabilities.uses_predictors and late_predictors(study))


def weights_on(unit: int, run: Run) -> Floats | None:
    """Return a unit's weight in each fit, or None if a fit that succeeded has no weights."""
    if "weights" not in run.fits.details:
        return None
    weights = run.fits.details["weights"][:, unit].copy()
    return weights if np.isnan(weights).sum() == len(run.failures) else None


# Declared here because the engine does not import `results`.
stored("Plan", "targets left_out")(Plan)


@stored(
    "Evidence",
    "units periods observed covariates n_pre treated plan effect counterfactuals "
    "treated_weights reported_weights failures proved proof warnings",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NullFits:
    """A plan's fits under the null that the treated unit's effects were `effect`.

    Attributes
    ----------
    treated_weights
        The weight of the treated unit in each fit, if the weights do not depend on the null.
    refit
        Otherwise, the function that makes the fits again. It is neither saved nor pickled.
    reported_weights
        The weight of the treated unit in each of these very fits, if the fitter gives weights.
    proved, proof
        Whether each fit is proved optimal, and the certificate of them all.
    """

    units: "pd.Index[Any]"
    periods: "pd.Index[Any]"
    observed: Floats
    covariates: dict[str, Floats]
    n_pre: int
    treated: int
    plan: Plan
    effect: Floats
    counterfactuals: Floats
    treated_weights: Floats | None
    reported_weights: Floats | None
    failures: tuple[FailedFit, ...]
    proved: Bools
    proof: Proof
    warnings: tuple[str, ...]
    refit: "Callable[[Plan, Floats], tuple[Run, NullFits]] | None" = field(
        default=None, metadata={"saved": False}
    )

    def __getstate__(self) -> dict[str, Any]:
        # The fitter may not be picklable, and a result must be.
        return vars(self) | {"refit": None}

    @cached_property
    def outcomes(self) -> Floats:
        """What the null says the outcomes would have been without treatment."""
        if not self.effect.any():
            return self.observed
        outcomes = self.observed.copy()
        outcomes[self.n_pre :, self.treated] -= self.effect
        return outcomes

    @property
    def gaps(self) -> Floats:
        """Those outcomes minus their counterfactuals, (fits, periods)."""
        return self.outcomes.T[self.plan.targets] - self.counterfactuals

    @property
    def magnitude(self) -> float:
        """The size of the outcomes, against which rounding is judged."""
        return float(np.abs(self.observed[: self.n_pre]).max())

    @property
    def shifts(self) -> bool:
        """Whether the fits under any other null follow from these."""
        return self.treated_weights is not None

    @property
    def treated_name(self) -> Any:
        """The treated unit."""
        return self.units.tolist()[self.treated]

    def losses(self, settings: dict[str, Any]) -> Floats:
        """Return each fit's mean squared gap over the fit periods of a result's settings."""
        return mean_square(self.gaps[:, np.isin(settings["periods"], settings["fit_periods"])])

    def chances(self, given: Probabilities) -> Floats:
        """Check the units' chances of treatment, and put them in order."""
        return read_probabilities(given, self.units, self.treated)

    def estimates(self) -> pd.DataFrame:
        """Return the estimated effects, by period, with a column for each fit of the treated."""
        own = self.counterfactuals[self.plan.targets == self.treated]
        return pd.DataFrame((self.observed[:, self.treated] - own).T, self.periods)

    def rows(self, rows: slice | Ints) -> "NullFits":
        """Keep some of the fits."""
        return replace(
            self,
            plan=self.plan[rows],
            counterfactuals=self.counterfactuals[rows],
            proved=self.proved[rows],
            treated_weights=None if self.treated_weights is None else self.treated_weights[rows],
            reported_weights=None,
        )

    def in_period(self, step: int) -> "NullFits":
        """Keep the periods before the start, and the one so many steps after it."""
        kept = np.append(np.arange(self.n_pre), self.n_pre + step)
        return replace(
            self,
            periods=self.periods[kept],
            observed=self.observed[kept],
            covariates={name: values[kept] for name, values in self.covariates.items()},
            effect=self.effect[[step]],
            counterfactuals=self.counterfactuals[:, kept],
            refit=None,
        )

    def warning(self, message: str) -> "NullFits":
        """Return the fits with one more warning."""
        return replace(self, warnings=(*self.warnings, message))

    def refit_proof(self, origin: "NullFits") -> Proof:
        """Return the certificate of the fits that `origin.under` made anew to give these."""
        return Proof() if self.proof is origin.proof else self.proof

    def under(self, effect: Floats) -> "NullFits":
        """Shift the counterfactuals if the weights do not depend on the null; otherwise refit."""
        if np.array_equal(effect, self.effect):
            return self
        if self.treated_weights is not None:
            moved = self.counterfactuals.copy()
            moved[:, self.n_pre :] -= np.outer(self.treated_weights, effect - self.effect)
            return replace(self, effect=effect, counterfactuals=moved)
        if self.refit is None:
            raise OptionError(
                "With this fitter or these predictors, another null needs new fits, which a "
                "stored result cannot make. Run the test again, and use the new result."
            )
        return self.refit(self.plan, effect)[1]
