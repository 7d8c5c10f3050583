"""The result of a placebo test, and all that can be read from its fits."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing, percent
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.crossings import MovingGaps
from scbridge.inference.common.effects import Effect
from scbridge.inference.common.null_fits import NullFits
from scbridge.inference.common.probabilities import Probabilities
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.common.statistics import beats, mean_square, ratio_text
from scbridge.inference.confidence_sets.call import Comparisons, SharpNullResult
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.period_intervals.call import period_intervals
from scbridge.inference.period_intervals.result import PeriodIntervals
from scbridge.inference.phi_sensitivity.call import phi_sensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.inference.placebo import formulas, wording
from scbridge.inference.placebo.by_period import PeriodPvalues, period_counts
from scbridge.inference.placebo.ranking import kept_units, placebo_options, rank_placebos
from scbridge.inference.weighted.result import WeightedResult
from scbridge.render.document import Block, Facts, probability, share
from scbridge.results.records import stored


@stored(
    "placebo_test",
    "start include_treated statistics losses gaps fit removed lifted _evidence",
    _evidence="_null_fits",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaceboResult(SharpNullResult):
    """The outcome of `placebo_test`. Its plots are "gaps" and "ratios".

    Attributes
    ----------
    start
        The first treated period.
    include_treated
        Whether the treated unit was a donor for the placebos.
    statistics
        Each unit's statistic; NaN where its fit failed.
    losses
        Each unit's mean squared gap over the fit periods.
    gaps
        Each unit's gaps under the null, with one row a period.
    fit
        The treated unit's own fit, or None if it failed.
    removed
        The units that `max_mspe_ratio` kept out of the comparison.
    lifted
        The placebos that count against the treated unit only because it is their donor: with its
        synthetic control in its place, it would beat them. Empty unless the weights are fixed.
    """

    start: Any
    include_treated: bool
    statistics: "pd.Series[float]"
    losses: "pd.Series[float]"
    gaps: pd.DataFrame
    fit: FitResult | None
    removed: tuple[Hashable, ...]
    lifted: tuple[Hashable, ...]
    _null_fits: NullFits

    _title = "Placebo test"
    _plot_kinds = ("gaps", "ratios")

    @classmethod
    def _ranked(
        cls,
        fits: NullFits,
        statistic: Statistic,
        effect: Floats,
        level: Fraction,
        settings: dict[str, Any],
        versions: dict[str, str],
        fit: FitResult | None,
    ) -> Self:
        """Rank the treated unit among the placebos, under a null, and find the floor."""
        result = cls(
            **rank_placebos(fits, statistic, effect, level, settings, fit), versions=versions
        )
        return result._concluded(result._find_floor(*result._marks))

    @property
    def by_period(self) -> PeriodPvalues:
        """A p-value for each treated period, as Stata's synth_runner gives them and with the +1."""
        fits, kept = self._null_fits, self._marks[1]
        return PeriodPvalues(
            treated=self.treated,
            settings=self.settings,
            versions=self.versions,
            warnings=self.warnings,
            counts=period_counts(self.gaps, self.losses, fits, kept, self.settings["alternative"]),
            gaps=self._estimate().iloc[fits.n_pre :],
            total=self.total,
            _level=self._level,
            _proof=self._proof,
        )

    @property
    def weights_on_treated(self) -> "pd.Series[float] | None":
        """Each placebo's weight on the treated unit, or None if the fitter gives no weights."""
        weights = self._null_fits.reported_weights
        if weights is None:
            return None
        return pd.Series(weights, self._null_fits.units, name="weight_on_treated", copy=True)

    @property
    def approximate_pvalue(self) -> float:
        """The p-value without the treated unit itself: (3) of Lei and Sudijono (2024)."""
        return formulas.approximate_pvalue(self.count, self.total)

    @property
    def approximate_bound(self) -> float | None:
        """The bound on its size, which is 1/N above the exact test's."""
        bound = self.type1_bound()
        return None if bound is None else bound + 1 / self.total

    @property
    def randomized_pvalue(self) -> float | None:
        """The p-value less U/N, with U uniform. None unless a `seed` was given.

        Its size is at most the level over a fresh draw of U. At any one seed it can be 1/N more.
        """
        seed = self.settings["seed"]
        return None if seed is None else formulas.randomized_pvalue(self.count, self.total, seed)

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self.include_treated:
            return (
                "The treated unit was kept out of the placebos' donors, so the units were not "
                "treated alike, and the p-value has no exact guarantee."
            )
        if not self._exact:
            return (
                "Placebos were filtered by their fit relative to the treated unit's, so the units "
                "were not treated alike, and the p-value has no exact guarantee."
            )
        return (
            f"The test is exact: if each of the {self.total} units was equally likely to be "
            "treated, it rejects a true null with a chance of at most its level."
        )

    @documented()
    def retest(
        self,
        *,
        alpha: float | Fraction | None = None,
        statistic: str | Score | None = None,
        alternative: Alternative | None = None,
        effect: "Effect | None" = None,
        max_mspe_ratio: float | None = None,
        seed: int | None = None,
    ) -> "PlaceboResult":
        """Rank the same fits again. An argument that is not given keeps its value.

        Only another `effect` can need new fits: with a fitter that does not declare
        `fixed_weights`, or with predictors on the treated periods.

        Parameters
        ----------
        max_mspe_ratio
            Compare only with placebos whose mean squared gap before the start is at most this many
            times the treated unit's. Infinity removes the filter.
        seed
            Also draw the randomised p-value, with this seed.
        """
        options = placebo_options(
            self.settings["max_mspe_ratio"] if max_mspe_ratio is None else max_mspe_ratio,
            self.settings["seed"] if seed is None else seed,
        )
        return SharpNullResult.retest(
            replace(self, settings=self.settings | options),
            alpha=alpha,
            statistic=statistic,
            alternative=alternative,
            effect=effect,
        )

    def weighted_pvalue(self, probabilities: Probabilities) -> float:
        """Return the p-value at given chances of treatment: (7) of Firpo and Possebom (2018).

        They sum to one, and are given by unit, or in the order of `study.panel.units`.
        """
        return formulas.weighted_pvalue(*self._marks, self._comparison_weights(probabilities))

    @documented()
    def weighted(
        self, probabilities: Probabilities, alpha: float | Fraction | None = None
    ) -> WeightedResult:
        """Return `weighted_pvalue` with its verdict and its guarantee.

        Parameters
        ----------
        alpha
            The level. The default is the test's own.
        """
        level, pi = float(self._level_or_own(alpha)), self._comparison_weights(probabilities)
        exact = (
            "If these were the units' chances of treatment, the weighted test rejects a true null "
            "with a chance of at most its level."
        )
        return WeightedResult(
            **self._provenance("weighted p-value", {"alpha": level}),
            pvalue=self.weighted_pvalue(probabilities),
            alpha=level,
            type1_bound=level if self._exact else None,
            guarantee=exact if self._exact else self.guarantee,
            probabilities=pd.Series(pi, self._null_fits.units, name="probability"),
            _floor=self._find_floor(*self._marks, pi),
        )

    def sensitivity(self, alpha: float | Fraction | None = None) -> PhiSensitivity:
        """Find the φ that changes the verdict: the worst case if it rejects, and else the best."""
        return phi_sensitivity(self, alpha)

    @documented()
    def period_intervals(
        self, alpha: float | Fraction | None = None, *, phi: float = 0.0
    ) -> PeriodIntervals:
        """Find, for each treated period alone, the effects that the placebo test does not reject.

        The statistic is the period's gap, on this test's side, so the sets invert the `pvalue` of
        `by_period`. They are exact, and take no fit, but need a fitter with `fixed_weights`.

        Parameters
        ----------
        alpha
            One minus the confidence level. The default is the test's level.
        phi
            Keep every value that some odds of treatment within exp(phi) of each other would keep.

        References
        ----------
        {firpo_possebom}, end of section 4.2.
        """
        gap, level = Statistic("mean_gap", self.settings["alternative"]), self._level_or_own(alpha)

        def test_of(fits: NullFits) -> PlaceboResult:
            settings = self.settings | {"periods": plain(fits.periods)}
            fields = rank_placebos(fits, gap, np.zeros(1), level, settings, None)
            return PlaceboResult(**fields, versions=self.versions)

        return period_intervals(self, self._null_fits, test_of, level, phi)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit. The p-value is the share that is `counted`, of those kept."""
        gaps, post = self.gaps.to_numpy().T, self.gaps.index >= self.start
        treated = self.statistics.index == self.treated
        statistics, removed = self.statistics.to_numpy(), self.statistics.index.isin(self.removed)
        weights = self._null_fits.reported_weights
        columns = {
            "statistic": statistics,
            "loss": self.losses.to_numpy(),
            "pre_mspe": mean_square(gaps[:, ~post]),
            "post_mspe": mean_square(gaps[:, post]),
            "average_effect": gaps[:, post].mean(axis=1),
            "treated": treated,
            "counted": ~beats(statistics[treated], statistics) & ~removed,
            "failed": np.isnan(statistics),
            "removed": removed,
            "weight_on_treated": np.nan if weights is None else weights,
        }
        return pd.DataFrame(columns, self.statistics.index)

    @property
    def _marks(self) -> tuple[Bools, Bools]:
        """Which units count against rejection, and which are kept in the comparison."""
        counted = formulas.not_beaten(np.asarray(self.statistics), self._null_fits.treated)
        return counted, ~self.statistics.index.isin(self.removed)

    @property
    def _blocked_by_lifted(self) -> bool:
        """Whether it cannot reject, though it has units enough, and some placebos are `lifted`."""
        enough_units = Fraction(1, self.total) <= self._level
        return bool(self.lifted) and enough_units and self.can_reject is False

    def _donor_note(self, without: "PlaceboResult | None" = None) -> str:
        """Name the `lifted` placebos. `without` is the test with `include_treated=False`."""
        weights = self.weights_on_treated
        if weights is None or not self.lifted:
            return ""
        other = None if without is None else share(without.count, without.total)
        counted, kept = self._marks
        rivals = weights[counted & kept & (weights.index != self.treated)]
        return wording.donor_note(self.treated, rivals, self.lifted, other)

    @property
    def _exact(self) -> bool:
        return self.include_treated and self.settings["max_mspe_ratio"] is None

    def _most_rejections(self, level: Fraction) -> int | None:
        return math.floor(self.total * level) if self._exact else None

    def _judged(self, statistic: Statistic, effect: Floats, level: Fraction) -> SharpNullResult:
        return self._ranked(
            self._null_fits, statistic, effect, level, self.settings, self.versions, self.fit
        )

    def _comparisons(self, effect: Floats) -> Comparisons:
        null = self._null_fits.under(effect)
        values, kept = self._statistic(null), kept_units(null, self.settings)
        counted = formulas.not_beaten(values, null.treated)
        return Comparisons(counted, kept, len(null.failures), null.refit_proof(self._null_fits))

    def _range(self) -> PvalueRange:
        proved, treated = self._null_fits.proved, self._null_fits.treated
        values, may_move = np.asarray(self.statistics), None
        if self.settings["max_mspe_ratio"] is not None:
            # The filter compares each unit's fit with the treated unit's, and keeps a failed one.
            may_move = ~(proved & proved[treated]) & ~np.isnan(values)
        return PvalueRange.of_ranks(
            values, self._settled(proved), treated, self._marks[1], may_move
        )

    def _sides(self, base: Floats, shape: Floats) -> tuple[MovingGaps, MovingGaps] | None:
        fits = self._null_fits
        if not fits.shifts:
            return None
        rivals = MovingGaps(*self._statistic.moving(fits, base, shape), fits.n_pre)
        return rivals.rows([fits.treated]), rivals

    @property
    def _magnitude(self) -> float:
        return self._null_fits.magnitude

    def _never_won(self) -> Bools:
        failed, treated = self.statistics.isna().to_numpy(), self._null_fits.treated
        return np.asarray(failed | failed[treated] | (np.arange(len(failed)) == treated))

    def _causes(self, lost: Bools) -> Iterator[str]:
        values = self.statistics[lost]
        yield from wording.floor_causes(self.treated, values, self.total, self._statistic)
        if Fraction(1, self.total) > self._level and self._units > 3:
            yield "The leave-two-out test has finer p-values, but its size can exceed the level."

    def _estimate(self) -> "pd.Series[float]":
        return self._null_fits.estimates()[0].rename("gap")

    def _comparison_weights(self, probabilities: Probabilities) -> Floats:
        return self._null_fits.chances(probabilities)

    def _entries(self) -> dict[str, Any]:
        names = ("approximate_pvalue", "approximate_bound", "randomized_pvalue", "removed")
        return super()._entries() | {
            **self._attributes(*names, "lifted"),
            "statistics": self.statistics,
            "units": self.to_frame().reset_index(),
            "gaps": {unit: plain(path.to_numpy()) for unit, path in self.gaps.items()},
            "by_period": self.by_period._entries(),
            "fit": None if self.fit is None else self.fit._entries(),
        }

    def _findings(
        self, limit: int | None, without: "PlaceboResult | None" = None
    ) -> Iterator[Block]:
        role = "a donor" if self.include_treated else "not a donor"
        facts = self._verdict_facts()
        approximate = share(self.count - 1, self.total)
        if self.approximate_bound is not None:
            approximate += f" (its bound is {self.approximate_bound:.4f})"
        facts.append(("Approximate p-value", approximate))
        if self.randomized_pvalue is not None:
            facts.append(("Randomised p-value", self._randomized_text(self.randomized_pvalue)))
        if (most := self.settings["max_mspe_ratio"]) is not None:
            who = listing(self.removed, limit=limit or len(self.removed)) or "none"
            facts.append(
                ("Removed for poor fit", f"{who} (MSPE before over {most:g} times its own)")
            )
        if self._statistic.reads_ratio and self.fit is not None:
            facts.append(("RMSPE ratio", ratio_text(self.statistics.iloc[self._null_fits.treated])))
        if self.fit is not None:
            facts.append(("Average effect", self.fit._effect_text))
            for option, value in self.fit.settings.get("tuned", {}).items():
                facts.append((f"Chosen {option}", f"{value:g} (each placebo chooses its own)"))
        yield Facts([*facts, ("In the placebos", f"{self.treated} is {role}")])
        yield f"{self._meaning()} {self.guarantee}"
        if note := self._donor_note(without):
            yield note
        yield wording.rank_table(self.to_frame(), self._statistic.heading, limit)
        yield from self._unproved_and_failed(limit)

    def _randomized_text(self, pvalue: float) -> str:
        text = f"{probability(pvalue)} (with seed {self.settings['seed']}"
        if not self._exact:
            return f"{text})"
        most = formulas.most_randomized_rejections(self.total, self._level, self.settings["seed"])
        return (
            f"{text}; its size is at most {percent(self.alpha)} over a fresh draw, and at most "
            f"{share(most, self.total)} at this seed)"
        )

    def _meaning(self) -> str:
        if self.fit is None:
            return f"The fit of {self.treated} itself failed, so the p-value is 1."
        failed = ", or a failed fit" if self.failures else ""
        chance = (
            ": the chance of so large a value if the null held and the treatment had gone to a "
            "unit drawn at random"
        )
        return (
            f"The p-value is the share of units, {self.treated} included, whose "
            f"{self._statistic.label} is at least as large as its own{failed}"
            f"{chance if self._exact else ''}."
        )
