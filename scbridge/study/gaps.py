"""Missing outcomes: who can stay in the study, what to advise, and how to fill the gaps."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scbridge._utils.plain import plain
from scbridge._utils.types import Bools, Floats, Ints
from scbridge.study.advice import spell_option
from scbridge.study.periods import Span
from scbridge.study.spacing import elapsed

_LONGEST_LIST = 30


class FilledCell(NamedTuple):
    """A donor's outcome that was missing, with the value that was interpolated."""

    unit: Hashable
    period: Any
    value: float


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """The cells that have an outcome. They are listed, since a ragged table's grid can be huge."""

    unit: Ints
    period: Ints
    n_units: int
    periods: "pd.Index[Any]"
    treated: int
    n_pre: int

    def treated_periods(self) -> Bools:
        """Mark the periods in which the treated unit has an outcome."""
        return np.bincount(self.period[self.unit == self.treated], minlength=len(self.periods)) > 0

    def complete(self, periods: Bools) -> Bools:
        """Mark the units that have an outcome in all of these periods."""
        counts = np.bincount(self.unit[periods[self.period]], minlength=self.n_units)
        return np.asarray(counts == periods.sum())

    def anchors(self, periods: Bools) -> Bools:
        """Mark the periods that cannot be interpolated: the ends of each side of the start."""
        chosen, anchors = np.flatnonzero(periods), np.zeros_like(periods)
        for side in (chosen[chosen < self.n_pre], chosen[chosen >= self.n_pre]):
            anchors[side[:1]] = anchors[side[-1:]] = True
        return anchors

    def advice(self, *, interpolating: bool, dropping: bool, only_aggregates: bool) -> str:
        """Name each option that would mend these gaps, and none that would not."""
        aggregates = f"leave out those aggregates or helpers with {spell_option('drop_aggregates')}"
        remedies = ["Fill them in", *[aggregates] * only_aggregates]
        remedies += self._remedies(interpolating, dropping)
        advice = "; or ".join(remedies) + "."
        if "interpolate=" not in advice:
            advice += (
                " The option interpolate cannot fill the treated unit's outcome, nor a donor's in "
                "the first or last period on either side of the start."
            )
        return advice

    def _remedies(self, interpolating: bool, dropping: bool) -> Iterator[str]:
        everyone = np.bincount(self.period, minlength=len(self.periods)) == self.n_units
        if (for_all := self._window(everyone)) is not None:
            yield f"study other periods with {self._spell(for_all)}"
        periods = self._window(self.treated_periods())
        if periods is None or (complete := self.complete(periods)).all():
            return
        also = "" if periods.all() else f"set {self._spell(periods)} and "
        fillable = self.complete(self.anchors(periods))
        if (dropping and (fillable if interpolating else complete).sum() > 1) or (
            interpolating and fillable.all()
        ):
            yield f"study other periods with {self._spell(periods)}"
            return
        if not dropping and (fillable if interpolating else complete).sum() > 1:
            yield f"{also}leave out those donors with {spell_option('drop_incomplete')}"
        if not interpolating and (fillable.all() or (dropping and fillable.sum() > 1)):
            yield f"{also}fill the donors' gaps with {spell_option('interpolate')}"

    def _window(self, usable: Bools) -> Bools | None:
        """Choose usable periods that are short to name, and that hold the start and a past."""
        if (np.diff(np.flatnonzero(usable)) > 1).any() and usable.sum() > _LONGEST_LIST:
            run = np.cumsum(~usable)
            usable = usable & (run == run[self.n_pre])
        has_past = usable[: self.n_pre].sum() >= max(1, min(2, self.n_pre))
        return usable if has_past and usable[self.n_pre] else None

    def _spell(self, window: Bools) -> str:
        names = plain(self.periods[window])
        is_span = (np.diff(np.flatnonzero(window)) == 1).all()
        return spell_option("window", Span(names[0], names[-1]) if is_span else names)


def interpolated(outcomes: Floats, periods: "pd.Index[Any]", n_pre: int) -> Floats:
    """Fill each gap linearly in elapsed time, from values on its own side of the start."""
    filled, time = outcomes.copy(), elapsed(periods)
    for side in (slice(n_pre), slice(n_pre, None)):
        values, when = filled[side], time[side]
        for unit in np.flatnonzero(np.isnan(values).any(axis=0)):
            gap = np.isnan(values[:, unit])
            values[gap, unit] = np.interp(when[gap], when[~gap], values[~gap, unit])
    return filled
