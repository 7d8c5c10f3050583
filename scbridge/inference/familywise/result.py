"""The result of `familywise_test`."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import label
from scbridge._utils.types import Ints
from scbridge.inference.familywise.family import fitter_facts
from scbridge.inference.phi_sensitivity.formulas import overturning_phi
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.base import LevelResult
from scbridge.results.floor import verdict_of
from scbridge.results.records import stored

RULES = {"westfall_young": "running maximum", "firpo_possebom": "running minimum"}
RUNNING_MINIMUM = "The running minimum can exceed the familywise level, so it has no guarantee."
PHI = (
    "φ is the log of the odds between two {}' chances of treatment at which a familywise p-value "
    "can reach the level."
)


def verdict_table(
    hypotheses: "pd.Index[Any]",
    alone: Sequence[Fraction],
    adjusted: Sequence[Fraction],
    floors: Sequence[Fraction],
    level: Fraction,
) -> pd.DataFrame:
    """Set out each hypothesis's two p-values, and what follows from the adjusted one."""
    columns = {
        "pvalue": list(map(float, alone)),
        "adjusted": list(map(float, adjusted)),
        "reject": [pvalue <= level for pvalue in adjusted],
        "phi": [overturning_phi(*pvalue.as_integer_ratio(), level) for pvalue in adjusted],
        "verdict": [
            verdict_of(pvalue <= level, floor <= level)
            for pvalue, floor in zip(adjusted, floors, strict=True)
        ],
    }
    return pd.DataFrame(columns, hypotheses).rename_axis("hypothesis")


@stored("familywise_test", "statistics counts removed by_period _exact _floors")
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
    _floors: Ints | None
    """For each hypothesis, a count that no constant effect would get below."""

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
            return RUNNING_MINIMUM
        chance = f"If each of the {self.total} units was equally likely to be treated"
        if self.by_period and not self.settings.get("fixed_weights", True):
            return (
                f"{chance}, and the null holds in every period, the chance of any rejection is at "
                "most the level. With this fitter or these predictors an effect in one period can "
                "move the gaps in the others, so which periods are rejected has no guarantee."
            )
        apart = "" if self.by_period else ", and no outcome from the start on predicts another"
        return f"{chance}{apart}, the chance of rejecting any true null is at most the level."

    def to_frame(self) -> pd.DataFrame:
        """Return one row a hypothesis: its `pvalue`, `adjusted`, `reject`, `phi` and `verdict`."""
        columns = (
            *(self.counts[one].tolist() for one in ("alone", "adjusted")),
            self._least_counts,
        )
        alone, adjusted, floors = ([Fraction(n, self.total) for n in one] for one in columns)
        return verdict_table(self.counts.index, alone, adjusted, floors, self._level)

    @property
    def _least_counts(self) -> list[int]:
        return [1] * len(self.counts) if self._floors is None else self._floors.tolist()

    def _floor_warnings(self) -> Iterator[str]:
        hopeless = (self.to_frame()["verdict"] == "cannot reject").to_numpy()
        if hopeless.any():
            least = min(np.array(self._least_counts)[hopeless].tolist())
            cause = f"There are only {self.total} units."
            if least > 1:
                cause = (
                    "Some placebos stay counted: they failed, fit exactly, or have the treated "
                    "unit as a donor."
                )
            yield (
                f"The familywise test cannot reject at {percent(self.alpha)} for "
                f"{listing(map(label, self.counts.index[hopeless]))}: no constant effect would "
                f"bring a p-value there below {share(least, self.total)}. {cause}"
            )

    def _entries(self) -> dict[str, Any]:
        names = ("pvalues", "total", "alpha", "guarantee", "removed", "by_period")
        return self._attributes(*names) | {
            "hypotheses": self.to_frame().reset_index(),
            "statistics": dict(self.statistics.items()),
        }

    def _fitter_facts(self) -> list[tuple[str, str]]:
        return fitter_facts(self.settings)

    def _findings(self, limit: int | None) -> Iterator[Block]:
        frame = self.to_frame()
        sides = {"two-sided": "the absolute gap", "greater": "the gap", "less": "minus the gap"}
        ranked = f"{sides[self.settings['alternative']]} in each period"
        facts = [
            *([("Statistic", ranked)] if self.by_period else []),
            ("Rule", RULES[self.settings["rule"]]),
            (
                f"Rejected at {percent(self.alpha)}",
                listing(map(label, frame.index[frame["reject"]])) or "none",
            ),
        ]
        yield Facts([*facts, ("Removed", listing(self.removed))] if self.removed else facts)
        yield f"{self.guarantee} {PHI.format('units')}"
        rows = [
            [label(name), *(share(count, self.total) for count in counts), verdict, number(phi)]
            for (name, *counts), verdict, phi in zip(
                self.counts.itertuples(), frame["verdict"], frame["phi"], strict=True
            )
        ][: limit and 4 * limit]
        header = ["Period" if self.by_period else "Outcome", "Alone", "Familywise", "Verdict", "φ"]
        yield Table(header, rows, note=rows_note(len(frame), len(rows), "row"))
