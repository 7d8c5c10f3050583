"""The result of `in_time_test`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import percent
from scbridge._utils.plain import label
from scbridge._utils.types import Bools
from scbridge.inference.common.design_based import DesignTestResult
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.in_time.formulas import date_matches
from scbridge.inference.tournament.formulas import most_lto_rejections
from scbridge.render.document import Block, Facts, Table, number
from scbridge.results.records import stored


@stored("in_time_test", "start statistics gaps scores _proved")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InTimeResult(DesignTestResult):
    """The outcome of `in_time_test`. Its plot is "dates".

    Attributes
    ----------
    start
        The real start.
    statistics
        Each date's statistic, from its own fit.
    gaps
        The gaps of each date's fit, with one row a period.
    scores
        The statistic of each date (a column) from the fit before each earlier one (a row).
    """

    start: Any
    statistics: "pd.Series[float]"
    gaps: pd.DataFrame
    scores: pd.DataFrame
    _proved: Bools
    """Whether each date's fit is proved optimal."""

    _title = "In-time placebo test"
    _plot_kinds = ("dates",)

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many dates can give."""
        return 0.0 if self._in_pairs else 1 / self.total

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self._fitted_alike:
            return (
                "The study's fit_periods run up to or into the dates, so they would have differed "
                "with another start. The dates were not treated alike, and no bound is known."
            )
        fitted = "the fit periods" if self._has_fit_periods else "all the periods before it"
        return (
            f"Each date is fitted on {fitted}. If the treatment was equally likely to start on "
            f"each of the {self._units} dates, and neither they, the fit periods nor the "
            f"predictors' periods were chosen by its real start, the test at {percent(self.alpha)} "
            f"rejects a true null with a chance of at most {self._bound_text()}."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a date: its `statistic`, and whether it is the `real` start."""
        return self.statistics.to_frame().assign(real=self.statistics.index == self.start)

    @property
    def _in_pairs(self) -> bool:
        return bool(self.settings["test"] == "lto")

    @property
    def _method(self) -> str:
        return "In-time leave-two-out test" if self._in_pairs else self._title

    @property
    def _units(self) -> int:
        return len(self.statistics)

    @property
    def _has_fit_periods(self) -> bool:
        settings = self.settings
        return bool(len(settings["fit_periods"]) < settings["periods"].index(settings["start"]))

    @property
    def _fitted_alike(self) -> bool:
        """Whether each date's fit periods would have been the same with any real start."""
        periods, fitted = self.settings["periods"], self.settings["fit_periods"]
        first = periods.index(self.settings["dates"][0])
        # Had the first date been real, all the periods before it would stand for the default.
        return not self._has_fit_periods or periods.index(fitted[-1]) < first > len(fitted)

    def _most_rejections(self, level: Fraction) -> int | None:
        if not self._fitted_alike:
            return None
        if self._in_pairs:
            return most_lto_rejections(self._units, level)
        return math.floor(self._units * level)

    def _range(self) -> PvalueRange:
        real, settled = (
            self.statistics.index.tolist().index(self.start),
            self._settled(self._proved),
        )
        if not self._in_pairs:
            return PvalueRange.of_ranks(np.asarray(self.statistics), settled, real)
        fitted, matches = date_matches(self._units, real)
        return PvalueRange.of_matches(self.scores.to_numpy()[fitted, matches], settled[fitted])

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {
            "dates": self.to_frame().rename_axis("date").reset_index(),
            "scores": self.scores.to_numpy(),
            "gaps": {date: path.to_numpy() for date, path in self.gaps.items()},
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts(self._verdict_facts())
        meaning = "pairs of other dates" if self._in_pairs else "dates, itself included,"
        yield (
            f"The p-value is the share of {meaning} that the real start does not beat in its "
            f"{self._statistic.label}. {self.guarantee}"
        )
        rows = [
            [f"{label(date)}{' *' if real else ''}", number(value)]
            for date, value, real in self.to_frame().itertuples()
        ]
        yield Table(["Start", self._statistic.heading], rows, note="* the real start")
        yield from self._unproved_and_failed(limit)
