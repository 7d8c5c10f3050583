"""The result of `familywise_test`."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge.inference.phi_sensitivity.formulas import overturning_phi
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.base import LevelResult
from scbridge.results.records import stored
from scbridge.results.settings import describe_fitter

RULES = {"westfall_young": "running maximum", "firpo_possebom": "running minimum"}


@stored("familywise_test", "statistics counts removed by_period _exact")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FamilywiseResult(LevelResult):
    """The outcome of `familywise_test`. Its plot is "pvalues".

    Attributes
    ----------
    statistics
        One row a unit, and one column a hypothesis.
    counts
        The numerators of each hypothesis's p-value, `alone` and `adjusted`.
    removed
        The units that were left out for their poor fit.
    by_period
        Whether the hypotheses are periods.
    """

    statistics: pd.DataFrame
    counts: pd.DataFrame
    removed: tuple[Hashable, ...]
    by_period: bool
    _exact: bool

    _title = "Familywise placebo tests"
    _plot_kinds = ("pvalues",)

    @property
    def total(self) -> int:
        """The number of units, which is the p-values' denominator."""
        return len(self.statistics)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The adjusted p-values."""
        return self.counts["adjusted"] / self.total

    @property
    def guarantee(self) -> str:
        """What the p-values guarantee, and under which assumption."""
        if not self._exact:
            return "The units were not treated alike, so the p-values have no exact guarantee."
        if self.settings["rule"] == "firpo_possebom":
            return "The running minimum can exceed the familywise level, so it has no guarantee."
        return (
            f"If each of the {self.total} units was equally likely to be treated, the chance of "
            "rejecting any true null is at most the level."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a hypothesis: its `pvalue`, `adjusted`, `reject` and `phi`."""
        counts = self.counts["adjusted"].tolist()
        columns = {
            "pvalue": self.counts["alone"] / self.total,
            "adjusted": self.pvalues,
            "reject": [Fraction(count, self.total) <= self._level for count in counts],
            "phi": [overturning_phi(count, self.total, self._level) for count in counts],
        }
        return pd.DataFrame(columns).rename_axis("hypothesis")

    def _entries(self) -> dict[str, Any]:
        names = ("pvalues", "total", "alpha", "guarantee", "removed", "by_period")
        return self._attributes(*names) | {
            "hypotheses": self.to_frame().reset_index(),
            "statistics": dict(self.statistics.items()),
        }

    def _fitter_facts(self) -> list[tuple[str, str]]:
        fitters = dict.fromkeys(map(describe_fitter, self.settings["tests"].values()))
        return [("Fitter", "; ".join(fitters))]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        frame = self.to_frame()
        facts = [
            ("Rule", RULES[self.settings["rule"]]),
            (
                f"Rejected at {percent(self.alpha)}",
                listing(map(label, frame.index[frame["reject"]])) or "none",
            ),
        ]
        yield Facts([*facts, ("Removed", listing(self.removed))] if self.removed else facts)
        yield f"{self.guarantee} φ is how unequal the chances must be to change a verdict."
        rows = [
            [label(name), share(alone, self.total), share(adjusted, self.total), number(phi)]
            for (name, alone, adjusted), phi in zip(
                self.counts.itertuples(), frame["phi"], strict=True
            )
        ][: limit and 4 * limit]
        header = ["Period" if self.by_period else "Outcome", "Alone", "Familywise", "φ"]
        yield Table(header, rows, note=rows_note(len(frame), len(rows), "row"))
