"""The confidence sets of a placebo test, one for each treated period."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from scbridge._utils.phrases import percent
from scbridge._utils.plain import label
from scbridge.errors import OptionError
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.render.document import Block, Table, number, rows_note, share
from scbridge.results.base import LevelResult
from scbridge.results.records import stored
from scbridge.study.periods import Period, locate

_GAPS = {"two-sided": "absolute gap", "greater": "gap", "less": "negated gap"}


@stored("period_intervals", "gaps sets counts total _bound")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PeriodIntervals(LevelResult):
    """A placebo test's `period_intervals()`. Its plot is "intervals".

    Attributes
    ----------
    gaps
        The estimated effect, in every period.
    sets
        One `ConfidenceSet` for each treated period.
    counts, total
        The numerator, in each treated period, and the denominator of the p-value of no effect.
    """

    gaps: "pd.Series[float]"
    sets: tuple[ConfidenceSet, ...]
    counts: "pd.Series[int]"
    total: int
    _bound: float | None
    """The bound on each test's size at equal chances of treatment, if one is known."""

    _title = "Intervals by period"
    _plot_kinds = ("intervals",)

    @property
    def guarantee(self) -> str:
        """How often a set covers its period's effect, and under which assumption."""
        if self._bound is None:
            return "The units were not treated alike, so the sets have no exact guarantee."
        chances, least = "each unit was equally likely to be treated", 1 - self._bound
        if phi := self.settings["phi"]:
            chances = f"no unit was over exp({phi:.4g}) times as likely to be treated as another"
            least = 1 - self.alpha
        return (
            f"If {chances}, a set covers its own period's effect with a chance of at least "
            f"{least:.4f}. That holds for each period, not for all at once."
        )

    def confidence_set(self, period: Period) -> ConfidenceSet:
        """Return the set of one treated period."""
        rows = locate(self.counts.index, [period], "period")
        if len(rows) > 1:
            raise OptionError(f"Name one period: {period!r} stands for {len(rows)}.")
        return self.sets[int(rows[0])]

    def to_frame(self) -> pd.DataFrame:
        """Return one row a treated period: `estimate`, `lower`, `upper` and the `pvalue` of zero.

        The two ends enclose the whole set, which is `split` if it has holes.
        """
        columns = {
            "estimate": self.gaps.iloc[-len(self.sets) :].to_numpy(),
            "lower": [one.lower for one in self.sets],
            "upper": [one.upper for one in self.sets],
            "split": [len(one.intervals) > 1 for one in self.sets],
            "pvalue": self.counts.to_numpy() / self.total,
        }
        return pd.DataFrame(columns, self.counts.index)

    @property
    def _name(self) -> str:
        phi = self.settings["phi"]
        return f"{percent(1 - self.alpha)} set" + (f" at φ = {phi:.4g}" if phi else "")

    def _entries(self) -> dict[str, Any]:
        pieces: Any = [one.intervals for one in self.sets]
        rows = self.to_frame().assign(count=self.counts, pieces=pieces)
        return self._attributes("alpha", "total", "guarantee") | {
            "intervals": rows.rename_axis("period").reset_index()
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield (
            "Each set holds the effects that the placebo test does not reject in that period "
            f"alone, with the {_GAPS[self.settings['alternative']]} as its statistic."
        )
        each = zip(self.to_frame()["estimate"].items(), self.sets, self.counts, strict=True)
        rows = [
            [label(period), str(one), number(estimate), share(count, self.total)]
            for (period, estimate), one, count in each
        ][: limit and 3 * limit]
        header = ["Period", self._name, "Estimate", "p of no effect"]
        yield Table(header, rows, labels=2, note=rows_note(len(self.sets), len(rows), "period"))
        yield self.guarantee
