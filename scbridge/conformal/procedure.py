"""The conformal procedure: fit on every period under a null, and permute the residuals."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from scbridge._checks import whole_number
from scbridge._phrases import counted, listing, suggestion
from scbridge._types import Floats, Ints
from scbridge.conformal.permutations import Permutations, Scheme, Statistic
from scbridge.conformal.series import under_nulls
from scbridge.display.document import share
from scbridge.engine import Execution, Plan
from scbridge.errors import OptionError, StudyError
from scbridge.fitting import Fitter
from scbridge.fitting.certificate import ROUNDING
from scbridge.fitting.chosen import Chosen, choose
from scbridge.inference.proof import Proof
from scbridge.inference.run import FailedFit, Run, treated_index
from scbridge.study import Study
from scbridge.study.derived import with_panel
from scbridge.study.periods import describe

StatisticName: TypeAlias = Literal["norm", "average"]

_EXACT_FIT = "The fit under the null is exact, so every residual is zero and nothing is rejected."


@dataclass(frozen=True)
class Options:
    """A call's choice of statistic and of permutations, for a series of any length."""

    statistic: StatisticName
    q: float | None
    permutations: Scheme
    block_size: int | None
    max_permutations: int
    draws: int
    seed: int

    def build(self, periods: int, post: int) -> tuple[Statistic, Permutations]:
        """Check the options, and apply them to a series."""
        one_of(self.statistic, "statistic", ("norm", "average"))
        if self.statistic == "average" and self.q is not None:
            raise OptionError("q goes only with the norm statistic, not with the average.")
        q = None if self.statistic == "average" else 1.0 if self.q is None else self.q
        sampling = (self.max_permutations, self.draws, self.seed)
        return Statistic(q), Permutations(
            self.permutations, periods, post, self.block_size, *sampling
        )


@dataclass
class Log:
    """What went wrong in all the fits of a call."""

    fits: int = 0
    failures: list[FailedFit] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    proofs: list[Proof] = field(default_factory=list)

    @property
    def proof(self) -> Proof:
        """What is proved of them."""
        return Proof.of(self.proofs)

    def warnings(self) -> Iterator[str]:
        """Say each thing once."""
        if self.failures:
            yield (
                f"{len(self.failures):,} of {counted(self.fits, 'fit')} failed, and count against "
                f"rejection: {listing(self.failures, limit=3, separator='; ')}."
            )
        for note, fits in self.notes.items():
            yield note if self.fits == 1 else f"In {fits:,} of {self.fits:,} fits: {note}"
        yield from self.proof.warnings()


@dataclass(frozen=True)
class Procedure:
    """The test of section 2.2 on one series, which its fitter has accepted."""

    study: Study
    chosen: Chosen
    statistic: Statistic
    permutations: Permutations

    @classmethod
    def prepare(cls, study: Study, fitter: str | Fitter | None, options: Options) -> Self:
        """Open every period to the fit, and refuse what cannot be tested. It makes no fit."""
        periods, n_pre = len(study.periods), study.panel.n_pre
        study = with_panel(study, fit_mask=np.ones(periods, dtype=np.bool_))
        chosen = choose(fitter, study)
        lags = whole_number(getattr(chosen.fitter, "lags", 0), "A fitter's lags", least=0)
        if lags >= n_pre:
            raise StudyError(
                f"The {chosen.name} fitter has no residual in its first {counted(lags, 'period')}, "
                f"which leaves none of the {n_pre} untreated ones to compare with."
            )
        return cls(study, chosen, *options.build(periods - lags, periods - n_pre))

    @property
    def lags(self) -> int:
        """The number of first periods that have no residual."""
        return len(self.study.periods) - self.permutations.periods

    @property
    def uses_predictors(self) -> bool:
        """Whether the fit may depend on the study's predictors."""
        uses = getattr(self.chosen.fitter, "uses_predictors", True)
        return bool(uses and self.study.predictors)

    @property
    def exact(self) -> bool | None:
        """Whether the test is exact on exchangeable data. None if the fitter does not say."""
        alike = getattr(self.chosen.fitter, "treats_periods_alike", None)
        if self.uses_predictors or self.lags:
            return False
        return None if alike is None else bool(alike)

    @cached_property
    def _case(self) -> str:
        """What tells this series' fits from those of a call's others."""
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
        return Run.make(study, self.chosen, plan, execution, title="Conformal test")

    def residuals(self, run: Run, log: Log) -> Floats:
        """Return the residuals to permute, (fits, periods), and log what went wrong."""
        observed = run.study.panel.outcomes.T[run.plan.targets]
        magnitude = np.abs(self.study.panel.outcomes).max()
        noise = ROUNDING * np.abs(observed).max(axis=1, keepdims=True, initial=magnitude)
        residuals = np.where(np.abs(run.gaps) <= noise, 0.0, run.gaps)[:, self.lags :]
        log.fits += len(residuals)
        log.failures += run.failures
        log.proofs.append(run.proof().in_case(self._case))
        # Weights that are not unique are no matter here: with every period in the fit, they all
        # leave the same residuals.
        for notes in run.fits.warnings.values():
            log.notes.update(list(dict.fromkeys(notes)))
        log.notes.update([_EXACT_FIT] * int(np.count_nonzero(~residuals.any(axis=1))))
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
        """Say what the user's study, the fitter and the level cost the test."""
        if len(study.fit_periods) < study.panel.n_pre:
            yield "The conformal test fits on every period, not only on the study's fit_periods."
        if self.uses_predictors:
            yield (
                f"The {self.chosen.name} fitter uses the study's predictors, which can set some "
                "periods apart, so the test has no exact guarantee. With sc or classo it has one."
            )
        elif self.exact is False:
            yield (
                f"The {self.chosen.name} fitter does not treat all periods alike, so the test has "
                "no exact guarantee."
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
        panel = study.panel
        late = [
            name
            for name, (predictor, window) in zip(panel.predictor_names, panel._recipes, strict=True)
            if predictor.column == study.outcome and window[-1] >= panel.n_pre
        ]
        if late and self.uses_predictors:
            raise StudyError(
                f"{method} cannot use {listing(late)} as a predictor: it holds outcomes from the "
                "start on, and the null does not say what they would have been untreated."
            )


def plain_fit(study: Study, fitter: str | Fitter | None, execution: Execution) -> Run:
    """Fit the treated unit as `fit` does, on no treated period, but record a failure."""
    plan = Plan(np.array([treated_index(study)]), np.empty((1, 0), dtype=np.int64))
    return Run.make(study, choose(fitter, study), plan, execution, title="Fit", details=True)


def study_warnings(run: Run) -> Iterator[str]:
    """Say what a run shows about its study, and nothing about any one fit."""
    return run.warnings(only=len(run.plan))


def one_of(value: object, option: str, choices: tuple[str, ...]) -> None:
    """Check an option that must be one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option} cannot be {value!r}. {suggestion(value, choices)}")
