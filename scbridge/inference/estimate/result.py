"""The result of `fit`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.plain import label
from scbridge._utils.types import Floats
from scbridge.inference.common.statistics import ratio_text
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.render.document import Block, Facts, Table, number, rows_note
from scbridge.results.base import Result
from scbridge.results.outcome import DECLARE_SCALE, effect_text, relative_effect
from scbridge.results.records import stored
from scbridge.results.settings import predictor_label, v_caveat, v_text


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
        The mean squared gap from the start on, over that before it. Most papers print its root.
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
    """The warning about `effect_range`, if the fitter was asked for one."""

    _title = "Synthetic control"
    _plot_kinds = ("path", "gaps")

    @property
    def relative_effect(self) -> float | None:
        """The average effect as a share, by the study's `outcome_scale`.

        For "log" it is exp(effect) - 1. For "level" it is over the synthetic control's mean from
        the start on. None with no scale, or if a synthetic level there is not positive.
        """
        return relative_effect(self.settings, self.average_effect, self._synthetic_after)

    @property
    def _effect_text(self) -> str:
        return effect_text(self.settings, self.average_effect, self._synthetic_after)

    @property
    def _rounding(self) -> float:
        """A gap of this size is zero, up to the rounding of the outcomes."""
        return ROUNDING * float(self.observed.abs().max())

    @property
    def _synthetic_after(self) -> Floats:
        return np.asarray(self.counterfactual[self.gaps.index >= self.start])

    def to_frame(self) -> pd.DataFrame:
        """Return one row a period: observed, counterfactual, gap, and whether it is `post`."""
        frame = pd.concat([self.observed, self.counterfactual, self.gaps], axis=1)
        return frame.assign(post=frame.index >= self.start)

    def _entries(self) -> dict[str, Any]:
        names = (
            "average_effect",
            "relative_effect",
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
        return self._attributes(*names) | {
            "balance": None if self.balance is None else self.balance.reset_index(),
            "path": self.to_frame().rename_axis("period").reset_index(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        post = self.gaps.index >= self.start
        facts = [("Average effect", self._effect_text)]
        if self.settings.get("outcome_scale") is None:
            facts.append(("As a percentage", DECLARE_SCALE))
        if self.effect_range is not None:
            facts.append(("With equally good weights", " to ".join(map(number, self.effect_range))))
        facts.append(("Loss", f"{number(self.loss)} (mean squared gap in the fit periods)"))
        if self.lower_bound is not None:
            proved = "proved optimal" if self.certified else "not proved optimal"
            facts.append(("Lower bound", f"{number(self.lower_bound)} (the fit is {proved})"))
        facts.append(("RMSPE ratio", ratio_text(self.rmspe_ratio)))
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
        note = rows_note(len(post), len(rows), "period")
        yield Table(["Period", "Observed", "Synthetic", "Gap"], rows, note=note)

    def _balance_table(self, balance: pd.DataFrame) -> Table:
        header = ["Predictor", "Treated", "Synthetic", "Donor mean"]
        rows = [
            [predictor_label(self.settings, name), *map(number, row)]
            for name, *row in balance.itertuples()
        ]
        if self.predictor_weights is None:
            return Table(header, rows)
        rows = [[*row, v_text(v)] for row, v in zip(rows, self.predictor_weights, strict=True)]
        return Table([*header, "V"], rows, note=v_caveat(self.settings))


def _weight_table(weights: "pd.Series[float]", limit: int | None) -> Table:
    ranked = weights.sort_values(key=abs, ascending=False, kind="stable")
    shown = ranked if limit is None else ranked[ranked.abs() >= 5e-5].head(2 * limit)
    rest = ranked.iloc[len(shown) :]
    note = rows_note(len(ranked), len(shown), "donor") if rest.any() else ""
    if len(rest) and not rest.any():
        note = "(the other donors have no weight)"
    rows = [[str(donor), f"{weight:.4f}"] for donor, weight in shown.items()]
    return Table(["Donor", "Weight"], rows, note=note)
