"""Familywise control across interventions: Firpo and Possebom (2018), section 6.2."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar, Self

import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge.inference.familywise.family import fitter_facts
from scbridge.inference.familywise.formulas import step_down_apart
from scbridge.inference.familywise.result import PHI, RULES, RUNNING_MINIMUM, verdict_table
from scbridge.render.document import Block, Facts, Table, number, probability, share
from scbridge.results.base import LevelResult
from scbridge.results.records import stored


@stored("familywise_interventions", "counts _exact _separate")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InterventionTests(LevelResult):
    """The familywise tests of several treated units, one by one. Its plot is "pvalues".

    Attributes
    ----------
    treated
        The treated units, as a tuple.
    counts
        For each, the `count` and the `total` of its own placebo test, and the `least` count that
        an effect could bring.
    """

    counts: pd.DataFrame
    _exact: bool
    _separate: bool
    """Whether no unit is in two of the studies."""

    by_period: ClassVar[bool] = False
    _title = "Familywise placebo tests"
    _plot_kinds = ("pvalues",)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The adjusted p-values."""
        return self.to_frame()["adjusted"]

    @property
    def guarantee(self) -> str:
        """What the p-values guarantee, and under which assumption."""
        if not self._exact:
            return "The units were not treated alike, so the p-values have no exact guarantee."
        if self.settings["rule"] == "firpo_possebom":
            return RUNNING_MINIMUM
        if not self._separate:
            return (
                "The interventions share donors, so their treated units cannot have been drawn "
                "independently, and the adjustment has no exact guarantee."
            )
        return (
            "If each intervention went to a unit of its own study, drawn independently and at "
            "random, the chance of rejecting any true null is at most the level."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a treated unit: `pvalue`, `adjusted`, `reject`, `phi` and `verdict`."""
        alone = list(map(Fraction, self.counts["count"].tolist(), self.counts["total"].tolist()))
        adjusted, least = self._adjusted("count"), self._adjusted("least")
        return verdict_table(self.counts.index, alone, adjusted, least, self._level)

    def _adjusted(self, column: str) -> list[Fraction]:
        counts, totals = self.counts[column].tolist(), self.counts["total"].tolist()
        return step_down_apart(counts, totals, self.settings["rule"])

    def _with_floor_warning(self) -> Self:
        floors = zip(self.counts.index, self._adjusted("least"), strict=True)
        if not (hopeless := {name: floor for name, floor in floors if floor > self._level}):
            return self
        warning = (
            f"The familywise test cannot reject at {percent(self.alpha)} for {listing(hopeless)}: "
            "with so many interventions and so few units, no constant effects would bring an "
            f"adjusted p-value there below {probability(float(min(hopeless.values())))}."
        )
        return replace(self, warnings=(*self.warnings, warning))

    def _entries(self) -> dict[str, Any]:
        table = self.to_frame().join(self.counts[["count", "total"]])
        return self._attributes("pvalues", "alpha", "guarantee", "by_period") | {
            "hypotheses": table.reset_index()
        }

    def _heading(self) -> str:
        return f"{self._title}: {listing(self.counts.index)}"

    def _facts(self) -> list[tuple[str, str]]:
        return [("Outcome", self.settings["outcome"]), *fitter_facts(self.settings)]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        frame = self.to_frame().join(self.counts)
        rejected = listing(frame.index[frame["reject"]]) or "none"
        yield Facts(
            [
                ("Rule", RULES[self.settings["rule"]]),
                (f"Rejected at {percent(self.alpha)}", rejected),
            ]
        )
        yield f"{self.guarantee} {PHI.format('assignments')}"
        columns = frame[["count", "total", "adjusted", "verdict", "phi"]]
        rows = [
            [str(name), share(count, total), probability(adjusted), verdict, number(phi)]
            for name, count, total, adjusted, verdict, phi in columns.itertuples()
        ]
        yield Table(["Intervention", "Alone", "Familywise", "Verdict", "φ"], rows)
