"""The conformal procedure: fit on every period under a null, and permute the residuals."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from scbridge._utils.checks import check_choice, whole_number
from scbridge._utils.phrases import counted, listing
from scbridge._utils.types import Floats, Ints
from scbridge.engine import Execution, Plan
from scbridge.engine.run import run_fits
from scbridge.errors import OptionError, StudyError
from scbridge.inference.common.run import FitLog, Run
from scbridge.inference.conformal.formulas import (
    DRAWS,
    MAX_PERMUTATIONS,
    Permutations,
    ResidualStatistic,
    Scheme,
)
from scbridge.inference.conformal.series import under_nulls
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.certificate import ROUNDING
from scbridge.plugin_api.resolve import ResolvedFitter, resolve_fitter
from scbridge.render.document import share
from scbridge.study import Study
from scbridge.study.derived import late_predictors, with_panel
from scbridge.study.periods import describe

StatisticName: TypeAlias = Literal["norm", "average"]

_EXACT_FIT = "The fit under the null is exact, so every residual is zero and nothing is rejected."


@dataclass(frozen=True)
class PermutationOptions:
    """A call's choice of statistic and of permutations, for a series of any length."""

    statistic: StatisticName = "norm"
    q: float | None = None
    permutations: Scheme = "moving_block"
    block_size: int | None = None
    max_permutations: int = MAX_PERMUTATIONS
    draws: int = DRAWS
    seed: int = 0

    def build(self, periods: int, post: int) -> tuple[ResidualStatistic, Permutations]:
        """Check the options, and apply them to a series."""
        check_choice(self.statistic, "statistic", ("norm", "average"))
        if self.statistic == "average" and self.q is not None:
            raise OptionError("q goes only with the norm statistic, not with the average.")
        q = None if self.statistic == "average" else 1.0 if self.q is None else self.q
        sampling = (self.max_permutations, self.draws, self.seed)
        return ResidualStatistic(q), Permutations(
            self.permutations, periods, post, self.block_size, *sampling
        )


@dataclass(frozen=True)
class ConformalProcedure:
    """The test of section 2.2 on one series, which its fitter has accepted."""

    study: Study
    resolved: ResolvedFitter
    statistic: ResidualStatistic
    permutations: Permutations

    @classmethod
    def prepare(
        cls, study: Study, fitter: str | Fitter | None, options: PermutationOptions
    ) -> Self:
        """Make every period a fit period, and check that the test can be run. It makes no fit."""
        periods, n_pre = len(study.periods), study.panel.n_pre
        study = with_panel(study, fit_mask=np.ones(periods, dtype=np.bool_))
        resolved = resolve_fitter(fitter, study)
        lags = whole_number(resolved.capabilities.lags, "A fitter's lags", least=0)
        if lags >= n_pre:
            raise StudyError(
                f"The {resolved.name} fitter has no residual in its first "
                f"{counted(lags, 'period')}, which leaves none of the {n_pre} untreated ones to "
                "compare with."
            )
        return cls(study, resolved, *options.build(periods - lags, periods - n_pre))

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

    def refit(self, effects: Floats, execution: Execution, without: Ints | None = None) -> Run:
        """Fit under each row of effects; or under one, without each of some donors in turn."""
        study, copies = under_nulls(self.study, effects)
        if without is None:
            plan = Plan(copies, np.broadcast_to(copies, (len(copies), len(copies))))
        else:
            plan = Plan(copies.repeat(len(without)), without[:, None])
        fits = run_fits(study.panel, self.resolved, plan, execution, title="Conformal test")
        return Run(study, self.resolved, plan, fits)

    def residuals(self, run: Run, log: FitLog) -> Floats:
        """Return the residuals to permute, (fits, periods), and log what went wrong."""
        observed = run.study.panel.outcomes.T[run.plan.targets]
        magnitude = np.abs(self.study.panel.outcomes).max()
        noise = ROUNDING * np.abs(observed).max(axis=1, keepdims=True, initial=magnitude)
        residuals = np.where(np.abs(run.gaps) <= noise, 0.0, run.gaps)[:, self.lags :]
        # With every period in the fit, all optimal weights leave the same residuals, so there is
        # no warning about weights that are not unique.
        log.add(run, {_EXACT_FIT: np.asarray(~residuals.any(axis=1))}, self._case)
        return residuals

    def count(self, residuals: Floats) -> Ints:
        """Return the numerator of each row's p-value."""
        return self.permutations.count(residuals, self.statistic)

    def settings(self) -> dict[str, Any]:
        """Describe the statistic and the permutations."""
        permutations, sampled = self.permutations, self.permutations.sampled
        return {
            "statistic": "average" if self.statistic.q is None else "norm",
            "q": None if self.statistic.q is None else float(self.statistic.q),
            "permutations": permutations.scheme,
            "block_size": permutations.block if permutations.scheme == "iid_block" else None,
            "draws": permutations.draws if sampled else None,
            "seed": permutations.seed if sampled else None,
            "lags": self.lags,
        }

    def warnings(self, study: Study, level: Fraction) -> Iterator[str]:
        """Warn if the test ignores `fit_periods`, is not exact, or cannot reject."""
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
        permutations = self.permutations
        fewest = min(permutations.total, permutations.possible)
        if level < Fraction(1, fewest):
            yield (
                f"With {counted(fewest, 'permutation')} the p-value cannot be below "
                f"{share(1, fewest)}, so nothing can be rejected at {float(level):.4g}. "
                f"That needs {self._remedy()}, or a larger alpha."
            )

    def _remedy(self) -> str:
        permutations = self.permutations
        if permutations.total < permutations.possible:
            return "more draws"
        if permutations.scheme != "iid" and permutations.post > 1:
            return "more periods before the start, or iid permutations"
        return "more periods before the start"

    def refuse_late_predictors(self, study: Study, method: str) -> None:
        """Refuse a predictor that holds treated outcomes, which this null does not determine."""
        if self.uses_predictors and (late := late_predictors(study)):
            raise StudyError(
                f"{method} cannot use {listing(late)} as a predictor: it holds outcomes from the "
                "start on, and the null does not say what they would have been untreated."
            )
