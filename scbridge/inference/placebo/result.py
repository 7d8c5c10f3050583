"""The result of a placebo test, and all that can be read from its fits."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_number, whole_number
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import listing
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.effects import Effect
from scbridge.inference.common.null_fits import NullFits
from scbridge.inference.common.probabilities import Probabilities
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.common.scoring import Alternative, Score, Statistic
from scbridge.inference.common.statistics import beats, mean_square
from scbridge.inference.confidence_sets.call import Comparisons, SharpNullResult
from scbridge.inference.confidence_sets.formulas import ratio_curves, winning_margins
from scbridge.inference.estimate.result import FitResult
from scbridge.inference.phi_sensitivity.call import phi_sensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.inference.placebo import formulas
from scbridge.inference.weighted.result import WeightedResult
from scbridge.render.document import Block, Facts, Table, number, rows_note, share
from scbridge.results.records import stored


def placebo_options(max_mspe_ratio: Any, seed: Any) -> dict[str, Any]:
    """Check the placebo test's own options, and return them as settings. Infinity is no filter."""
    limit = math.inf if max_mspe_ratio is None else max_mspe_ratio
    limit = check_number(limit, "max_mspe_ratio", "a number of at least 1", lambda x: x >= 1)
    return {
        "max_mspe_ratio": limit if math.isfinite(limit) else None,
        "seed": None if seed is None else whole_number(seed, "seed", 0),
    }


def rank_placebos(
    fits: NullFits,
    statistic: Statistic,
    effect: Floats,
    level: Fraction,
    settings: dict[str, Any],
    versions: dict[str, str],
    fit: FitResult | None,
) -> "PlaceboResult":
    """Rank the treated unit among the placebos, under a null."""
    null = fits.under(effect)
    values, kept = statistic(null), _kept(null, settings)
    total, warnings = int(kept.sum()), list(null.warnings)
    if level < Fraction(1, total):
        warnings.append(
            f"With {total} units the placebo p-value cannot be below {share(1, total)}, "
            f"so it cannot reject at {float(level):.4g}. The leave-two-out test can."
        )
    if fit is not None and fit._ambiguity:
        warnings.append(fit._ambiguity)
    return PlaceboResult(
        treated=null.treated_name,
        settings=settings | statistic.settings | plain({"alpha": float(level), "effect": effect}),
        versions=versions,
        warnings=tuple(warnings),
        count=int(formulas.not_beaten(values, null.treated)[kept].sum()),
        total=total,
        failures=null.failures,
        start=null.periods.tolist()[null.n_pre],
        include_treated=settings["include_treated"],
        statistics=pd.Series(values, null.units, name="statistic"),
        losses=pd.Series(null.losses(settings), null.units, name="loss"),
        gaps=pd.DataFrame(null.gaps.T, null.periods, null.units),
        fit=fit,
        removed=tuple(null.units[~kept].tolist()),
        _level=level,
        _statistic=statistic,
        _null_fits=fits if null.treated_weights is not None else null,
        _proof=null.proof,
    )._with_verdict_warning()


def _kept(null: NullFits, settings: dict[str, Any]) -> Bools:
    return formulas.well_fitted(
        null.gaps[:, : null.n_pre], null.treated, settings["max_mspe_ratio"]
    )


@stored(
    "placebo_test",
    "start include_treated statistics losses gaps fit removed _evidence",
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
    """

    start: Any
    include_treated: bool
    statistics: "pd.Series[float]"
    losses: "pd.Series[float]"
    gaps: pd.DataFrame
    fit: FitResult | None
    removed: tuple[Hashable, ...]
    _null_fits: NullFits

    _title = "Placebo test"
    _plot_kinds = ("gaps", "ratios")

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

        Its size is at most the level, but only if the seed was fixed beforehand.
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
        counted, removed = self.to_frame()[["counted", "removed"]].to_numpy().T
        return formulas.weighted_pvalue(counted, ~removed, self._comparison_weights(probabilities))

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
        )

    def sensitivity(self, alpha: float | Fraction | None = None) -> PhiSensitivity:
        """Find the φ that changes the verdict: the worst case if it rejects, and else the best."""
        return phi_sensitivity(self, alpha)

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit. The p-value is the share that is `counted`, of those kept."""
        gaps, post = self.gaps.to_numpy().T, self.gaps.index >= self.start
        treated = self.statistics.index == self.treated
        statistics, removed = self.statistics.to_numpy(), self.statistics.index.isin(self.removed)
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
        }
        return pd.DataFrame(columns, self.statistics.index)

    @property
    def _exact(self) -> bool:
        return self.include_treated and self.settings["max_mspe_ratio"] is None

    def _most_rejections(self, level: Fraction) -> int | None:
        return math.floor(self.total * level) if self._exact else None

    def _judged(self, statistic: Statistic, effect: Floats, level: Fraction) -> SharpNullResult:
        return rank_placebos(
            self._null_fits, statistic, effect, level, self.settings, self.versions, self.fit
        )

    def _comparisons(self, effect: Floats) -> Comparisons:
        null = self._null_fits.under(effect)
        values, kept = self._statistic(null), _kept(null, self.settings)
        counted = formulas.not_beaten(values, null.treated)
        return Comparisons(counted, kept, len(null.failures), null.refit_proof(self._null_fits))

    def _range(self) -> PvalueRange:
        proved, treated = self._null_fits.proved, self._null_fits.treated
        values, may_move = np.asarray(self.statistics), None
        if self.settings["max_mspe_ratio"] is not None:
            # The filter compares each unit's fit with the treated unit's, and keeps a failed one.
            may_move = ~(proved & proved[treated]) & ~np.isnan(values)
        kept = ~self.statistics.index.isin(self.removed)
        return PvalueRange.of_ranks(values, self._settled(proved), treated, kept, may_move)

    def _margins(self, shape: Floats) -> Floats | None:
        fits = self._null_fits
        if fits.loadings is None:
            return None
        curves = ratio_curves(fits.gaps, fits.loadings, shape, fits.n_pre, fits.magnitude)
        return winning_margins(curves[[fits.treated]], curves)

    def _estimate(self) -> "pd.Series[float]":
        return self._null_fits.estimates()[0].rename("gap")

    def _comparison_weights(self, probabilities: Probabilities) -> Floats:
        return self._null_fits.chances(probabilities)

    def _entries(self) -> dict[str, Any]:
        names = ("approximate_pvalue", "approximate_bound", "randomized_pvalue", "removed")
        return super()._entries() | {
            **self._attributes(*names),
            "statistics": self.statistics,
            "units": self.to_frame().reset_index(),
            "gaps": {unit: plain(path.to_numpy()) for unit, path in self.gaps.items()},
            "fit": None if self.fit is None else self.fit._entries(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        role = "a donor" if self.include_treated else "not a donor"
        facts = self._verdict_facts(share(1, self.total))
        approximate = share(self.count - 1, self.total)
        if self.approximate_bound is not None:
            approximate += f" (its bound is {self.approximate_bound:.4f})"
        facts.append(("Approximate p-value", approximate))
        if self.randomized_pvalue is not None:
            randomized = f"{self.randomized_pvalue:.4f} (with seed {self.settings['seed']})"
            facts.append(("Randomised p-value", randomized))
        if (most := self.settings["max_mspe_ratio"]) is not None:
            who = listing(self.removed, limit=limit or len(self.removed)) or "none"
            facts.append(
                ("Removed for poor fit", f"{who} (MSPE before over {most:g} times its own)")
            )
        if self.fit is not None:
            facts.append(("Average effect", number(self.fit.average_effect)))
        yield Facts([*facts, ("In the placebos", f"{self.treated} is {role}")])
        yield f"{self._meaning()} {self.guarantee}"

        ranked = (
            self.to_frame()
            .query("not removed")
            .sort_values(
                ["statistic", "treated"],
                ascending=[False, True],
                na_position="first",
                kind="stable",
            )
        )
        ranked["rank"] = np.arange(1, len(ranked) + 1)
        shown = ranked if limit is None else ranked[(ranked["rank"] <= limit) | ranked["treated"]]
        values = ["statistic", "pre_mspe", "post_mspe", "average_effect"]
        rows = [
            [str(row["rank"]), f"{unit}{' *' if row['treated'] else ''}", *map(number, row[values])]
            for unit, row in shown.iterrows()
        ]
        header = ["Rank", "Unit", self._statistic.heading, "MSPE before", "MSPE after", "Mean gap"]
        yield Table(
            header, rows, labels=2, note=f"* treated {rows_note(len(ranked), len(rows), 'unit')}"
        )
        yield from self._unproved_and_failed(limit)

    def _meaning(self) -> str:
        if self.fit is None:
            return f"The fit of {self.treated} itself failed, so the p-value is 1."
        failed = ", or a failed fit" if self.failures else ""
        return (
            f"The p-value is the share of units, {self.treated} included, whose "
            f"{self._statistic.label} is at least as large as its own{failed}: the chance of so "
            "large a value if the null held and the treatment had gone to a unit drawn at random."
        )
