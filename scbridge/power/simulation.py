"""Treat each unit of a subsample in turn, with each effect, from as few fits as will do."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, islice
from math import comb

import numpy as np

from scbridge._phrases import counted, listing
from scbridge._types import Bools, Floats, Ints
from scbridge.engine import Plan
from scbridge.inference.evidence import Evidence, Fitting, _treated_weights
from scbridge.inference.proof import Proof
from scbridge.inference.run import FailedFit, Run
from scbridge.inference.scoring import Statistic
from scbridge.inference.statistics import beats
from scbridge.inference.tournament_result import opponents_beaten
from scbridge.power.decisions import Counts
from scbridge.study.redating import treating

# A tournament is played in rounds, so that progress shows and memory stays small. A round has
# this many of the fitter's batches for each seat of a match, to keep many workers busy.
_BATCHES_A_ROUND, _MOST_MATCHES_A_ROUND = 128, 20_000
# Each unit of a match, followed by its opponents.
_SEATINGS = np.array([[0, 1, 2], [1, 0, 2], [2, 0, 1]])


def count_fits(fitting: Fitting, units: int, effects: Floats) -> int:
    """Return the number of fits that one subsample takes."""
    placebo, tournament, shifts = units, 3 * comb(units, 3), int(np.count_nonzero(effects))
    if fitting._reads_treated_periods():
        return placebo + tournament + shifts * (units * placebo + tournament)
    fixed = getattr(fitting.chosen.fitter, "fixed_weights", False)
    return placebo + tournament + (0 if fixed else shifts * units * placebo)


@dataclass
class Ledger:
    """What became of the fits of many runs. `advance` is told of each run's number."""

    advance: Callable[[int], None]
    fits: int = 0
    failures: list[FailedFit] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    proofs: list[Proof] = field(default_factory=list)

    def add(self, run: Run) -> None:
        """Count a finished run."""
        self.fits += len(run.plan)
        self.failures += run.failures
        self.proofs.append(run.proof())
        self.notes["The fit before the start is exact."] += int(np.isinf(run.ratios).sum())
        self.notes["The weights are not unique."] += int((~run.fits.unique).sum())
        for notes in run.fits.warnings.values():
            self.notes.update(set(notes))
        self.advance(len(run.plan))

    def warnings(self) -> Iterator[str]:
        """Say what went wrong, and how often."""
        if self.failures:
            yield (
                f"{len(self.failures):,} of {counted(self.fits, 'fit')} failed, and count against "
                f"rejection: {listing(self.failures, limit=3, separator='; ')}."
            )
        for note, count in sorted(self.notes.items()):
            if count:
                yield f"In {count:,} of {self.fits:,} fits: {note}"


@dataclass(frozen=True)
class Simulation:
    """The tests on one subsample, which is the study of `fitting`."""

    fitting: Fitting
    statistic: Statistic
    effects: Floats
    ledger: Ledger

    def counts(self) -> tuple[Counts, Run]:
        """Return the counts, each (effects, units), and the placebo test's run with no effect."""
        units = len(self.fitting.study.panel.units)
        run, evidence = self._fit(Plan(np.arange(units), np.empty((units, 0), dtype=np.int64)))
        ranks = [self._ranks(run, evidence, treated) for treated in range(units)]
        lost, unbeaten = np.zeros((2, len(self.effects), units), dtype=np.int64)
        for lineup in self._rounds(units):
            for at, beaten in enumerate(self._play(lineup)):
                np.add.at(lost[at], lineup.ravel(), ~beaten.all(axis=1))
                np.add.at(unbeaten[at], lineup.ravel(), (~beaten).sum(axis=1))
        return Counts(np.column_stack(ranks), lost, unbeaten), run

    def _ranks(self, run: Run, evidence: Evidence, treated: int) -> Ints:
        """Return a unit's rank in the placebo test, at each effect."""
        weights = None
        if evidence.treated_weights is not None:
            weights = _treated_weights(replace(run, study=self._treating(treated).study))
        if weights is None:
            each = (
                self._fit(run.plan, treated, effect)[1] if effect else evidence
                for effect in self.effects
            )
            values = np.array([self.statistic(one) for one in each])
        else:
            # With fixed weights every statistic's series is linear in the effect.
            step = np.abs(self.effects).max() or 1.0
            own = replace(evidence, treated=treated, treated_weights=weights)
            before = self.statistic.series(own)
            slopes = (self.statistic.series(own.under(self._null(step))) - before) / step
            series = before + np.multiply.outer(self.effects, slopes)
            values = self._score(np.concatenate(series), evidence).reshape(len(series), -1)
        return np.asarray((~beats(values[:, [treated]], values)).sum(axis=1))

    def _rounds(self, units: int) -> Iterator[Ints]:
        """Yield every triple of units once, some at a time."""
        fitter, triples = self.fitting.chosen.fitter, combinations(range(units), 3)
        batch = int(getattr(fitter, "batch_size", 64)) if hasattr(fitter, "fit_batch") else 1
        size = min(max(1, batch) * _BATCHES_A_ROUND, _MOST_MATCHES_A_ROUND)
        while lineup := list(islice(triples, size)):
            yield np.array(lineup)

    def _play(self, lineup: Ints) -> Iterator[Bools]:
        """Yield, for each effect, which opponents each unit of each match beats if it is treated.

        The treated unit is no donor in its own matches, so an effect moves only its own statistic.
        """
        plan = Plan(lineup.ravel(), np.repeat(lineup, 3, axis=0))
        evidence = self._fit(plan, weights=False)[1]
        series = self.statistic.series(evidence)
        seated = self._score(series, evidence).reshape(-1, 3)[:, _SEATINGS].reshape(-1, 3)
        post = np.arange(series.shape[1]) >= evidence.n_pre
        for effect in self.effects:
            if effect and self.fitting._reads_treated_periods():
                for treated in np.unique(lineup).tolist():
                    own = plan.targets == treated
                    refits = self._fit(Plan(plan.targets[own], plan.left_out[own]), treated, effect)
                    seated[own, 0] = self.statistic(refits[1])
            else:
                seated[:, 0] = self._score(series + effect * post, evidence)
            yield opponents_beaten(seated)

    def _fit(
        self, plan: Plan, treated: int = 0, effect: float = 0.0, weights: bool = True
    ) -> tuple[Run, Evidence]:
        """Make some fits on data to which the effect has really been added."""
        fitting = replace(self._treating(treated), may_shift=weights and not effect)
        run, evidence = fitting.run(plan, self._null(effect))
        self.ledger.add(run)
        return run, evidence

    def _treating(self, unit: int) -> Fitting:
        study = self.fitting.study
        return replace(self.fitting, study=treating(study, study.panel.units[unit], ()))

    def _null(self, effect: float) -> Floats:
        """Return the null whose removal from the data adds this effect."""
        panel = self.fitting.study.panel
        return np.full(len(panel.periods) - panel.n_pre, -effect)

    def _score(self, series: Floats, evidence: Evidence) -> Floats:
        return self.statistic.score(series, evidence.n_pre, evidence.magnitude)
