"""The result of `conformal_intervals`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge.errors import OptionError
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.conformal.attainable import Attainable, with_entries
from scbridge.inference.conformal.result import ConformalBase
from scbridge.render.document import Block, Facts, Table, number, share
from scbridge.results.records import stored
from scbridge.study.periods import Period, locate

_SHAPES = {
    "unbounded": "is unbounded: the test does not reject the farthest effect that was tried",
    "split": "is split: some effects between lower and upper are rejected",
    "empty": "is empty: every effect that was tried is rejected",
    "cut": "reaches the edge of the grid, and may go on past it",
}
_MEANINGS = {
    "pointwise": (
        "Each set holds the effects in its period that the conformal test does not reject, on that "
        "period and those before the start. The level holds for each period, not for all at once."
    ),
    "constant": (
        "The set holds the effects that the conformal test does not reject as the effect in every "
        "treated period. It can be narrow or empty just because the effect is not constant."
    ),
    "average": "The set holds the average effects that the conformal test does not reject.",
}


@stored("conformal_intervals", "start gaps estimates sets counts total totals")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConformalIntervals(ConformalBase):
    """The outcome of `conformal_intervals`. Its plot is "effects".

    Attributes
    ----------
    start
        The first treated period.
    gaps
        The gaps of the ordinary fit, which sees no treated period; NaN if it failed. With lags, a
        period that has a pointwise set is predicted as in that set.
    estimates
        For each set, the mean of those gaps over its periods.
    sets
        One `ConfidenceSet` for each estimate.
    counts, totals
        For each set, the numerator and the denominator of the p-value of no effect.
    total
        The first of `totals`. They differ only for pointwise sets with lags.
    """

    start: Any
    gaps: "pd.Series[float]"
    estimates: "pd.Series[float]"
    sets: tuple[ConfidenceSet, ...]
    counts: tuple[int, ...]
    total: int
    totals: tuple[int, ...]

    _title = "Conformal intervals"
    _plot_kinds = ("effects",)

    @property
    def alpha(self) -> float:
        """One minus the confidence level."""
        return float(self.settings["alpha"])

    def confidence_set(self, period: Period | None = None) -> ConfidenceSet:
        """Return the set of one period, or the only set that there is."""
        if period is not None and self.settings["kind"] != "pointwise":
            raise OptionError(f"The {self.settings['kind']} interval is for no single period.")
        index = self.estimates.index
        rows = np.arange(len(index)) if period is None else locate(index, [period], "period")
        if len(rows) > 1:
            raise OptionError(f"Name one period: {listing(map(label, index[rows]))}.")
        return self.sets[int(rows[0])]

    def to_frame(self) -> pd.DataFrame:
        """Return one row a set: estimate, lower, upper, shape, and the test of no effect.

        `lower` and `upper` enclose the whole set. Its `shape` is "interval", "unbounded",
        "split", "empty", or "cut" where it reaches the edge of a given grid. That test has a
        `pvalue`, a `verdict` and an `attainable_pvalue`.
        """
        return self.estimates.to_frame().assign(
            lower=[one.lower for one in self.sets],
            upper=[one.upper for one in self.sets],
            shape=[self._shape(one) for one in self.sets],
            pvalue=np.divide(self.counts, self.totals),
            verdict=self._verdicts,
            attainable_pvalue=[float(one.floor.value) for one in self._tests],
        )

    @property
    def _tests(self) -> tuple[Attainable, ...]:
        """What each set's test of no effect could have found."""
        return self._attainable or tuple(
            Attainable.from_count(count, self.total, self.alpha) for count in self.counts
        )

    @property
    def _verdicts(self) -> list[str]:
        tests = zip(self._tests, self.counts, self.totals, strict=True)
        return [one.verdict(count / total <= self.alpha) for one, count, total in tests]

    def _shape(self, one: ConfidenceSet) -> str:
        if not one.intervals:
            return "empty"
        if math.isinf(one.upper - one.lower):
            return "unbounded"
        grid = self.settings["grid"]
        if grid and (one.lower == grid[0] or one.upper == grid[-1]):
            return "cut"
        return "split" if len(one.intervals) > 1 else "interval"

    def _periods(self, chosen: Iterable[bool]) -> str:
        return listing(map(label, compress(self.estimates.index, chosen)))

    def _set_warnings(self) -> Iterator[str]:
        first = self._tests[0]
        if first.can_reject is False and not first.obstacle:
            test = "conformal test" + " of a single period" * (self.settings["kind"] == "pointwise")
            yield f"{first.warning(test, self.alpha)} So every set is unbounded."
            return
        shapes = np.array([self._shape(one) for one in self.sets])
        for shape, meaning in _SHAPES.items():
            if periods := self._periods(shapes == shape):
                yield f"The set for {periods} {meaning}."
        tests = zip(self.estimates.index, self._tests, strict=True)
        said = [one.warning(f"test for {label(period)}", self.alpha) for period, one in tests]
        if warning := next(filter(None, said), ""):
            said[said.index(warning)] = ""
            others = self._periods(map(bool, said))
            yield warning + f" The test for {others} has such a limit too." * bool(others)
        if self.settings["grid"]:
            yield from self._grid_warnings()

    def _grid_warnings(self) -> Iterator[str]:
        low, *_, high = self.settings["grid"]
        outside = ((self.estimates < low) | (self.estimates > high)).to_numpy()
        if periods := self._periods(outside):
            yield (
                f"The grid, from {number(low)} to {number(high)}, misses the estimate for "
                f"{periods}, and so may miss some or all of the set."
            )
        empty = np.array([not one.intervals for one in self.sets])
        if periods := self._periods(empty & ~outside):
            yield f"The grid may be too coarse: the set for {periods} can lie between its values."
        sets = zip(self.sets, self._verdicts, strict=True)
        if periods := self._periods((0 in one) == (verdict == "rejected") for one, verdict in sets):
            yield (
                f"Zero is not on the grid, and the set for {periods} disagrees with the test of no "
                "effect about it. The test is right."
            )

    def _entries(self) -> dict[str, Any]:
        pieces: Any = [one.intervals for one in self.sets]
        rows = self.to_frame().assign(count=self.counts, total=self.totals, pieces=pieces)
        rows = with_entries(rows, self._tests)
        own = {"alpha": self.alpha, "total": self.total, "gaps": self.gaps}
        return {
            "intervals": rows.rename_axis("period").reset_index(),
            **own,
        } | self._shared_entries()

    @property
    def _is_ahead(self) -> bool:
        return bool((self.estimates.index > self.start).any())

    @property
    def _name(self) -> str:
        return f"{percent(1 - self.alpha)} {self.settings['kind']} confidence set"

    def _findings(self, limit: int | None) -> Iterator[Block]:
        columns = (self.estimates.items(), self.sets, self.counts, self.totals, self._verdicts)
        rows = [
            [label(period), str(one), number(estimate), share(count, total), verdict]
            for (period, estimate), one, count, total, verdict in zip(*columns, strict=True)
        ]
        yield Table(["Period", self._name, "Estimate", "p of no effect", "Verdict"], rows, labels=2)
        best = max(self._tests, key=lambda one: (-one.floor.value, one.floor.reached))
        yield Facts([next(best.facts())])
        meaning = _MEANINGS[self.settings["kind"]]
        if self.settings["lags"] and self.settings["kind"] == "pointwise" and self._is_ahead:
            meaning += (
                " The h-th treated period is predicted directly from those h or more before it, "
                "and so is every period that it is compared with."
            )
        if float(best.floor.value) > self.alpha:
            meaning += " No effect can be rejected at this level."
        elif not self.settings["grid"]:
            meaning += (
                " The search can miss a narrow piece or gap between two effects that it tried."
            )
        else:
            meaning += (
                " Only the grid's effects were tried: the true set can reach beyond an end, "
                "and the coverage below holds only for effects on the grid."
            )
        yield f"{meaning} {self.guarantee}"
