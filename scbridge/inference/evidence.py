"""The fits of a test, kept so that one set serves every statistic, level and null."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scbridge._records import stored
from scbridge._types import Bools, Floats
from scbridge.engine import Execution, Plan
from scbridge.errors import OptionError
from scbridge.fitting.chosen import Chosen
from scbridge.inference.proof import Proof
from scbridge.inference.run import FailedFit, Run, treated_index
from scbridge.inference.sensitivity.probabilities import Probabilities, read_probabilities
from scbridge.inference.statistics import mean_square
from scbridge.study import Study
from scbridge.study.derived import without_effect


def covariates_of(study: Study) -> dict[str, Floats]:
    """Return the columns of a study's predictors, other than the outcome, (periods, units)."""
    return {name: values for name, values in study.panel._columns.items() if name != study.outcome}


@dataclass(frozen=True)
class Fitting:
    """All that it takes to make a test's fits under some null."""

    study: Study
    chosen: Chosen
    execution: Execution
    title: str
    may_shift: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        # A result can be pickled whatever its fitter, so it leaves the fitter behind.
        return type(None), ()

    def run(self, plan: Plan, effect: Floats, details: bool = False) -> tuple[Run, "Evidence"]:
        """Make the fits: on the observed data, if those under any null follow from them."""
        study, panel, treated = self.study, self.study.panel, treated_index(self.study)
        lends = (plan.targets != treated) & (plan.left_out != treated).all(axis=1)
        follows = (
            self.may_shift
            and not self._reads_treated_periods()
            and (not lends.any() or getattr(self.chosen.fitter, "fixed_weights", False))
        )
        effect = np.zeros_like(effect) if follows else effect
        run = Run.make(
            without_effect(study, effect),
            self.chosen,
            plan,
            self.execution,
            title=self.title,
            details=details or bool(follows and lends.any()),
        )
        weights = np.zeros(len(plan)) if follows else None
        if follows and lends.any():
            weights = _treated_weights(run)
        evidence = Evidence(
            units=pd.Index(panel.units, name="unit"),
            periods=panel.periods,
            observed=panel.outcomes,
            covariates=covariates_of(study),
            n_pre=panel.n_pre,
            treated=treated,
            plan=plan,
            effect=effect,
            counterfactuals=run.fits.counterfactuals,
            treated_weights=weights,
            failures=run.failures,
            proved=run.proved,
            proof=run.proof(),
            warnings=(*study.warnings, *run.warnings()),
            fitting=replace(self, may_shift=False) if weights is None else None,
        )
        return run, evidence

    def _reads_treated_periods(self) -> bool:
        """Say whether a predictor measures the outcome after the start, which a null changes."""
        panel = self.study.panel
        return getattr(self.chosen.fitter, "uses_predictors", True) and any(
            predictor.column == self.study.outcome and window[-1] >= panel.n_pre
            for predictor, window in panel._recipes
        )


def _treated_weights(run: Run) -> Floats | None:
    """Return the treated unit's weight in each fit, unless one that succeeded gave none."""
    if "weights" not in run.fits.details:
        return None
    weights = run.fits.details["weights"][:, treated_index(run.study)].copy()
    return weights if np.isnan(weights).sum() == len(run.failures) else None


@stored(
    "Evidence",
    "units periods observed covariates n_pre treated plan effect counterfactuals "
    "treated_weights failures proved proof warnings",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evidence:
    """A plan's fits under the null that the treated unit's effects were `effect`.

    Attributes
    ----------
    treated_weights
        The weight of the treated unit in each fit, if no more is needed to move to another null.
    fitting
        Otherwise, the means to fit again.
    proved, proof
        Whether each fit is proved optimal, and the account of them all.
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
    failures: tuple[FailedFit, ...]
    proved: Bools
    proof: Proof
    warnings: tuple[str, ...]
    fitting: Fitting | None = field(default=None, metadata={"saved": False})

    @cached_property
    def outcomes(self) -> Floats:
        """What the null says the outcomes would have been without treatment."""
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
    def loadings(self) -> Floats | None:
        """How far each fit's gap falls when the null effect rises by 1, if that is known."""
        if self.treated_weights is None:
            return None
        return np.asarray((self.plan.targets == self.treated) - self.treated_weights)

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

    def rows(self, rows: slice) -> "Evidence":
        """Keep some of the fits."""
        return replace(
            self,
            plan=Plan(self.plan.targets[rows], self.plan.left_out[rows]),
            counterfactuals=self.counterfactuals[rows],
            proved=self.proved[rows],
            treated_weights=None if self.treated_weights is None else self.treated_weights[rows],
        )

    def proof_beyond(self, origin: "Evidence") -> Proof:
        """Return the proof of the fits that were made anew, on moving here from another null."""
        return Proof() if self.proof is origin.proof else self.proof

    def under(self, effect: Floats) -> "Evidence":
        """Return the fits under another null. Only a fitter that leaves no choice fits again."""
        if np.array_equal(effect, self.effect):
            return self
        if self.treated_weights is not None:
            moved = self.counterfactuals.copy()
            moved[:, self.n_pre :] -= np.outer(self.treated_weights, effect - self.effect)
            return replace(self, effect=effect, counterfactuals=moved)
        if self.fitting is None:
            raise OptionError(
                "With this fitter or these predictors, another null needs new fits, which a "
                "stored result cannot make. Run the test again, and use the new result."
            )
        quiet = replace(self.fitting.execution, progress=False)
        return replace(self.fitting, execution=quiet).run(self.plan, effect)[1]
