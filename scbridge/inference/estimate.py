"""The treated unit's synthetic control."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._plain import label
from scbridge._records import stored
from scbridge.display.document import Block, Facts, Table, number
from scbridge.engine import Execution, Plan
from scbridge.errors import FitError
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import choose
from scbridge.inference.choice_of_v import v_caveat, v_text
from scbridge.inference.equal_fits import EffectRange, find_effect_range
from scbridge.inference.result import Plots, Result, announce, left_off
from scbridge.inference.run import NOT_UNIQUE, Run, check_size, treated_index
from scbridge.inference.statistics import mean_square
from scbridge.study import Study


def fit(study: Study, fitter: str | Fitter | None = None) -> "FitResult":
    """Fit the treated unit's synthetic control.

    Parameters
    ----------
    study
        The data, the treated unit and the start.
    fitter
        A registered name or a configured object. The default is the study's: unless it names
        one, "nested" with predictors and "sc" without.

    Raises
    ------
    FitError
        If the fit fails.

    Examples
    --------
    >>> from scbridge import datasets
    >>> round(fit(datasets.california().study, "sc").average_effect, 1)
    -19.5
    """
    check_size(study, "A fit", donors=1)
    result = run_fit(study, fitter)
    announce(result, study.warnings)
    return result


def run_fit(study: Study, fitter: str | Fitter | None) -> "FitResult":
    """Make the fit, and leave its warnings for the caller to raise."""
    plan = Plan(np.array([treated_index(study)]), np.empty((1, 0), dtype=np.int64))
    run = Run.make(
        study, choose(fitter, study), plan, Execution(progress=False), title="Fit", details=True
    )
    if run.failures:
        raise FitError(
            f"The {run.chosen.name} fit of {study.treated} failed: {run.failures[0].error}"
        )
    return treated_fit(run, 0, study)


@stored(
    "fit",
    "start observed counterfactual gaps average_effect loss lower_bound rmspe_ratio weights "
    "intercept predictor_weights unique effect_range balance _ambiguity",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(Result):
    """The treated unit's synthetic control. Its plots are "path" and "gaps".

    Attributes
    ----------
    start
        The first treated period.
    observed, counterfactual, gaps
        The outcome, its prediction, and the first minus the second, by period.
    average_effect
        The mean gap from the start on.
    loss
        The mean squared gap over the fit periods.
    lower_bound
        The fitter's problem allows no loss below this. The fit is `certified` if the two meet, to
        a millionth. None if the fitter makes no claim.
    rmspe_ratio
        The mean squared gap from the start on, over that before it.
    weights, intercept, predictor_weights
        The donors' weights, the constant and the diagonal of V. None if the fitter has none.
        Many V can give the same weights, so one chosen from the data does not rank the predictors.
    unique
        False if other weights fit equally well.
    effect_range
        The least and the greatest average effect over those weights. None if the weights are
        unique, or the fitter cannot say.
    balance
        Each predictor's value for the treated unit, the synthetic control and the mean donor.
        None without predictors or without weights.
    """

    start: Any
    observed: "pd.Series[float]"
    counterfactual: "pd.Series[float]"
    gaps: "pd.Series[float]"
    average_effect: float
    loss: float
    lower_bound: float | None
    rmspe_ratio: float
    weights: "pd.Series[float] | None"
    intercept: float | None
    predictor_weights: "pd.Series[float] | None"
    unique: bool
    effect_range: tuple[float, float] | None
    balance: pd.DataFrame | None
    _ambiguity: str | None
    """What came of looking for `effect_range`, as a warning."""

    _title: ClassVar[str] = "Synthetic control"

    def to_frame(self) -> pd.DataFrame:
        """Return one row a period: observed, counterfactual, gap, and whether it is `post`."""
        frame = pd.concat([self.observed, self.counterfactual, self.gaps], axis=1)
        return frame.assign(post=frame.index >= self.start)

    def _entries(self) -> dict[str, Any]:
        names = (
            "average_effect",
            "loss",
            "lower_bound",
            "certified",
            "rmspe_ratio",
            "weights",
            "intercept",
            "unique",
            "effect_range",
            "predictor_weights",
        )
        return {name: getattr(self, name) for name in names} | {
            "balance": None if self.balance is None else self.balance.reset_index(),
            "path": self.to_frame().rename_axis("period").reset_index(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        post = self.gaps.index >= self.start
        effect, baseline = number(self.average_effect), self.counterfactual[post]
        if (baseline > 0).all():
            effect += f" ({self.average_effect / baseline.mean():+.1%} of the synthetic control)"
        facts = [("Average effect", effect)]
        if self.effect_range is not None:
            facts.append(("With equally good weights", " to ".join(map(number, self.effect_range))))
        facts.append(("Loss", f"{number(self.loss)} (mean squared gap in the fit periods)"))
        if self.lower_bound is not None:
            proved = "proved optimal" if self.certified else "not proved optimal"
            facts.append(("Lower bound", f"{number(self.lower_bound)} (the fit is {proved})"))
        facts.append(("RMSPE ratio", number(self.rmspe_ratio)))
        yield Facts(
            facts if self.intercept is None else [*facts, ("Intercept", number(self.intercept))]
        )
        if self.weights is not None:
            yield _weight_table(self.weights, limit)
        if self.balance is not None:
            yield self._balance_table(self.balance)
        # The treated periods are the finding, so a brief table allows them more rows.
        paths = self.to_frame().drop(columns="post")
        paths = paths if limit is None else paths[post].head(2 * limit)
        rows = [[label(period), *map(number, row)] for period, *row in paths.itertuples()]
        note = left_off(len(post), len(rows), "period")
        yield Table(["Period", "Observed", "Synthetic", "Gap"], rows, note=note)

    def _balance_table(self, balance: pd.DataFrame) -> Table:
        header = ["Predictor", "Treated", "Synthetic", "Donor mean"]
        rows = [[str(name), *map(number, row)] for name, *row in balance.itertuples()]
        if self.predictor_weights is None:
            return Table(header, rows)
        rows = [[*row, v_text(v)] for row, v in zip(rows, self.predictor_weights, strict=True)]
        return Table([*header, "V"], rows, note=v_caveat(self.settings))

    def _plots(self) -> Plots:
        from scbridge.display import plots

        study = {"treated": self.treated, "outcome": self.settings["outcome"], "start": self.start}
        return {
            "path": partial(
                plots.path, observed=self.observed, synthetic=self.counterfactual, **study
            ),
            "gaps": partial(plots.gaps, paths=self.gaps.to_frame(self.treated), **study),
        }


def treated_fit(run: Run, row: int, study: Study) -> FitResult:
    """Present one row of a run, which predicts the treated unit from all of its donors.

    The run's own study may have had a null's effect taken off. The estimate is of the whole
    effect, in `study`.
    """
    effects = EffectRange() if run.fits.unique[row] else _effect_range(run, row, study)
    proof, bounds = run.proof(only=row), run.fits.lower_bounds
    run, panel, treated = replace(run, study=study), study.panel, treated_index(study)
    warnings = [
        effects.warning if effects.warning and message == NOT_UNIQUE else message
        for message in run.warnings(only=row)
    ]
    details = {
        name: values[row]
        for name, values in run.fits.details.items()
        if not np.isnan(values[row]).any()
    }
    names = pd.Index(panel.predictor_names, name="predictor")
    weights = balance = v = None
    if "weights" in details:
        donors = pd.Index(study.donors, name="donor")
        weights = pd.Series(np.delete(details["weights"], treated), donors, name="weight")
        if len(names):
            columns = {
                "treated": panel.predictors[:, treated],
                "synthetic": (panel.predictors * details["weights"]).sum(axis=1),
                "donor_mean": np.delete(panel.predictors, treated, axis=1).mean(axis=1),
            }
            balance = pd.DataFrame(columns, names)
    if "predictor_weights" in details:
        v = pd.Series(details["predictor_weights"], names, name="v", copy=True)
    gaps = run.gaps[row]
    return FitResult(
        treated=study.treated,
        settings=run.settings(),
        versions=run.versions(),
        warnings=(*study.warnings, *warnings, *proof.warnings()),
        start=study.start,
        observed=pd.Series(panel.outcomes[:, treated], panel.periods, name="observed", copy=True),
        counterfactual=pd.Series(
            run.fits.counterfactuals[row], panel.periods, name="counterfactual", copy=True
        ),
        gaps=pd.Series(gaps, panel.periods, name="gap", copy=True),
        average_effect=float(gaps[panel.n_pre :].mean()),
        loss=float(mean_square(gaps[panel.fit_mask])),
        lower_bound=None if bounds is None or np.isnan(bounds[row]) else float(bounds[row]),
        rmspe_ratio=float(run.ratios[row]),
        weights=weights,
        intercept=float(details["intercepts"]) if "intercepts" in details else None,
        predictor_weights=v,
        unique=bool(run.fits.unique[row]),
        effect_range=effects.ends,
        balance=balance,
        _ambiguity=effects.warning,
        _proof=proof,
    )


def _effect_range(run: Run, row: int, study: Study) -> EffectRange:
    (problem,) = run.plan.batch(run.study.panel, slice(row, row + 1))
    taken_off = study.panel.outcomes[:, problem.target_index] - problem.target_outcomes
    shift = float(taken_off[study.panel.n_pre :].mean())
    return find_effect_range(run.chosen.fitter, problem, shift)


def _weight_table(weights: "pd.Series[float]", limit: int | None) -> Table:
    ranked = weights.sort_values(key=abs, ascending=False, kind="stable")
    shown = ranked if limit is None else ranked[ranked.abs() >= 5e-5].head(2 * limit)
    rest = ranked.iloc[len(shown) :]
    note = left_off(len(ranked), len(shown), "donor") if rest.any() else ""
    if len(rest) and not rest.any():
        note = "(the other donors have no weight)"
    rows = [[str(donor), f"{weight:.4f}"] for donor, weight in shown.items()]
    return Table(["Donor", "Weight"], rows, note=note)
