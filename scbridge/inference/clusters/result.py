"""The result of the cluster placebo test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import whole_number
from scbridge._utils.phrases import counted, listing, percent
from scbridge._utils.types import Floats
from scbridge.inference.clusters.formulas import PlaceboStatistics
from scbridge.inference.clusters.inversion import invert
from scbridge.inference.clusters.randomized import (
    RandomizedClusterTest,
    rejection_chance,
    uniform_draw,
)
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.base import TestResult
from scbridge.results.outcome import outcome_name
from scbridge.results.records import stored
from scbridge.results.settings import describe_fitter

# Inverting the adjusted statistic solves a quartic for each assignment: this many take a second
# on each side.
_QUICK_INVERSION = 200_000
# A longer distribution is given in JSON by this many evenly spaced order statistics.
_MOST_IN_JSON = 10_001
# Below this many clusters in a group, the verdict carries a caveat. The manual has the sizes.
_FEW = 20
_TAILS = {
    "greater": "the share of assignments whose statistic is at least the real one's",
    "less": "the share of assignments whose statistic is at most the real one's",
    "two-sided": "twice the smaller of the two one-sided p-values, and at most 1",
}
_UNCORRECTED = (
    "If their spreads differ, it can be far above the level however many clusters there are, "
    "because the groups are unequal in number and the statistic is unadjusted."
)
_DRAWN = "A size holds over the random draw of the assignments, and not at a fixed seed."
_SIDES = {"greater": "above it", "less": "below it", "two-sided": "above or below it"}


@stored("cluster_placebo_test", "estimates effect statistic distribution _placebos _independent")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterResult(TestResult):
    """The outcome of `cluster_placebo_test`. Its plots are "estimates" and "distribution".

    Attributes
    ----------
    treated
        The treated clusters.
    estimates
        Each cluster's estimate.
    effect
        The treated clusters' mean estimate, less the untreated clusters'.
    statistic
        The effect, less the null value.
    distribution
        The statistic under every assignment that was used, the real one included, in order.
    """

    estimates: "pd.Series[float]"
    effect: float
    statistic: float
    distribution: Floats
    _placebos: PlaceboStatistics
    _independent: bool

    _title = "Cluster placebo test"
    _plot_kinds = ("estimates", "distribution")

    @property
    def enumerated(self) -> bool:
        """Whether every assignment was used, and not a sample."""
        return self._placebos.assignments.draws is None

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that so many assignments allow. See `attainable_pvalue` too."""
        return self._sides / self.total

    @property
    def critical_values(self) -> tuple[float, float]:
        """The test rejects below the first and above the second. An untested side's is infinite."""
        beyond = math.floor(self.total * self._level / self._sides)
        low, high = float(self.distribution[beyond]), float(self.distribution[-1 - beyond])
        alternative = self.settings["alternative"]
        return (
            -math.inf if alternative == "greater" else low,
            math.inf if alternative == "less" else high,
        )

    @property
    def critical_value(self) -> float:
        """The critical value on the tested side or, of two, the one nearer to the statistic."""
        low, high = self.critical_values
        if self._sides == 1:
            return low if self.settings["alternative"] == "less" else high
        return min((low, high), key=lambda value: abs(value - self.statistic))

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        sides = _SIDES[self.settings["alternative"]]
        return f"The effect is {self.settings['null_value']:.15g}, against an effect {sides}."

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self._independent:
            return "The estimates are dependent, so the p-value has no guarantee."
        adjusted = self._placebos.adjusted
        alike = (
            "With large, independent clusters whose estimates are all distributed alike under the "
            "null, the size is at most the level"
        ) + ("." if adjusted else " (Hagemann 2019, Theorem 3.6).")
        unlike = (
            "If their spreads differ, it can be above the level. It then tends to the level as the "
            "treated and the untreated clusters both grow in number, in a fixed proportion "
            f"(Hagemann 2019, {'Theorem 3.3' if adjusted else 'Corollary 3.4'})."
        )
        if self._uncorrected:
            unlike = _UNCORRECTED
        drawn = "" if self.enumerated else f" {_DRAWN}"
        return f"{alike} {unlike}{drawn}"

    @property
    def size_caveat(self) -> str:
        """Why the test may reject a true null too often with these groups. It may be empty."""
        if not self._independent:
            return (
                "The estimates are dependent, so nothing bounds how often a true null is rejected."
            )
        groups = zip(self._groups, ("treated cluster", "untreated cluster"), strict=True)
        few = " and ".join(counted(count, name) for count, name in groups if count < _FEW)
        if self.can_reject is False or not (few or self._uncorrected):
            return ""
        why = f"only {few}" if few else "the unadjusted statistic and unequal groups"
        return (
            f"With {why}, a true null can be rejected more often than {percent(self.alpha)} of "
            "the time if the estimates' spread differs between clusters."
        )

    def confidence_set(self, alpha: float | Fraction | None = None) -> ConfidenceSet:
        """Return the null values that this test, with its sides and statistic, does not reject."""
        level = self._level_or_own(alpha)
        return invert(self._placebos, self.settings["alternative"], level)

    def randomized(self, seed: int) -> RandomizedClusterTest:
        """Decide by Hagemann's (2.6), which rejects at the critical value with a certain chance.

        Its size is then exactly the level, even where the ordinary test cannot reject. But two
        readers with different seeds can reach different verdicts, so the paper advises against it.

        Parameters
        ----------
        seed
            The seed of the uniform draw.
        """
        seed, side = (
            whole_number(seed, "The seed of the randomised test", 0),
            self.settings["alternative"],
        )
        return RandomizedClusterTest(
            treated=self.treated,
            settings=self.settings | {"randomization_seed": seed},
            versions=self.versions,
            warnings=self._warnings_but_floor("cluster placebo test"),
            chance=float(rejection_chance(self.distribution, self.statistic, self._level, side)),
            draw=uniform_draw(seed),
            _independent=self._independent,
            _level=self._level,
            _proof=self._proof,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a cluster: its estimate, and whether it was treated."""
        return self.estimates.to_frame().assign(treated=self._placebos.assignments.treated)

    @property
    def _sides(self) -> int:
        return 2 if self.settings["alternative"] == "two-sided" else 1

    @property
    def _groups(self) -> tuple[int, int]:
        treated = self._placebos.assignments.treated
        return int(treated.sum()), int((~treated).sum())

    @property
    def _uncorrected(self) -> bool:
        """Whether no theorem covers clusters that differ, however many they are."""
        return not self._placebos.adjusted and len(set(self._groups)) > 1

    def _number(self, value: float) -> str:
        """Write a statistic, and rounding noise as 0."""
        return number(0.0 if abs(value) <= self._placebos.tie else value)

    def _entries(self) -> dict[str, Any]:
        names = ("effect", "statistic", "critical_value", "critical_values", "enumerated")
        kept = np.linspace(0, self.total - 1, min(self.total, _MOST_IN_JSON)).round().astype(int)
        return (
            super()._entries()
            | self._attributes(*names, "size_caveat")
            | {
                "confidence_set": self.confidence_set(),
                "clusters": self.to_frame().reset_index(),
                "distribution": self.distribution[kept],
            }
        )

    def _heading(self) -> str:
        return self._title

    def _facts(self) -> list[tuple[str, str]]:
        settings, (treated, untreated) = self.settings, self._groups
        facts = [("Clusters", f"{treated} treated and {untreated} untreated")]
        if "model" in settings:
            facts.append(("Estimates", _describe_model(settings)))
        used = f"all {self.total:,}"
        if not self.enumerated:
            used = f"the real one and {settings['draws']:,} drawn with seed {settings['seed']}"
        statistic = f"the {settings['statistic']} difference in means"
        return [*facts, ("Statistic", statistic), ("Assignments", used)]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        pvalue = share(self.count, self.total)
        if not self.enumerated:
            # Draws that all count do not show that every assignment does.
            chance = min(self.pvalue, self.total / (self.total + 1))
            error = math.sqrt(chance * (self._sides - chance) / self.total)
            pvalue += f" (Monte Carlo error {error:.2g})"
        slow = limit is not None and self._placebos.adjusted and self.total > _QUICK_INVERSION
        found = "--full or confidence_set() computes it" if slow else str(self.confidence_set())
        values = self.critical_values if self._sides == 2 else [self.critical_value]
        critical = " and ".join(map(self._number, values))
        yield Facts(
            [
                ("Null", self.null),
                ("Effect", self._number(self.effect)),
                (f"{percent(1 - self.alpha)} confidence set", found),
                ("p-value", pvalue),
                (f"At the {percent(self.alpha)} level", self.verdict),
                *([("Caveat", self.size_caveat)] if self.size_caveat else []),
                (
                    "Critical value",
                    f"{critical}, for a statistic of {self._number(self.statistic)}",
                ),
                *self._floor_facts(),
            ]
        )
        yield (
            f"An assignment labels any {self._groups[0]} of the clusters as treated. "
            f"The p-value is {_TAILS[self.settings['alternative']]}. {self.guarantee}"
        )
        ranked = self.to_frame().sort_values("estimate", ascending=False, kind="stable")
        rows = [
            [str(cluster), "yes" if treated else "no", number(estimate)]
            for cluster, estimate, treated in ranked.iloc[: limit and 3 * limit].itertuples()
        ]
        yield Table(
            ["Cluster", "Treated", "Estimate"],
            rows,
            labels=2,
            note=rows_note(len(ranked), len(rows), "cluster"),
        )


def _describe_model(settings: dict[str, Any]) -> str:
    if "fitter" in settings:
        gap = f"the mean gap in {outcome_name(settings)} from {settings['start']} on"
        return f"{gap}, by {describe_fitter(settings)}"
    parts = [f"{settings['model']} on {counted(settings['rows'], 'row')}"]
    for name in ("outcome", "covariates", "weights", "trials", "start", "quantile"):
        if (value := settings.get(name)) is not None:
            parts.append(f"{name} {listing(value) if isinstance(value, list) else value}")
    return "; ".join(parts)
