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
from scbridge._types import Floats
from scbridge.engine import Execution, Fits, Plan, run_fits
from scbridge.errors import StudyError
from scbridge.fitting.chosen import Chosen, unknown_fitters
from scbridge.inference.statistics import rmspe_ratio
from scbridge.study import Study
from scbridge.study.limits import check_fits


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
        without = f" without {' and '.join(map(str, self.left_out))}" if self.left_out else ""
        return f"{self.target}{without} ({self.error})"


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
        units, failures = self.study.panel.units, []
        for row, error in sorted(self.fits.errors.items()):
            target = self.plan.targets[row]
            left_out = tuple(
                units[unit] for unit in sorted(self.plan.left_out[row]) if unit != target
            )
            failures.append(FailedFit(units[target], left_out, error))
        return tuple(failures)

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
            rows_of[
                "The weights are not unique: others fit as well, and may imply another effect."
            ].append(row)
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
