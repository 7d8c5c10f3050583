"""The result of `summary_index_test`."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge.inference.common.design_based import DesignTestResult
from scbridge.inference.common.effects import describe_null
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.familywise.family import fitter_facts
from scbridge.inference.phi_sensitivity.call import phi_sensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.inference.placebo.formulas import not_beaten
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.floor import Floor
from scbridge.results.records import stored

INDEXES = {
    "mean": "the mean of the standardised statistics",
    "anderson": "the standardised statistics, weighted by their inverse covariance",
    "rank": "the mean of the statistics' ranks",
}


@stored("summary_index_test", "statistics index weights removed _exact")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SummaryIndexResult(DesignTestResult):
    """The outcome of `summary_index_test`. Its plot is "index".

    Attributes
    ----------
    statistics
        One row a unit, and one column an outcome.
    index
        Each unit's summary index; NaN where any of its fits failed.
    weights
        Each outcome's weight in the index.
    removed
        The units that were left out for their poor fit.
    """

    statistics: pd.DataFrame
    index: "pd.Series[float]"
    weights: "pd.Series[float]"
    removed: tuple[Hashable, ...]
    _exact: bool

    _title = "Summary index test"
    _plot_kinds = ("index",)

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        shared = self.settings | {"outcome_label": None}
        nulls = (
            describe_null(shared | own, self.treated) for own in self.settings["tests"].values()
        )
        return " ".join(dict.fromkeys(nulls))

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self._exact:
            return "The units were not treated alike, so the p-value has no exact guarantee."
        return (
            f"The test is exact: if each of the {self.total} units was equally likely to be "
            "treated, and the null holds for every outcome, it rejects with a chance of at most "
            "its level."
        )

    def sensitivity(self, alpha: float | Fraction | None = None) -> PhiSensitivity:
        """Find the φ that changes the verdict: the worst case if it rejects, and else the best."""
        return phi_sensitivity(self, alpha)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit: its `index`, and whether it is `treated` and `counted`."""
        return self.index.to_frame().assign(
            treated=self.index.index == self.treated,
            counted=not_beaten(np.asarray(self.index), self._treated_row),
        )

    @property
    def _treated_row(self) -> int:
        return self.index.index.tolist().index(self.treated)

    def _most_rejections(self, level: Fraction) -> int | None:
        return math.floor(self.total * level) if self._exact else None

    def _range(self) -> PvalueRange:
        # Each unit's index is scaled by the others' statistics, so one unproved fit can move all.
        settled = np.full(self.total, not self._proof.has_unproved)
        return PvalueRange.of_ranks(np.asarray(self.index), settled, self._treated_row)

    def _plain_floor(self, exact_fits: int) -> Floor:
        """Count the units that no effect could beat, of which so many have an infinite ratio."""
        values = np.asarray(self.index)
        if np.isnan(values[self._treated_row]):
            return Floor(self.total, self.total, f"A fit of {self.treated} itself failed.")
        causes = [f"{self.treated} itself counts, as one of {self.total} units."]
        if failed := int(np.isnan(values).sum()):
            causes.append(f"A failed fit leaves {counted(failed, 'other')} with no index.")
        if exact_fits:
            others = counted(exact_fits, "other")
            causes.append(f"An exact fit before the start gives {others} an infinite index.")
        reached = self.count == 1 + failed + exact_fits
        causes += ["Whether an effect brings the index that far was not checked."] * (not reached)
        return Floor(1 + failed + exact_fits, self.total, " ".join(causes), reached)

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {
            **self._attributes("weights", "removed"),
            "units": self.to_frame().reset_index(),
            "statistics": dict(self.statistics.items()),
        }

    def _fitter_facts(self) -> list[tuple[str, str]]:
        return fitter_facts(self.settings)

    def _findings(self, limit: int | None) -> Iterator[Block]:
        facts = dict(self._verdict_facts()) | {"Statistic": INDEXES[self.settings["index"]]}
        facts |= {"Removed": listing(self.removed)} if self.removed else {}
        yield Facts(list(facts.items()))
        yield (
            f"The p-value is the share of units, {self.treated} included, whose index is at least "
            f"as large as its own. {self.guarantee} A rejection does not say which outcome was "
            "affected."
        )
        alone = not_beaten(self.statistics.to_numpy(), self._treated_row).sum(axis=0).tolist()
        outcomes = [
            [str(name), number(weight), share(count, self.total)]
            for (name, weight), count in zip(self.weights.items(), alone, strict=True)
        ]
        yield Table(["Outcome", "Weight", "p-value alone"], outcomes)
        ranked = self.to_frame().sort_values(
            ["counted", "treated", "index"], ascending=[False, True, False], na_position="first"
        )
        rows = [
            [f"{unit}{' *' * treated}", "failed" if np.isnan(value) else number(value)]
            for unit, value, treated, _ in ranked.itertuples()
        ]
        shown = rows[:limit] + [rows[self.count - 1]] * (self.count > len(rows[:limit]))
        note = f"* treated {rows_note(len(rows), len(shown), 'unit')}".strip()
        yield Table(["Unit", "Index"], shown, note=note)
        yield from self._unproved_and_failed(limit)
