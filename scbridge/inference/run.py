"""What every method does alike: check the study, make its fits, and say what went wrong."""

import platform
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

import numpy as np

from scbridge._phrases import counted, listing
from scbridge._plain import plain
from scbridge._records import stored
from scbridge._types import Bools, Floats
from scbridge.engine import Execution, Fits, Plan, run_fits
from scbridge.errors import StudyError
from scbridge.fitting.certificate import is_certified, measure
from scbridge.fitting.chosen import Chosen, unknown_fitters
from scbridge.inference.proof import Effort, Proof, UnprovedFit, fit_name
from scbridge.inference.statistics import mean_square, rmspe_ratio
from scbridge.study import Study
from scbridge.study.limits import check_fits

NOT_UNIQUE = "The weights are not unique: others fit as well, and may imply another effect."
# The donor masks of a whole tournament would fill the memory.
_FITS_AT_ONCE = 4096


@stored("FailedFit", "target left_out error")
@dataclass(frozen=True)
class FailedFit:
    """A fit that raised an error or returned nonsense.

    Attributes
    ----------
    target
        The unit that it was to predict.
    left_out
        The other units that were kept out of its donors.
    error
        What went wrong.
    """

    target: Hashable
    left_out: tuple[Hashable, ...]
    error: str

    def __str__(self) -> str:
        return f"{fit_name(self.target, self.left_out)} ({self.error})"


def check_size(study: Study, method: str, *, donors: int) -> None:
    """Refuse a study that is too small for a method, before any fit."""
    if not isinstance(study, Study):
        raise StudyError(
            f"{method} takes a Study, not {type(study).__name__}. "
            "Build one with Study(...) or Study.from_toml(...)."
        )
    if len(study.donors) < donors:
        raise StudyError(
            f"{method} needs at least {donors} donors, but the study has {len(study.donors)}."
        )
    if study.panel.n_pre < 2:
        raise StudyError(
            f"{method} needs at least 2 periods before the start, but the study has 1."
        )


def treated_index(study: Study) -> int:
    """Return the treated unit's column of the panel."""
    return study.panel.units.index(study.treated)


@dataclass(frozen=True)
class Run:
    """The fits of one plan, with all that a result needs to say about them."""

    study: Study
    chosen: Chosen
    plan: Plan
    fits: Fits

    @classmethod
    def make(
        cls,
        study: Study,
        chosen: Chosen,
        plan: Plan,
        execution: Execution,
        *,
        title: str,
        details: bool = False,
    ) -> "Run":
        """Make the fits."""
        check_fits(len(plan), title)
        title = f"{title} with {chosen.name}"
        fits = run_fits(study.panel, chosen, plan, execution, title=title, details=details)
        return cls(study, chosen, plan, fits)

    @cached_property
    def gaps(self) -> Floats:
        """Observed minus counterfactual outcomes, (fits, periods)."""
        return self.study.panel.outcomes.T[self.plan.targets] - self.fits.counterfactuals

    @cached_property
    def ratios(self) -> Floats:
        """Each fit's RMSPE ratio."""
        panel = self.study.panel
        return rmspe_ratio(self.gaps, panel.n_pre, np.abs(panel.outcomes[: panel.n_pre]).max())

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
                losses, magnitudes = measure(batch, self.fits.counterfactuals[rows])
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
            effort=Effort.above(self.chosen) if unproved else None,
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
        shared = {
            "outcome": study.outcome,
            "treated": study.treated,
            "donors": study.donors,
            "start": study.start,
            "periods": study.periods,
            "fit_periods": study.fit_periods,
            "predictors": study.panel.predictor_names,
            "fitter": self.chosen.name,
            "fitter_options": self.chosen.options,
        }
        settings: dict[str, Any] = plain(shared | own)
        return settings

    def versions(self) -> dict[str, str]:
        """Name the software that made the fits."""
        return own_versions() | self.chosen.versions

    def warnings(self, only: int | None = None) -> Iterator[str]:
        """Say what a reader of RMSPE ratios should know about all the fits, or about one."""
        yield from self.fit_warnings(only, exact="so the RMSPE ratio is infinite")
        yield from self._outside_donors()

    def fit_warnings(
        self, only: int | None = None, exact: str = "and may be overfitted"
    ) -> Iterator[str]:
        """Say what went wrong in the fits. `exact` says what follows from an exact one."""
        yield from unknown_fitters(self.study)
        if self.study.panel.predictor_names and not getattr(
            self.chosen.fitter, "uses_predictors", True
        ):
            yield f"The {self.chosen.name} fitter does not use the study's predictors."
        if self.failures and only is None:
            yield (
                f"{len(self.failures):,} of {counted(len(self.plan), 'fit')} failed, and count "
                f"against rejection: {listing(self.failures, limit=3, separator='; ')}."
            )
        rows_of = defaultdict[str, list[int]](list)
        for row in np.flatnonzero(np.isinf(self.ratios)).tolist():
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
        """Warn where the treated unit lies beyond every donor, and its fits have not followed."""
        panel, treated = self.study.panel, treated_index(self.study)
        outcomes = panel.outcomes[panel.fit_mask]
        fitted = self.fits.counterfactuals[self.plan.targets == treated][:, panel.fit_mask]
        if np.isnan(fitted).all():
            return
        for side, sign in (("above", 1), ("below", -1)):
            edge = (sign * np.delete(outcomes, treated, axis=1)).max(axis=1)
            beyond = sign * outcomes[:, treated] > edge
            followed = (sign * fitted > edge + 1e-9 * np.abs(edge)).any()
            if beyond.mean() > 0.5 and not followed:
                yield (
                    f"{self.study.treated} lies {side} every donor in {beyond.sum()} of "
                    f"{counted(beyond.size, 'fit period')}, where no weighted average can reach "
                    "it. Consider a fitter with an intercept, such as classo or did."
                )


@cache
def own_versions() -> dict[str, str]:
    """Name the software behind every result."""
    packages = {name: version(name) for name in ("scbridge", "numpy", "pandas", "numba")}
    return packages | {"python": platform.python_version()}
