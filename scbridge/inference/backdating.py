"""The in-time placebo that is judged by eye: Lei and Sudijono (2024), section 6.1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._phrases import counted
from scbridge._plain import label
from scbridge._records import stored
from scbridge.display.document import Block, Facts, number
from scbridge.errors import OptionError
from scbridge.fitting import Fitter
from scbridge.inference.estimate import FitResult, run_fit
from scbridge.inference.result import Plots, Result, announce
from scbridge.inference.run import check_size
from scbridge.inference.statistics import rmspe_ratio
from scbridge.study import Study
from scbridge.study.periods import Period
from scbridge.study.redating import starting_at


def backdate(study: Study, start: Period, fitter: str | Fitter | None = None) -> "BackdatedFit":
    """Fit as if the treatment had begun earlier, and see whether the fit holds until it did.

    Predictors are cut at the false start, and one that has no earlier value is dropped, with a
    warning.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    start
        The false start, before the real one.

    Examples
    --------
    >>> from scbridge import datasets
    >>> early = backdate(datasets.california().study, 1980, "sc")
    >>> abs(early.placebo_effect) < abs(early.average_effect) / 5
    True
    """
    check_size(study, "Backdating", donors=1)
    n_pre = int(study.panel.locate([start], "start")[0])
    if n_pre >= study.panel.n_pre:
        raise OptionError(
            f"The false start must come before the real one, {label(study.start)}, "
            f"but is {label(study.periods[n_pre])}."
        )
    early = run_fit(starting_at(study, n_pre), fitter)
    starts = {"start": early.settings["periods"][study.panel.n_pre]}
    result = BackdatedFit(
        treated=study.treated,
        settings=early.settings | starts | {"false_start": early.settings["start"]},
        versions=early.versions,
        warnings=tuple(dict.fromkeys([*study.warnings, *early.warnings])),
        start=study.start,
        fit=early,
        _proof=early._proof,
    )
    announce(result, study.warnings)
    return result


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

    _title: ClassVar[str] = "Backdated synthetic control"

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

    def _entries(self) -> dict[str, Any]:
        names = ("placebo_effect", "placebo_ratio", "average_effect", "lower_bound")
        return {name: getattr(self, name) for name in names} | {
            "path": self.to_frame().rename_axis("period").reset_index(),
            "fit": self.fit.to_dict(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        held_out = counted(int((self.to_frame()["stage"] == "held out").sum()), "period")
        yield Facts(
            [
                ("False start", f"{self.settings['false_start']}, with {held_out} held out"),
                ("Mean gap, held out", number(self.placebo_effect)),
                ("RMSPE ratio, held out", number(self.placebo_ratio)),
                ("Mean gap, treated", number(self.average_effect)),
            ]
        )
        yield (
            "Nothing had happened in the held-out periods, so their gap shows how far the "
            "synthetic control drifts by itself. This is a check, not a test: it has no p-value."
        )

    def _plots(self) -> Plots:
        from scbridge.display import design_based

        return {
            "path": partial(
                design_based.backdated,
                observed=self.fit.observed,
                synthetic=self.fit.counterfactual,
                treated=self.treated,
                outcome=self.settings["outcome"],
                false_start=self.fit.start,
                start=self.start,
            )
        }
