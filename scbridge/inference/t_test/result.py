"""The result of `t_test`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, percent
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.statistics import denoised, mean_square
from scbridge.inference.t_test import formulas
from scbridge.render.document import Block, Facts, Table, number, probability, rows_note
from scbridge.results.base import LevelResult
from scbridge.results.floor import Floor, ThreeOutcomes
from scbridge.results.outcome import (
    effect_text,
    is_log,
    outcome_name,
    relative_effect,
    set_as_changes,
)
from scbridge.results.records import stored
from scbridge.study.periods import describe

# Held-out gaps with a higher autocorrelation get a warning. docs/t-test.md shows what it catches.
_PERSISTENT = 0.5
_NO_SPREAD = "Every fold gives the same estimate, so there is no spread to judge it by."


@stored("t_test", "start observed gaps _held_out")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TTestResult(LevelResult, ThreeOutcomes):
    """The outcome of `t_test`. Its plots are "gaps" and "folds".

    Attributes
    ----------
    start
        The first treated period.
    observed
        The treated unit's outcome, by period.
    gaps
        Each fold's gaps, with one row a period.
    """

    start: Any
    observed: "pd.Series[float]"
    gaps: pd.DataFrame
    _held_out: Ints
    """The positions of each fold's block, (folds, periods in a block)."""

    _title = "Cross-fitted t-test"
    _plot_kinds = ("gaps", "folds")

    @property
    def estimates(self) -> "pd.Series[float]":
        """Each fold's mean gap from the start on, less its mean gap in its held-out block."""
        return self._debiased[self._post].mean().rename("estimate")

    @property
    def estimate(self) -> float:
        """The average effect: the mean of the folds' estimates."""
        return float(self.estimates.mean())

    @property
    def relative_effect(self) -> float | None:
        """The estimate as a share, by the study's `outcome_scale`, as in `FitResult`."""
        return relative_effect(self.settings, self.estimate, self._synthetic_after)

    @property
    def standard_error(self) -> float:
        """The standard error of the estimate. It is zero if the folds agree up to rounding."""
        estimates, length = np.asarray(self.estimates), self._held_out.shape[1]
        if not self._denoised(estimates - estimates.mean()).any():
            return 0.0
        return formulas.standard_error(estimates, length, int(self._post.sum()))

    @property
    def degrees_of_freedom(self) -> int:
        """The number of folds, less one."""
        return len(self._held_out) - 1

    @property
    def statistic(self) -> float:
        """The estimate less the null's effect, over the standard error. NaN if that is zero."""
        return float(self.estimate - self.settings["effect"]) / (self.standard_error or math.nan)

    @property
    def pvalue(self) -> float:
        """The p-value from Student's t. It is 1, with no verdict, if the standard error is zero."""
        if not self.standard_error:
            return 1.0
        alternative = self.settings["alternative"]
        return formulas.student_pvalue(self.statistic, self.degrees_of_freedom, alternative)

    @property
    def autocorrelation(self) -> float:
        """The autocorrelation at lag one of the held-out gaps, taken in order of time."""
        gaps = self._block_gaps.ravel()
        return formulas.autocorrelation(self._denoised(gaps - gaps.mean()))

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        side = {"two-sided": "", "greater": "at most ", "less": "at least "}
        return (
            f"The average effect on {outcome_name(self.settings)} in {self.treated} from "
            f"{self.settings['start']} on was {side[self.settings['alternative']]}"
            f"{number(self.settings['effect'])}."
        )

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        return (
            "The test is not exact. Its size approaches the level as the periods before and after "
            "the start grow many, if the gaps without treatment are stationary and weakly "
            "dependent. If they trend or wander, it can reject a true null far more often."
        )

    def confidence_set(self, alpha: float | Fraction | None = None) -> ConfidenceSet:
        """Return the average effects that the test does not reject at `alpha`, or its own level."""
        level = self._level_or_own(alpha)
        ends = formulas.student_interval(
            self.estimate,
            self.standard_error,
            self.degrees_of_freedom,
            float(level),
            self.settings["alternative"],
        )
        return ConfidenceSet(
            (ends if self.standard_error else (-math.inf, math.inf),), float(1 - level)
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a fold: its block, its `loss`, its two mean gaps and its `estimate`."""
        fitted = np.flatnonzero(np.isin(self.settings["periods"], self.settings["fit_periods"]))
        folds = zip(self.gaps.to_numpy().T, self._held_out, strict=True)
        columns = {
            "held_out": [describe(self.gaps.index, block) for block in self._held_out],
            "loss": [float(mean_square(gaps[np.setdiff1d(fitted, at)])) for gaps, at in folds],
            "held_out_gap": self._block_gaps.mean(axis=1),
            "post_gap": self.gaps[self._post].mean(),
            "estimate": self.estimates,
        }
        return pd.DataFrame(columns, self.gaps.columns)

    @property
    def _post(self) -> Bools:
        return np.asarray(self.gaps.index >= self.start)

    @property
    def _block_gaps(self) -> Floats:
        return np.take_along_axis(self.gaps.to_numpy().T, self._held_out, axis=1)

    @property
    def _debiased(self) -> pd.DataFrame:
        """Each fold's gaps, less their mean in its block."""
        return self.gaps.sub(self._block_gaps.mean(axis=1))

    @property
    def _synthetic_after(self) -> Floats:
        return np.asarray((self.observed - self._debiased.mean(axis=1))[self._post])

    def _denoised(self, values: Floats) -> Floats:
        before = np.column_stack([self.observed, self.gaps])[~self._post]
        return denoised(values, float(np.abs(before).max()))

    @property
    def _exact_pvalue(self) -> Fraction:
        return Fraction(self.pvalue)

    @property
    def _smallest(self) -> Floor:
        return Floor(0.0, 1, "") if self.standard_error else Floor(1, 1, _NO_SPREAD)

    def _rejects_at(self, pvalue: Fraction) -> bool:
        return pvalue <= self._level

    def _own_warnings(self) -> Iterator[str]:
        if not self.standard_error:
            yield f"The t-test cannot reject: its standard error is zero. {_NO_SPREAD}"
        elif self.autocorrelation > _PERSISTENT:
            yield (
                f"The held-out gaps have an autocorrelation of {self.autocorrelation:.2f}. If they "
                "trend or wander, the estimate can be biased and the interval too short."
            )

    def _entries(self) -> dict[str, Any]:
        names = (
            *("estimate", "relative_effect", "standard_error", "statistic", "degrees_of_freedom"),
            *("pvalue", "alpha", "null", "guarantee", "autocorrelation"),
        )
        return self._attributes(*names) | {
            **self._outcome_entries(),
            "confidence_set": self.confidence_set(),
            "folds": self.to_frame().reset_index(),
            "gaps": {fold: path.to_numpy() for fold, path in self.gaps.items()},
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        interval, (folds, length) = self.confidence_set(), self._held_out.shape
        facts = [
            ("Null", self.null),
            ("Average effect", effect_text(self.settings, self.estimate, self._synthetic_after)),
            ("Standard error", number(self.standard_error)),
            (f"{percent(interval.level)} interval", str(interval)),
        ]
        if self.standard_error:
            if is_log(self.settings):
                facts.append(("As a change", set_as_changes(interval.intervals)))
            degrees = f"{counted(self.degrees_of_freedom, 'degree')} of freedom"
            facts.append(("t", f"{number(self.statistic)}, with {degrees}"))
            facts.append(("p-value", _pvalue_text(self.pvalue)))
        yield Facts([*facts, (f"At the {percent(self.alpha)} level", self.verdict)])
        yield (
            f"Each of {folds:,} fits holds out {counted(length, 'period')}, and its mean gap in "
            f"them is taken off its mean gap from the start on. {self.guarantee}"
        )
        shown = self.to_frame().iloc[:limit].itertuples(index=False)
        rows = [[block, *map(number, values)] for block, *values in shown]
        header = ["Held out", "Loss", "Mean gap, held out", "Mean gap, treated", "Estimate"]
        yield Table(header, rows, note=rows_note(folds, len(rows), "fold"))
        yield from self._unproved_table(limit)


def _pvalue_text(pvalue: float) -> str:
    return probability(pvalue) if pvalue >= 1e-7 else "below 0.0000001"
