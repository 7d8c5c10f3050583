"""The conformal procedure: fit on every period under a null, and permute the residuals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from scbridge._utils.checks import whole_number
from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Floats, Ints
from scbridge.engine import Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.run import FitLog, Run
from scbridge.inference.common.scoring import Score, Statistic
from scbridge.inference.conformal.formulas import (
    DRAWS,
    KEPT_BYTES,
    MAX_PERMUTATIONS,
    Permutations,
    Scheme,
    count_extreme,
)
from scbridge.inference.conformal.series import block_means, under_nulls
from scbridge.inference.conformal.statistics import (
    ConformalStatistic,
    GapStatistic,
    ResidualStatistic,
)
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.results.floor import Floor
from scbridge.study import Study
from scbridge.study.derived import late_predictors, with_panel
from scbridge.study.periods import describe

# A statistic that is not a sum over the tested periods is called once for each permutation.
_DRAWS_IN_FULL = 999
_EXACT_FIT = "The fit under the null is exact, so every permutation ties and the p-value is 1."
# The error in a residual, as a share of the largest outcome: some hundreds of its last bits.
_NOISE = 1e-13


@dataclass(frozen=True)
class PermutationOptions:
    """A call's choice of statistic and of permutations, for a series of any length.

    An option that is None was not given.
    """

    statistic: str | Score = "norm"
    q: float | None = None
    permutations: Scheme = "moving_block"
    block_size: int | None = None
    max_permutations: int | None = None
    draws: int | None = None
    seed: int | None = None
    kept_bytes: int = KEPT_BYTES

    @classmethod
    def for_study(
        cls, study: Study, statistic: str | Score | None, q: float | None, *others: Any
    ) -> Self:
        """Take a call's options. The default statistic is the study's, or with `q` the norm."""
        default = "norm" if study.statistic is None or q is not None else study.statistic
        return cls(default if statistic is None else statistic, q, *others)

    @cached_property
    def _gap_statistic(self) -> Statistic | None:
        """The statistic, unless it is one of the paper's two."""
        chosen = Statistic.choose(self.statistic, "two-sided")
        if not chosen.reads_fits:
            raise OptionError(
                f"The {chosen.label} compares units, and the conformal test ranks one unit's "
                "residuals. Give another statistic, such as norm."
            )
        return None if chosen.plugin and chosen.name in ("norm", "average") else chosen

    def build(self, periods: int, post: int) -> tuple[ConformalStatistic, Permutations]:
        """Check the options, and apply them to a series."""
        other, statistic = self._gap_statistic, ResidualStatistic(None)
        if self.statistic == "norm":
            statistic = ResidualStatistic(1.0 if self.q is None else self.q)
        elif self.q is not None:
            name = other.label if other else "average"
            raise OptionError(f"q goes only with the norm statistic, not with the {name}.")
        most = MAX_PERMUTATIONS if self.max_permutations is None else self.max_permutations
        draws = _DRAWS_IN_FULL if other else DRAWS
        if other:
            other.check_periods(periods - post, post)
        return GapStatistic(other) if other else statistic, Permutations(
            self.permutations,
            periods,
            post,
            self.block_size,
            0 if other else most,
            draws if self.draws is None else self.draws,
            0 if self.seed is None else self.seed,
            self.kept_bytes,
        )

    def warnings(self, groups: Sequence[Permutations]) -> Iterator[str]:
        """Warn of each option that was given, and makes no difference to any of a call's tests."""
        sampled = any(group.sampled for group in groups)
        if self.permutations == "moving_block":
            given = self._given("max_permutations", "draws", "seed")
            yield from no_effect(given, "moving blocks are always enumerated")
        elif self._gap_statistic:
            reason = "with this statistic, the permutations are always drawn"
            yield from no_effect(self._given("max_permutations"), reason)
        elif not sampled:
            reason = "the permutations are enumerated, since they do not exceed max_permutations"
            yield from no_effect(self._given("draws", "seed"), reason)
        if all(group.post == 1 for group in groups) and not self._gap_statistic:
            given = self._given("q") + ["statistic"] * (self.statistic == "average")
            yield from no_effect(given, "with one tested period, every statistic is the same")
            if self.permutations != "moving_block" and not sampled and groups[0].block == 1:
                reason = "with one tested period, these are the same as moving blocks"
                yield from no_effect(["permutations"], reason)

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]


def no_effect(options: Sequence[str], reason: str) -> Iterator[str]:
    """Warn of some options, if there are any, that they change nothing."""
    if len(options) == 1:
        yield f"The option {options[0]} has no effect: {reason}."
    elif options:
        yield f"The options {listing(options[:-1])} and {options[-1]} have no effect: {reason}."


@dataclass(frozen=True)
class ConformalProcedure:
    """The test of section 2.2 on one series, which its fitter has accepted."""

    study: Study
    resolved: ResolvedFitter
    statistic: ConformalStatistic
    permutations: Permutations
    averaged: bool = False
    """Whether a period of `study` is the mean of several of the user's."""

    @classmethod
    def prepare(
        cls,
        study: Study,
        fitter: str | Fitter | None,
        options: PermutationOptions,
        *,
        averaged: bool = False,
        horizon: int = 1,
    ) -> Self:
        """Make every period a fit period, and check that the test can be run. It makes no fit.

        The last period comes `horizon` periods after the one before it, which matters with lags.
        """
        study = block_means(study) if averaged else study
        periods, n_pre = len(study.periods), study.panel.n_pre
        study = with_panel(study, fit_mask=np.ones(periods, dtype=np.bool_))
        resolved = resolve_fitter(fitter, study)
        lags = whole_number(resolved.capabilities.lags, "A fitter's lags", least=0)
        if lags and horizon > 1:
            resolved, lags = _ahead(resolved, study, horizon), lags + horizon - 1
        if lags >= n_pre:
            raise StudyError(
                f"The {resolved.name} fitter has no residual in its first "
                f"{counted(lags, 'period')}, which leaves none of the {n_pre} untreated ones to "
                "compare with."
            )
        return cls(study, resolved, *options.build(periods - lags, periods - n_pre), averaged)

    @property
    def lags(self) -> int:
        """The number of first periods that have no residual."""
        return len(self.study.periods) - self.permutations.periods

    @property
    def uses_predictors(self) -> bool:
        """Whether the fit may depend on the study's predictors."""
        uses = self.resolved.capabilities.uses_predictors
        return bool(uses and self.study.predictors)

    @property
    def exact(self) -> bool | None:
        """Whether the test is exact on exchangeable data. None if the fitter does not say."""
        alike = self.resolved.capabilities.treats_periods_alike
        if self.uses_predictors or self.lags:
            return False
        return None if alike is None else bool(alike)

    @cached_property
    def _case(self) -> str:
        """The label of this series' fits in a certificate."""
        periods = self.study.periods
        tested = np.arange(self.study.panel.n_pre, len(periods))
        return f"under a null for {describe(periods, tested)}"

    @cached_property
    def floor(self) -> Floor:
        """The p-value below which the permutations let no residuals go."""
        permutations = self.permutations
        least = permutations.least_count(self.statistic)
        return Floor(least, permutations.total, self._floor_cause(least), reached=False)

    def _floor_cause(self, least: int) -> str:
        group, total = self.permutations, f"{self.permutations.total:,}"
        if self.statistic.q == math.inf and group.post > 1 and least > 1:
            return (
                f"S_inf sees only the largest tested residual, and at least {least:,} of the "
                f"{total} permutations keep it in a tested period, so they cannot fall short."
            )
        if group.sampled:
            ties = f", and {least - 1:,} of them leave the same periods tested" * (least > 1)
            return f"The real order is compared with {counted(group.draws, 'draw')}{ties}."
        spans = (
            f"The data hold {group.periods:,} spans as long as the treated one. " * self.averaged
        )
        return f"{spans}The real order is one of {total} distinct permutations."

    def remedy(self, level: Fraction) -> str:
        """Say what would bring the floor down to a level."""
        group, longer = self.permutations, "more periods before the start"
        enough = group.possible * level >= 1
        if self.statistic.q == math.inf and group.post > 1 and group.post > level * group.periods:
            return longer + ", a finite q" * enough
        if group.sampled and enough:
            return "more draws"
        finer = group.scheme != "iid" and math.comb(group.periods, group.post) * level >= 1
        return longer + ", iid permutations" * finer

    def refit(self, effects: Floats, execution: Execution, without: Ints | None = None) -> Run:
        """Fit under each row of effects: with all donors, or without each of some in turn."""
        study, copies = under_nulls(self.study, effects)
        if without is None:
            plan = Plan(copies, np.broadcast_to(copies, (len(copies), len(copies))))
        else:
            targets = np.tile(copies, len(without))
            others = np.broadcast_to(copies, (len(targets), len(copies)))
            plan = Plan(targets, np.column_stack([others, without.repeat(len(copies))]))
        fits = run_fits(study.panel, self.resolved, plan, execution, title="Conformal test")
        return Run(study, self.resolved, plan, fits)

    def residuals(self, run: Run, log: FitLog) -> tuple[Floats, Floats]:
        """Return the residuals, (fits, periods), and each row's rounding. Log what went wrong."""
        observed = run.study.panel.outcomes.T[run.plan.targets]
        magnitude = np.abs(observed).max(axis=1, initial=np.abs(self.study.panel.outcomes).max())
        exact = np.abs(run.gaps) <= ROUNDING * magnitude[:, None]
        residuals = np.where(exact, 0.0, run.gaps)[:, self.lags :]
        # With every period in the fit, all optimal weights leave the same residuals, so there is
        # no warning about weights that are not unique.
        log.add(run, {_EXACT_FIT: np.asarray(~residuals.any(axis=1))}, self._case)
        return residuals, _NOISE * magnitude

    def count(self, residuals: Floats, noise: Floats) -> Ints:
        """Return the numerator of each row's p-value."""
        return self.permutations.count(residuals, self.statistic, noise)

    def statistics(self, residuals: Floats, noise: Floats) -> tuple[int, float, Floats]:
        """Return one test's count, its statistic and the sorted permuted ones.

        `residuals` has one row. A statistic that is only rounding is given as zero.
        """
        post = self.permutations.post
        observed = self.statistic.observed(residuals, post)
        permuted = self.permutations.distribution(residuals, self.statistic)
        rounding = self.statistic.rounding(residuals, noise, post)
        values = np.append(observed, np.sort(permuted))
        values[np.abs(values) <= rounding] = 0.0
        return count_extreme(observed, permuted, rounding).item(), float(values[0]), values[1:]

    def settings(self) -> dict[str, Any]:
        """Describe the statistic and the permutations."""
        permutations, sampled = self.permutations, self.permutations.sampled
        return {
            "statistic": self.statistic.name,
            "q": None if self.statistic.q is None else float(self.statistic.q),
            "permutations": permutations.scheme,
            "block_size": permutations.block if permutations.scheme == "iid_block" else None,
            "draws": permutations.draws if sampled else None,
            "seed": permutations.seed if sampled else None,
            "lags": self.lags,
        }

    def versions(self) -> dict[str, str]:
        """Name the plugin of the statistic, if it has one."""
        return self.statistic.statistic.versions if isinstance(self.statistic, GapStatistic) else {}

    def warnings(self, study: Study) -> Iterator[str]:
        """Warn if the test ignores `fit_periods`, or is not exact."""
        if len(study.fit_periods) < study.panel.n_pre:
            yield "The conformal test fits on every period, not only on the study's fit_periods."
        if self.uses_predictors:
            yield (
                f"The {self.resolved.name} fitter uses the study's predictors, which can set some "
                "periods apart, so the test has no exact guarantee. With sc or classo it has one."
            )
        elif self.exact is False:
            yield (
                f"The {self.resolved.name} fitter does not treat all periods alike, so the test "
                "has no exact guarantee."
            )

    def refuse_late_predictors(self, study: Study, method: str) -> None:
        """Refuse a predictor that holds treated outcomes, which this null does not determine."""
        if self.uses_predictors and (late := late_predictors(study)):
            raise StudyError(
                f"{method} cannot use {listing(late)} as a predictor: it holds outcomes from the "
                "start on, and the null does not say what they would have been untreated."
            )


def _ahead(resolved: ResolvedFitter, study: Study, horizon: int) -> ResolvedFitter:
    """Have a fitter with lags predict every period from those `horizon` or more before it.

    A pointwise null leaves the untreated outcomes between the start and its period unknown.
    """
    name, lags, tested = resolved.name, resolved.capabilities.lags, label(study.periods[-1])
    if (ahead := getattr(resolved.fitter, "_ahead", None)) is None:
        raise OptionError(
            f"The {name} fitter predicts {tested} from the periods just before it, whose untreated "
            "outcomes a pointwise null leaves unknown. Give only the first treated period as "
            "periods, or ask for the kind constant, or use ar, nonlinear_ar or ar_errors."
        )
    # The estimate needs more earlier periods with such lags than it has coefficients.
    if (furthest := study.panel.n_pre - 2 * lags - 1) < horizon:
        raise StudyError(
            f"The set for {tested} predicts {horizon} periods ahead. With {counted(lags, 'lag')} "
            f"and {study.panel.n_pre} periods before the start, the {name} fitter can do that for "
            f"only the first {max(furthest, 1)}. Give those as periods, or ask for the kind "
            "constant."
        )
    return replace(resolved, fitter=ahead(horizon))
