"""The result of a placebo test, and all that can be read from its fits."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._checks import whole_number
from scbridge._phrases import listing
from scbridge._plain import plain
from scbridge._records import stored
from scbridge._types import Bools, Floats
from scbridge.display.document import Block, Facts, Table, number, share
from scbridge.errors import OptionError
from scbridge.inference.effects import Effect
from scbridge.inference.estimate import FitResult
from scbridge.inference.evidence import Evidence
from scbridge.inference.pvalue_range import PvalueRange
from scbridge.inference.result import Plots, announce, left_off
from scbridge.inference.scoring import Alternative, Score, Statistic
from scbridge.inference.sensitivity.phi import PhiSensitivity
from scbridge.inference.sensitivity.probabilities import Probabilities
from scbridge.inference.sensitivity.weighted import WeightedResult
from scbridge.inference.sharp_nulls import SharpNullResult, Verdicts
from scbridge.inference.statistics import beats, mean_square, ratio_curves, winning_margins


def placebo_options(max_mspe_ratio: Any, seed: Any) -> dict[str, Any]:
    """Check the placebo test's own options, and return them as settings. Infinity is no filter."""
    limit = math.inf if max_mspe_ratio is None else max_mspe_ratio
    if isinstance(limit, bool) or not isinstance(limit, Real) or not float(limit) >= 1:
        raise OptionError(f"max_mspe_ratio must be a number of at least 1, not {limit!r}.")
    return {
        "max_mspe_ratio": float(limit) if math.isfinite(limit) else None,
        "seed": None if seed is None else whole_number(seed, "seed", 0),
    }


def well_fitted(null: Evidence, max_mspe_ratio: float | None) -> Bools:
    """Say which units pass the filter of Firpo and Possebom (2018), 5.1. A failed fit stays in."""
    mspe = mean_square(null.gaps[:, : null.n_pre])
    if max_mspe_ratio is None:
        return np.ones(len(mspe), dtype=np.bool_)
    return ~beats(mspe, max_mspe_ratio * mspe[null.treated])


def rank_placebos(
    evidence: Evidence,
    statistic: Statistic,
    effect: Floats,
    level: Fraction,
    settings: dict[str, Any],
    versions: dict[str, str],
    fit: FitResult | None,
) -> "PlaceboResult":
    """Count the units that the treated one does not beat: (2) of Lei and Sudijono (2024)."""
    null = evidence.under(effect)
    values, kept = statistic(null), well_fitted(null, settings["max_mspe_ratio"])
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
        count=int(np.count_nonzero(~beats(values[null.treated], values[kept]))),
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
        _evidence=evidence if null.treated_weights is not None else null,
        _proof=null.proof,
    )._warning_of_stakes()


@stored("placebo_test", "start include_treated statistics losses gaps fit removed _evidence")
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
    _evidence: Evidence

    _title: ClassVar[str] = "Placebo test"

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many units can give."""
        return 1 / self.total

    @property
    def approximate_pvalue(self) -> float:
        """The p-value without the treated unit itself: (3) of Lei and Sudijono (2024)."""
        return (self.count - 1) / self.total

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
        if seed is None:
            return None
        return (self.count - float(np.random.default_rng(seed).random())) / self.total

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
        """Rank the same fits with other arguments. An infinite `max_mspe_ratio` lifts the filter.

        Only another `effect` can need new fits: see `confidence_set`.
        """
        options = placebo_options(
            self.settings["max_mspe_ratio"] if max_mspe_ratio is None else max_mspe_ratio,
            self.settings["seed"] if seed is None else seed,
        )
        result = rank_placebos(
            self._evidence,
            self._statistic.changed(statistic, alternative),
            self._null_path(effect),
            self._level_or_own(alpha),
            self.settings | options,
            self.versions,
            self.fit,
        )
        announce(result, self.warnings)
        return result

    def weighted_pvalue(self, probabilities: Probabilities) -> float:
        """Return the p-value at given chances of treatment: (7) of Firpo and Possebom (2018).

        They sum to one, and are given by unit, or in the order of `study.panel.units`.
        """
        pi, frame = self._comparison_weights(probabilities), self.to_frame()
        return float(pi[frame["counted"]].sum() / pi[~frame["removed"]].sum())

    def weighted(
        self, probabilities: Probabilities, alpha: float | Fraction | None = None
    ) -> WeightedResult:
        """Return `weighted_pvalue` with its verdict and its guarantee."""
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
            probabilities=pd.Series(pi, self._evidence.units, name="probability"),
        )

    def sensitivity(self, alpha: float | Fraction | None = None) -> PhiSensitivity:
        """Find the φ that changes the verdict: the worst case if it rejects, and else the best."""
        return self._phi_sensitivity(alpha)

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

    def _verdicts(self, effect: Floats) -> Verdicts:
        null = self._evidence.under(effect)
        values, kept = self._statistic(null), well_fitted(null, self.settings["max_mspe_ratio"])
        counted = ~beats(values[null.treated], values)
        return Verdicts(counted, kept, len(null.failures), null.proof_beyond(self._evidence))

    def _range(self) -> PvalueRange:
        proved, treated = self._evidence.proved, self._evidence.treated
        values, may_move = np.asarray(self.statistics), None
        if self.settings["max_mspe_ratio"] is not None:
            # The filter compares each unit's fit with the treated unit's, and keeps a failed one.
            may_move = ~(proved & proved[treated]) & ~np.isnan(values)
        kept = ~self.statistics.index.isin(self.removed)
        return PvalueRange.of_ranks(values, self._settled(proved), treated, kept, may_move)

    def _margins(self, shape: Floats) -> Floats | None:
        fits = self._evidence
        if fits.loadings is None:
            return None
        curves = ratio_curves(fits.gaps, fits.loadings, shape, fits.n_pre, fits.magnitude)
        return winning_margins(curves[[fits.treated]], curves)

    def _estimate(self) -> "pd.Series[float]":
        return self._evidence.estimates()[0].rename("gap")

    def _comparison_weights(self, probabilities: Probabilities) -> Floats:
        return self._evidence.chances(probabilities)

    def _entries(self) -> dict[str, Any]:
        names = ("approximate_pvalue", "approximate_bound", "randomized_pvalue", "removed")
        return super()._entries() | {
            **{name: getattr(self, name) for name in names},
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
            header, rows, labels=2, note=f"* treated {left_off(len(ranked), len(rows), 'unit')}"
        )
        yield from self._doubtful_fits(limit)

    def _meaning(self) -> str:
        if self.fit is None:
            return f"The fit of {self.treated} itself failed, so the p-value is 1."
        failed = ", or a failed fit" if self.failures else ""
        return (
            f"The p-value is the share of units, {self.treated} included, whose "
            f"{self._statistic.label} is at least as large as its own{failed}: the chance of so "
            "large a value if the null held and the treatment had gone to a unit drawn at random."
        )

    def _plots(self) -> Plots:
        from scbridge.display import plots

        kept = ~self.statistics.index.isin(self.removed)
        title = f"Placebo test: p = {share(self.count, self.total)}"
        study = {"treated": self.treated, "outcome": self.settings["outcome"], "start": self.start}
        return {
            "gaps": partial(plots.gaps, paths=self.gaps.loc[:, kept], **study),
            "ratios": partial(
                plots.ratios,
                statistics=self.statistics[kept],
                treated=self.treated,
                title=title,
                label=None if self._statistic.is_default else self._statistic.label,
            ),
        }
