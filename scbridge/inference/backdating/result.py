"""The result of `backdate`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted
from scbridge.inference.common.statistics import ratio_text, rmspe_ratio
from scbridge.inference.estimate.result import FitResult
from scbridge.render.document import Block, Facts, number
from scbridge.results.base import Result
from scbridge.results.outcome import effect_text
from scbridge.results.records import stored


@stored("backdated_fit", "start fit")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BackdatedFit(Result):
    """The outcome of `backdate`. Its plot is "path".

    Attributes
    ----------
    start
        The real start.
    fit
        The synthetic control at the false start, `fit.start`.
    """

    start: Any
    fit: FitResult

    _title = "Backdated synthetic control"
    _plot_kinds = ("path",)

    @property
    def placebo_effect(self) -> float:
        """The mean gap between the false start and the real one, which should be near zero."""
        return float(self.to_frame().query("stage == 'held out'")["gap"].mean())

    @property
    def placebo_ratio(self) -> float:
        """The mean squared gap in those periods, over that before them."""
        untreated = self.to_frame().query("stage != 'treated'")
        n_pre, size = int((untreated["stage"] == "fitted").sum()), untreated["observed"].abs().max()
        return float(rmspe_ratio(untreated["gap"].to_numpy(), n_pre, size))

    @property
    def average_effect(self) -> float:
        """The mean gap from the real start on."""
        return float(self.to_frame().query("stage == 'treated'")["gap"].mean())

    @property
    def lower_bound(self) -> float | None:
        """The bound on the loss of `fit`, or None if the fitter makes no claim."""
        return self.fit.lower_bound

    def to_frame(self) -> pd.DataFrame:
        """Return the fit's table, with each period's `stage`: fitted, held out or treated."""
        frame = self.fit.to_frame()
        untreated = np.where(frame.pop("post"), "held out", "fitted")
        return frame.assign(stage=np.where(frame.index >= self.start, "treated", untreated))

    def _drift_warnings(self) -> Iterator[str]:
        drift, effect = self.placebo_effect, self.average_effect
        if abs(drift) >= abs(effect) and abs(drift) > self.fit._rounding:
            yield (
                f"The backdated fit drifts by {number(drift)} in the held-out periods, which is "
                f"at least as far as its mean gap of {number(effect)} in the treated ones."
            )

    def _compared_with(self, fit: FitResult) -> Self:
        """Add a warning if the effect has the other sign than that of the real start's fit."""
        effects = self.average_effect, fit.average_effect
        if min(effects) > -self.fit._rounding or max(effects) < self.fit._rounding:
            return self
        message = (
            f"Backdated to {self.settings['false_start']}, the average effect has the other sign: "
            f"{number(effects[0])}, against {number(effects[1])} at the real start."
        )
        return replace(self, warnings=(*self.warnings, message))

    def _entries(self) -> dict[str, Any]:
        names = ("placebo_effect", "placebo_ratio", "average_effect", "lower_bound")
        return self._attributes(*names) | {
            "path": self.to_frame().rename_axis("period").reset_index(),
            "fit": self.fit.to_dict(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        held_out = counted(int((self.to_frame()["stage"] == "held out").sum()), "period")
        yield Facts(
            [
                ("False start", f"{self.settings['false_start']}, with {held_out} held out"),
                ("Mean gap, held out", number(self.placebo_effect)),
                ("RMSPE ratio, held out", ratio_text(self.placebo_ratio)),
                ("Mean gap, treated", effect_text(self.settings, self.average_effect)),
            ]
        )
        yield (
            "If nothing had happened in the held-out periods, their gap shows how far the "
            "synthetic control drifts by itself. This is a check, not a test: it has no p-value."
        )
