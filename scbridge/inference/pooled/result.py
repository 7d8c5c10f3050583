"""The result of a pooled test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.inference.common.crossings import Losses, MovingGaps, find_losses
from scbridge.inference.common.effects import describe_null
from scbridge.inference.common.pvalue_range import PvalueRange
from scbridge.inference.common.run import require_a_fit
from scbridge.inference.common.scoring import Statistic
from scbridge.inference.common.statistics import beats
from scbridge.inference.confidence_sets.call import Comparisons, SharpNullResult
from scbridge.inference.familywise.call import Rule, check_rule
from scbridge.inference.familywise.family import are_separate
from scbridge.inference.familywise.interventions import InterventionTests
from scbridge.inference.phi_sensitivity.call import phi_sensitivity
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.inference.placebo.formulas import not_beaten
from scbridge.inference.pooled.formulas import PooledFits, padded
from scbridge.render.document import Block, Facts, Table, number
from scbridge.results.base import emit_warnings
from scbridge.results.outcome import describe_outcome, effect_text
from scbridge.results.proof import Proof
from scbridge.results.records import stored
from scbridge.results.sample import describe_changes


def rank_assignments(
    pool: PooledFits,
    statistic: Statistic,
    effect: Floats,
    level: Fraction,
    settings: dict[str, Any],
    versions: dict[str, str],
) -> "PooledResult":
    """Count the assignments that the real one does not beat: Firpo and Possebom's (26)."""
    null = pool.under(effect)
    values, each = null.statistics(statistic), null.interventions
    estimates = null.lined_up(one.estimates()[0].to_numpy() for one in each)
    treated = tuple(one.treated_name for one in each)
    for one, own in zip(each, settings["interventions"], strict=True):
        require_a_fit(one.failures, len(one.plan), own["fitter"])
    lost = ~beats(values[0], values)
    result = PooledResult(
        treated=treated,
        settings=settings | statistic.settings | plain({"alpha": float(level), "effect": effect}),
        versions=versions,
        warnings=tuple(dict.fromkeys(message for one in each for message in one.warnings)),
        count=int(lost.sum()),
        total=len(values),
        failures=tuple(failure for one in each for failure in one.failures),
        statistics=values,
        gaps=pd.DataFrame(np.transpose(estimates), pool.steps, list(treated)),
        _level=level,
        _statistic=statistic,
        _pool=pool,
        _proved=null.average(one.proved.astype(np.float64) for one in each) == 1,
        _proof=Proof.of(one.proof.in_case(f"in the study of {one.treated_name}") for one in each),
    )
    return result._concluded(result._find_floor(lost, np.ones_like(lost)))


@stored("pooled_test", "statistics gaps _pool _proved")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PooledResult(SharpNullResult):
    """The outcome of `pooled_test`. Its plots are "gaps" and "assignments".

    Attributes
    ----------
    treated
        The treated units, as a tuple.
    statistics
        Each assignment's statistic, the real one's first.
    gaps
        Each treated unit's estimated effects, by period since its last untreated one.
    """

    statistics: Floats
    gaps: pd.DataFrame
    _pool: PooledFits
    _proved: Bools
    """Whether all the fits of each assignment are proved optimal."""

    _title = "Pooled placebo test"
    _plot_kinds = ("gaps", "assignments")

    @property
    def sampled(self) -> bool:
        """Whether the assignments are a sample, to which the real one was added."""
        return self.settings["seed"] is not None

    @property
    def standard_error(self) -> float:
        """The Monte Carlo error of `pvalue`: zero if every assignment was enumerated."""
        return math.sqrt(self.pvalue * (1 - self.pvalue) / self.total) if self.sampled else 0.0

    @property
    def average_effect(self) -> float:
        """The mean gap, over the treated units and the common treated periods."""
        return float(self._estimate().loc[1:].mean(skipna=False))

    @property
    def null(self) -> str:
        """The null hypothesis, in words."""
        each = f"each of {self._names}"
        return describe_null(self.settings | {"start": "its start"}, each)

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self._separate:
            return (
                "The interventions share donors, so their treated units cannot have been drawn "
                "independently, and the p-value has no exact guarantee."
            )
        return (
            "The test is exact: if each intervention went to a unit of its own study, drawn "
            "independently and at random, the chance of rejecting a true null is at most the level."
        ) + (" That chance is over the draw of assignments too, not at one seed." * self.sampled)

    def sensitivity(self, alpha: float | Fraction | None = None) -> PhiSensitivity:
        """Find the φ, between whole assignments, that changes the verdict."""
        return phi_sensitivity(self, alpha)

    def familywise(
        self,
        alpha: float | Fraction | None = None,
        *,
        rule: Rule = "westfall_young",
    ) -> InterventionTests:
        """Test each treated unit alone, on the common periods, with control of any false rejection.

        Parameters
        ----------
        alpha
            The familywise level. The default is the test's own.
        rule
            How the p-values are made monotone, as in `familywise_test`.
        """
        check_rule(rule)
        level, statistic = self._level_or_own(alpha), self._statistic
        pool = self._pool.under(self._null_path(None))
        series, counts = pool.lined_up(map(statistic.series, pool.interventions)), []
        for one, paths in zip(pool.interventions, series, strict=True):
            values = statistic.score(paths, pool.n_pre, one.magnitude)
            lost, failed = not_beaten(values, one.treated), np.isnan(values)
            counts.append(
                (lost.sum(), len(values), lost.sum() if failed[one.treated] else 1 + failed.sum())
            )
        names = list(map(str, self.gaps.columns))
        tests = dict(zip(names, self.settings["interventions"], strict=True))
        own = {"rule": rule, "alpha": float(level), "tests": tests}
        result = InterventionTests(
            **self._provenance("familywise tests", own),
            counts=pd.DataFrame(counts, names, ["count", "total", "least"]),
            _exact=True,
            _separate=self._separate,
            _level=level,
        )._with_floor_warning()
        emit_warnings(result, self.warnings)
        return result

    def to_frame(self) -> pd.DataFrame:
        """Return one row an assignment: its units, its `statistic`, and whether it is `counted`."""
        pairs = zip(self._pool.interventions, self._pool.assignments.T, strict=True)
        units = {f"unit_{g}": one.units[picked] for g, (one, picked) in enumerate(pairs, start=1)}
        lost = ~beats(self.statistics[0], self.statistics)
        return pd.DataFrame(units | {"statistic": self.statistics, "counted": lost})

    @property
    def _names(self) -> str:
        return listing(self.gaps.columns)

    @property
    def _separate(self) -> bool:
        return are_separate(one.units for one in self._pool.interventions)

    @property
    def _units(self) -> int:
        return self.total

    def _most_rejections(self, level: Fraction) -> int | None:
        return math.floor(self.total * level) if self._separate else None

    def _judged(self, statistic: Statistic, effect: Floats, level: Fraction) -> SharpNullResult:
        return rank_assignments(self._pool, statistic, effect, level, self.settings, self.versions)

    def _comparisons(self, effect: Floats) -> Comparisons:
        null = self._pool.under(effect)
        values = null.statistics(self._statistic)
        moves = zip(null.interventions, self._pool.interventions, strict=True)
        return Comparisons(
            ~beats(values[0], values),
            np.ones(self.total, dtype=np.bool_),
            sum(len(one.failures) for one in null.interventions),
            Proof.of(one.refit_proof(origin) for one, origin in moves),
        )

    def _range(self) -> PvalueRange:
        return PvalueRange.of_ranks(self.statistics, self._settled(self._proved), 0)

    def _losses(self, base: Floats, shape: Floats) -> Losses | None:
        pool, statistic = self._pool, self._statistic
        if statistic.custom or self._fits_a_null:
            return None
        each = [
            statistic.moving(one, padded(base, one), padded(shape, one))
            for one in pool.interventions
        ]
        series, slopes = map(pool.lined_up, zip(*each, strict=True))

        def gaps(rows: slice) -> MovingGaps:
            return MovingGaps(pool.average(series, rows), pool.average(slopes, rows), pool.n_pre)

        own, parts = gaps(slice(1)), []
        for rows in pool.blocks():
            found = find_losses(statistic, own, gaps(rows), pool.magnitude)
            parts.append(found._replace(rows=found.rows + rows.start))
        return Losses.union(parts)

    @property
    def _fits_a_null(self) -> int:
        return sum(len(one.plan) for one in self._pool.interventions if not one.shifts)

    @property
    def _magnitude(self) -> float:
        return self._pool.magnitude

    @property
    def _is_real(self) -> Bools:
        return np.asarray((self._pool.assignments == self._pool.assignments[0]).all(axis=1))

    def _never_won(self) -> Bools:
        return np.asarray(self._is_real | np.isnan(self.statistics) | np.isnan(self.statistics[0]))

    def _causes(self, lost: Bools) -> Iterator[str]:
        if np.isnan(self.statistics[0]):
            yield "The fit of a treated unit failed."
            return
        real, failed = self._is_real, np.isnan(self.statistics)
        infinite = np.isposinf(self.statistics)
        yield f"The real assignment is {real.sum():,} of the {self.total:,}."
        for rows, reason in (
            (failed, "With a failed fit"),
            (infinite, f"With an infinite statistic, {self._statistic.why_infinite}"),
            (
                ~failed & ~infinite,
                "Moved by the effect too, through a treated unit",
            ),
        ):
            if some := int((lost & rows & ~real).sum()):
                yield f"{reason}: {counted(some, 'other')}."

    def _estimate(self) -> "pd.Series[float]":
        return self.gaps.mean(axis=1, skipna=False).rename("gap")

    def _heading(self) -> str:
        return f"{self._title}: {self._names}"

    def _facts(self) -> list[tuple[str, str]]:
        periods = f"{self._pool.n_pre} before and {len(self._post)} from each start on"
        return [
            ("Outcome", describe_outcome(self.settings)),
            ("Periods", periods),
            *describe_changes(self.settings),
            *self._fitter_facts(),
        ]

    def _entries(self) -> dict[str, Any]:
        names = ("sampled", "standard_error", "average_effect", "statistics")
        gaps = {unit: path.to_numpy() for unit, path in self.gaps.items()}
        return super()._entries() | self._attributes(*names) | {"gaps": gaps}

    def _findings(self, limit: int | None) -> Iterator[Block]:
        facts = self._verdict_facts()
        if self.sampled:
            error = f"{self.standard_error:.4f} (a sample, with seed {self.settings['seed']})"
            facts.append(("Monte Carlo error", error))
        yield Facts([*facts, ("Average effect", effect_text(self.settings, self.average_effect))])
        yield (
            "The p-value is the share of assignments, each of one unit from every intervention, "
            f"whose mean path's {self._statistic.label} is at least as large as the real one's. "
            f"{self.guarantee}"
        )
        effects = self.gaps.loc[1:].mean(skipna=False)
        rows = [
            [str(one["treated"]), str(one["start"]), str(len(one["donors"])), number(effect)]
            for one, effect in zip(self.settings["interventions"], effects, strict=True)
        ]
        yield Table(["Treated", "Start", "Donors", "Mean gap"], rows)
        yield from self._unproved_and_failed(limit)
