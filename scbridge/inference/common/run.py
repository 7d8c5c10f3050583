"""A plan's fits on a study, and what a result must say about them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats
from scbridge.engine import Fits, Plan
from scbridge.errors import FitError, StudyError
from scbridge.inference.common.outside import outside_donors
from scbridge.inference.common.statistics import is_exact, mean_square, rmspe_ratio
from scbridge.plugin_api.certificate import is_certified, losses_and_magnitudes
from scbridge.plugin_api.resolve import ResolvedFitter, unknown_fitters
from scbridge.results.proof import Effort, FailedFit, Proof, UnprovedFit
from scbridge.results.settings import own_versions
from scbridge.study import Study
from scbridge.study.derived import predictor_labels, treated_index

NOT_UNIQUE = "The weights are not unique: others fit as well, and may imply another effect."
# The donor masks of a whole tournament would fill the memory.
_FITS_AT_ONCE = 4096


def sample_settings(study: Study) -> dict[str, Any]:
    """Describe a study's outcome, donors and periods, for a result's settings."""
    return {
        "outcome": study.outcome,
        "outcome_label": study.outcome_label,
        "outcome_scale": study.outcome_scale,
        "where": study.where,
        "donors": study.donors,
        "dropped": [{"unit": unit, "reason": why} for unit, why in study.dropped.items()],
        "filled": [cell._asdict() for cell in study.filled],
        "periods": study.periods,
    }


def check_size(study: Study, method: str, *, donors: int) -> None:
    """Refuse a study that is too small for a method, before any fit."""
    if not isinstance(study, Study):
        raise StudyError(
            f"{method} takes a Study, not {type(study).__name__}. "
            "Build one with Study(...) or Study.from_toml(...)."
        )
    if len(study.donors) < donors:
        raise StudyError(
            f"{method} needs at least {counted(donors, 'donor')}, but the study "
            f"has {len(study.donors)}."
        )
    if study.panel.n_pre < 2:
        raise StudyError(
            f"{method} needs at least 2 periods before the start, but the study has 1."
        )


def require_a_fit(failures: Sequence[FailedFit], fits: int, fitter: str) -> None:
    """Raise the first cause if every fit failed: no verdict can rest on none."""
    if fits and len(failures) >= fits:
        which = f"The {fitter} fit" if fits == 1 else f"All {fits:,} {fitter} fits"
        raise FitError(f"{which} failed, so there is no result. The first cause: {failures[0]}")


@dataclass(frozen=True)
class Run:
    """The fits of one plan, as `run_fits` returns them, with their study and fitter."""

    study: Study
    resolved: ResolvedFitter
    plan: Plan
    fits: Fits

    @cached_property
    def gaps(self) -> Floats:
        """Observed minus counterfactual outcomes, (fits, periods)."""
        return self.study.panel.outcomes.T[self.plan.targets] - self.fits.counterfactuals

    @cached_property
    def ratios(self) -> Floats:
        """Each fit's RMSPE ratio."""
        return rmspe_ratio(self.gaps, self.study.panel.n_pre, self._magnitude)

    @property
    def _magnitude(self) -> float:
        return float(np.abs(self.study.panel.outcomes[: self.study.panel.n_pre]).max())

    @cached_property
    def failures(self) -> tuple[FailedFit, ...]:
        """The fits that failed, in the order of the plan."""
        errors = sorted(self.fits.errors.items())
        return tuple(FailedFit(*self._names(row), error) for row, error in errors)

    @cached_property
    def proved(self) -> Bools:
        """Whether each fit's lower bound proves it optimal."""
        proved, bounds = np.zeros(len(self.plan), dtype=np.bool_), self.fits.lower_bounds
        if bounds is not None:
            for first in range(0, len(self.plan), _FITS_AT_ONCE):
                rows = slice(first, first + _FITS_AT_ONCE)
                batch = self.plan.batch(self.study.panel, rows)
                losses, magnitudes = losses_and_magnitudes(batch, self.fits.counterfactuals[rows])
                proved[rows] = is_certified(losses, bounds[rows], magnitudes)
        return proved

    def proof(self, only: int | None = None) -> Proof:
        """Say what is proved of all the fits, or of one that succeeded."""
        rows = np.arange(len(self.plan)) if only is None else np.array([only])
        unproved, bounds = [], self.fits.lower_bounds
        if bounds is not None:
            for row in rows[~self.proved[rows] & ~np.isnan(bounds[rows])].tolist():
                loss = float(mean_square(self.gaps[row, self.study.panel.fit_mask]))
                gap = 1 - max(float(bounds[row]), 0.0) / loss if loss else 0.0
                unproved.append(UnprovedFit(*self._names(row), loss, float(bounds[row]), gap))
        return Proof(
            fits=len(rows),
            proved=int(self.proved[rows].sum()),
            failed=len(self.fits.errors) if only is None else 0,
            unproved=tuple(unproved),
            effort=Effort.above(self.resolved) if unproved else None,
        )

    def _names(self, row: int) -> tuple[Hashable, tuple[Hashable, ...]]:
        """Name a fit's target, and the units left out other than it and its copies."""
        units = self.study.panel.units
        target = units[self.plan.targets[row]]
        left_out = (units[unit] for unit in sorted(self.plan.left_out[row].tolist()))
        return target, tuple(unit for unit in left_out if unit != target)

    def settings(self, **own: Any) -> dict[str, Any]:
        """Describe the study and the fitter, and add a method's own settings."""
        study = self.study
        shared = sample_settings(study) | {
            "treated": study.treated,
            "start": study.start,
            "fit_periods": study.fit_periods,
            "predictors": study.panel.predictor_names,
            "predictor_labels": predictor_labels(study),
            "fitter": self.resolved.name,
            "fitter_options": self.resolved.options,
        }
        # Only the result of a plain fit stands for one choice: a test has one in each of its fits.
        tuned = self.tuned(0) if len(self.plan) == 1 and not own else {}
        settings: dict[str, Any] = plain(shared | tuned | own)
        return settings

    def tuned(self, row: int) -> dict[str, Any]:
        """Return, as a setting, the options that a built-in fitter chose for itself in one fit."""
        choose = getattr(self.resolved.fitter, "_tuned", None)
        if choose is None or row in self.fits.errors:
            return {}
        (problem,) = self.plan.batch(self.study.panel, slice(row, row + 1))
        return {"tuned": chosen} if (chosen := choose(problem)) else {}

    def versions(self) -> dict[str, str]:
        """Name the software that made the fits."""
        return own_versions() | self.resolved.versions

    def warnings(self, only: int | None = None) -> Iterator[str]:
        """Warn of the fitter, of the data, and of all the fits or one, for an RMSPE ratio."""
        yield from self.fitter_warnings()
        exact = "so the RMSPE ratio is infinite, or 0 if no later gap counts"
        yield from self.fit_warnings(only, exact)
        yield from self._outside_donors()

    def study_warnings(self) -> Iterator[str]:
        """Warn of the fitter and the data, but of no single fit."""
        yield from self.fitter_warnings()
        yield from self._outside_donors()

    def fitter_warnings(self) -> Iterator[str]:
        """Warn of options and predictors in the study that the fitter does not use."""
        yield from unknown_fitters(self.study)
        if self.study.panel.predictor_names and not self.resolved.capabilities.uses_predictors:
            yield f"The {self.resolved.name} fitter does not use the study's predictors."

    def fit_warnings(
        self, only: int | None = None, exact: str = "and may be overfitted"
    ) -> Iterator[str]:
        """Warn of all the fits, or of one. `exact` says what follows from a fit with no error."""
        if self.failures and only is None:
            yield _failure_warning(self.failures, len(self.plan))
        rows_of = defaultdict[str, list[int]](list)
        pre_gaps = self.gaps[:, : self.study.panel.n_pre]
        for row in np.flatnonzero(is_exact(pre_gaps, self._magnitude)).tolist():
            rows_of[f"The fit before the start is exact, {exact}."].append(row)
        for row in np.flatnonzero(~self.fits.unique).tolist():
            rows_of[NOT_UNIQUE].append(row)
        for row, notes in sorted(self.fits.warnings.items()):
            for note in dict.fromkeys(notes):
                rows_of[note].append(row)
        for message, rows in rows_of.items():
            if only is None:
                where = f"In {len(rows):,} of {len(self.plan):,} fits ({self._targets(rows)})"
                yield f"{where}: {message}"
            elif only in rows:
                yield message

    def _targets(self, rows: list[int]) -> str:
        """Name the targets of some fits, the treated unit first."""
        treated = treated_index(self.study)
        targets = sorted(
            set(self.plan.targets[rows].tolist()), key=lambda unit: (unit != treated, unit)
        )
        return listing((self.study.panel.units[unit] for unit in targets), limit=3)

    def _outside_donors(self) -> Iterator[str]:
        """Warn if the treated unit lies beyond every donor, and its fits do not reach it."""
        own = self.fits.counterfactuals[self.plan.targets == treated_index(self.study)]
        return outside_donors(self.study, self.resolved.name, own)


@dataclass
class FitLog:
    """The failures, warnings and certificates of all the runs of one call."""

    fits: int = 0
    failures: list[FailedFit] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    proofs: list[Proof] = field(default_factory=list)

    @property
    def proof(self) -> Proof:
        """The certificate of all the fits."""
        return Proof.of(self.proofs)

    def add(self, run: Run, notes: Mapping[str, Bools], case: str = "") -> None:
        """Record a run. `notes` maps a method's own warnings to the fits that they concern."""
        self.fits += len(run.plan)
        self.failures += run.failures
        self.proofs.append(run.proof().in_case(case))
        for messages in run.fits.warnings.values():
            self.notes.update(list(dict.fromkeys(messages)))
        self.notes += Counter({note: int(rows.sum()) for note, rows in notes.items()})

    def warnings(self) -> Iterator[str]:
        """Give each warning once, with the number of fits that it concerns."""
        if self.failures:
            yield _failure_warning(self.failures, self.fits)
        for note, fits in self.notes.items():
            yield note if self.fits == 1 else f"In {fits:,} of {self.fits:,} fits: {note}"
        yield from self.proof.warnings()


def _failure_warning(failures: Sequence[FailedFit], fits: int) -> str:
    return (
        f"{len(failures):,} of {counted(fits, 'fit')} failed, and count against rejection: "
        f"{listing(failures, limit=3, separator='; ')}."
    )
