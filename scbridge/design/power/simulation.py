"""Run an experiment's test on the real past followed by simulated periods, at growing effects."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.design.common.objective import Treated
from scbridge.design.common.permutations import ExperimentTest, rounding_error
from scbridge.design.power.choosing import Chooser, marks, redesigning, reweighting
from scbridge.design.power.formulas import PowerTrials
from scbridge.design.selection.holdout import tested_periods
from scbridge.design.selection.result import DesignResult

Estimator: TypeAlias = Callable[[Floats], Floats]
"""From panels (experiments, periods, units) to estimates (experiments, permutations)."""

# Panels are processed in parts of about this many numbers, to bound the memory.
_CELLS = 2**19
# Of more iid permutations than this, a sample stands for them all.
_MOST_PERMUTATIONS = {"design": 499, "weights": 1999}
# The effect doubles until the power is this high, but only so often.
_NEARLY_SURE, _DOUBLINGS = 0.99, 30


@dataclass(frozen=True)
class Experiments:
    """The experiments that a design might become: one for each of the `futures`."""

    design: DesignResult
    test: ExperimentTest
    level: Fraction
    goal: float
    futures: Floats

    def of_design(self, starts: Sequence[Treated]) -> PowerTrials:
        """Test the design's own units. A redesign's local search also begins from `starts`."""
        design, treated = self.design, [self.design._positions] * len(starts)
        if self.test.refit == "weights":
            return self.of_fixed_units(treated)
        chooser = redesigning(design, starts)
        return self._trials(treated, partial(self._refitting, chooser, design._selected.contrast))

    def of_fixed_units(self, treated: Sequence[Treated]) -> PowerTrials:
        """Test units that are taken as given, so that only their weights are refitted."""
        design = self.design
        if self.test.refit == "design":
            chooser = reweighting(design, treated, design._procedure.penalty)
            return self._trials(treated, partial(self._refitting, chooser, None))
        chooser = reweighting(design, treated, design.penalty)

        def estimator(panels: Floats) -> Floats:
            parts = self._parts(len(panels))
            contrasts = np.concatenate([chooser.contrasts(panels[part], part) for part in parts])
            return self._permuting(contrasts, panels)

        return self._trials(treated, estimator)

    def of_plain_means(self, treated: Sequence[Treated]) -> PowerTrials:
        """Test the difference between the plain means of these units and of the others."""
        inside, size = marks(treated, self.futures.shape[2]), len(treated[0])
        contrasts = inside / size - (1 - inside) / (inside.shape[1] - size)
        return self._trials(treated, partial(self._permuting, contrasts))

    def _trials(self, treated: Sequence[Treated], estimator: Estimator) -> PowerTrials:
        """Double the effect until the test nearly always rejects, then look near the goal."""
        if self._room < 1:
            return PowerTrials(np.zeros(1), np.zeros((1, 2)), np.full((1, 2), math.inf))
        outcome, found = partial(self._outcome, treated, estimator), {}

        def also(effect: float) -> PowerTrials:
            found[effect] = outcome(effect)
            effects = sorted(found)
            return PowerTrials(
                np.array(effects), *np.stack([found[one] for one in effects], axis=1)
            )

        trials = also(0.0)
        effect = trials.critical_value + float(np.abs(trials.estimates).mean()) or 1.0
        for _ in range(_DOUBLINGS):
            trials = also(effect)
            if trials.power(np.array([effect]))[0] >= max(self.goal, _NEARLY_SURE):
                break
            effect *= 2
        near = trials.detectable_effect(self.goal)
        return also(near) if 0 < near < math.inf else trials

    def _outcome(self, treated: Sequence[Treated], estimator: Estimator, effect: float) -> Floats:
        """Return each experiment's estimate and critical value, at one size of effect."""
        past, count = self.design.outcomes.to_numpy(), len(treated)
        signs = np.resize([1.0, -1.0], count)
        shifts = effect * signs[:, None] * marks(treated, past.shape[1])
        new = self.futures[:count] + shifts[:, None]
        panels = np.concatenate([np.broadcast_to(past, (count, *past.shape)), new], axis=1)
        estimates, floor = estimator(panels), self.test.floor
        others = np.sort(np.abs(estimates[:, 1:]), axis=1)
        place = math.ceil(Fraction(self._room * others.shape[1], floor.total - int(floor.count)))
        return np.array([signs * estimates[:, 0], others[:, -place] + rounding_error(panels)])

    @cached_property
    def _room(self) -> int:
        """The test rejects if fewer than this many of the other permutations reach its estimate."""
        return self.test.group.most_rejected(self.level) - int(self.test.floor.count) + 1

    @cached_property
    def _tested(self) -> Bools:
        """The periods that each permutation tests. The real ones come first, and only there."""
        group, most = self.test.group, _MOST_PERMUTATIONS[self.test.refit]
        most = max(most, math.ceil(20 / self.level))
        if group.total > most + 1:
            group = replace(group, max_permutations=most, draws=most)
        tested, real = tested_periods(group), np.arange(group.periods) >= self.test.past
        return np.vstack([real, tested[(tested != real).any(axis=1)]])

    def _permuting(self, contrasts: Floats, panels: Floats) -> Floats:
        """Average each experiment's gaps over the periods of each permutation."""
        gaps = np.einsum("etu,eu->et", panels, contrasts)
        return np.asarray(gaps @ self._tested.T / self.test.post)

    def _refitting(self, chooser: Chooser, real: Floats | None, panels: Floats) -> Floats:
        """Estimate the effect in each permutation's periods, by a contrast from the others."""
        tested = self._tested
        means = tested / self.test.post @ panels
        kept = np.nonzero(~tested)[1].reshape(len(tested), -1)
        estimates = np.empty((len(panels), len(tested)))
        for part in self._parts(estimates.size):
            experiment, order = np.divmod(part, len(tested))
            contrasts = chooser.contrasts(panels[experiment[:, None], kept[order]], experiment)
            estimates[experiment, order] = np.sum(means[experiment, order] * contrasts, axis=1)
        if real is not None:
            estimates[:, 0] = means[:, 0] @ real
        return estimates

    def _parts(self, count: int) -> Iterator[Ints]:
        units = self.futures.shape[2]
        step = max(1, _CELLS // (units * (units + self.test.group.periods)))
        for first in range(0, count, step):
            yield np.arange(first, min(first + step, count))
