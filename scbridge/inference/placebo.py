"""The placebo test of Abadie, Diamond and Hainmueller (2010)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scbridge._plain import plain
from scbridge._types import Floats
from scbridge.engine import CachePath, Execution, Plan
from scbridge.errors import OptionError
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import Chosen, choose
from scbridge.inference.bounds import exact_level
from scbridge.inference.design_based import DesignTestResult
from scbridge.inference.estimate import FitResult, treated_fit
from scbridge.inference.result import Plots, announce, left_off
from scbridge.inference.run import Run, check_size, treated_index
from scbridge.inference.statistics import beats, mean_square
from scbridge.report.document import Block, Facts, Table, number, share
from scbridge.study import Study


def placebo_test(
    study: Study,
    fitter: str | Fitter | None = None,
    *,
    alpha: float | Fraction = 0.05,
    include_treated: bool = True,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> "PlaceboResult":
    """Fit every unit as if it were treated, and rank the treated unit's RMSPE ratio among theirs.

    Parameters
    ----------
    study, fitter
        As for `fit`.
    alpha
        The level at which the result gives its verdict.
    include_treated
        Whether the treated unit is a donor for the placebos. Without it, the units are no longer
        treated alike, and the test is no longer exact.
    n_jobs
        The number of workers, or -1 for one a core. It does not change the result.
    progress
        Whether to show progress. By default it shows in a terminal or a notebook.
    cache
        A file in which fits are kept as they finish. A rerun makes only those that are missing.
    client
        A Dask client, or the address of a scheduler, to make the fits on.

    References
    ----------
    Lei and Sudijono (2024), "Inference for Synthetic Controls via Refined Placebo Tests", (2).

    Examples
    --------
    >>> from scbridge import datasets
    >>> test = placebo_test(datasets.california().study, "sc")
    >>> test.count, test.total
    (3, 39)
    """
    check_placebo_size(study)
    level = exact_level(alpha)
    execution = Execution(n_jobs, progress, cache, client)
    result = run_placebo(study, choose(fitter, study), level, include_treated, execution)
    announce(result, study.warnings)
    return result


def placebo_count(statistics: Floats, treated: int) -> int:
    """Count the units that the treated one does not beat, itself included.

    The numerator of equation (2) of Lei and Sudijono (2024).
    """
    return int(np.count_nonzero(~beats(statistics[treated], statistics)))


def check_placebo_size(study: Study) -> None:
    """Refuse a study in which a placebo could be left with no donor."""
    check_size(study, "The placebo test", donors=2)


def run_placebo(
    study: Study,
    chosen: Chosen,
    level: Fraction,
    include_treated: bool,
    execution: Execution,
) -> "PlaceboResult":
    """Run the test, and leave its warnings for the caller to raise."""
    if include_treated not in (True, False):
        raise OptionError(f"include_treated must be True or False, not {include_treated!r}.")
    panel, treated = study.panel, treated_index(study)
    units = pd.Index(panel.units, name="unit")
    plan = Plan(np.arange(len(units)), np.full((len(units), 0 if include_treated else 1), treated))
    run = Run.make(study, chosen, plan, execution, title="Placebo test", details=True)
    warnings = [*study.warnings, *run.warnings()]
    if level < Fraction(1, len(units)):
        warnings.append(
            f"With {len(units)} units the placebo p-value cannot be below {share(1, len(units))}, "
            f"so it cannot reject at {float(level):.4g}. The leave-two-out test can."
        )
    return PlaceboResult(
        treated=study.treated,
        settings=run.settings(
            statistic="rmspe_ratio", alpha=float(level), include_treated=bool(include_treated)
        ),
        versions=run.versions(),
        warnings=tuple(warnings),
        count=placebo_count(run.ratios, treated),
        total=len(units),
        failures=run.failures,
        _level=level,
        start=study.start,
        include_treated=bool(include_treated),
        statistics=pd.Series(run.ratios, units, name="statistic"),
        losses=pd.Series(mean_square(run.gaps[:, panel.fit_mask]), units, name="loss"),
        gaps=pd.DataFrame(run.gaps.T, panel.periods, units),
        fit=None if treated in run.fits.errors else treated_fit(run, treated),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaceboResult(DesignTestResult):
    """The outcome of `placebo_test`. Its plots are "gaps" and "ratios".

    Attributes
    ----------
    start
        The first treated period.
    include_treated
        Whether the treated unit was a donor for the placebos.
    statistics
        Each unit's RMSPE ratio; NaN where its fit failed.
    losses
        Each unit's mean squared gap over the fit periods.
    gaps
        Each unit's gaps, with one row a period.
    fit
        The treated unit's own fit, or None if it failed.
    """

    start: Any
    include_treated: bool
    statistics: "pd.Series[float]"
    losses: "pd.Series[float]"
    gaps: pd.DataFrame
    fit: FitResult | None

    _kind: ClassVar[str] = "placebo_test"
    _title: ClassVar[str] = "Placebo test"

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many units can give."""
        return 1 / self.total

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        if not self.include_treated:
            return (
                "The treated unit was kept out of the placebos' donors, so the units were not "
                "treated alike, and the p-value has no exact guarantee."
            )
        return (
            f"The test is exact: if each of the {self.total} units was equally likely to be "
            "treated, it rejects a true null with a chance of at most its level."
        )

    def _most_rejections(self, level: Fraction) -> int | None:
        return math.floor(self.total * level) if self.include_treated else None

    def to_frame(self) -> pd.DataFrame:
        """Return one row a unit. The p-value is the share of rows that are `counted`."""
        gaps, post = self.gaps.to_numpy().T, self.gaps.index >= self.start
        treated = self.statistics.index == self.treated
        statistics = self.statistics.to_numpy()
        columns = {
            "statistic": statistics,
            "loss": self.losses.to_numpy(),
            "pre_mspe": mean_square(gaps[:, ~post]),
            "post_mspe": mean_square(gaps[:, post]),
            "average_effect": gaps[:, post].mean(axis=1),
            "treated": treated,
            "counted": ~beats(statistics[treated], statistics),
            "failed": np.isnan(statistics),
        }
        return pd.DataFrame(columns, self.statistics.index)

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {
            "statistics": self.statistics,
            "units": self.to_frame().reset_index(),
            "gaps": {unit: plain(path.to_numpy()) for unit, path in self.gaps.items()},
            "fit": None if self.fit is None else self.fit._entries(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        role = "a donor" if self.include_treated else "not a donor"
        facts = self._verdict_facts(share(1, self.total))
        if self.fit is not None:
            facts.append(("Average effect", number(self.fit.average_effect)))
        yield Facts([*facts, ("In the placebos", f"{self.treated} is {role}")])
        yield f"{self._meaning()} {self.guarantee}"

        ranked = self.to_frame().sort_values(
            ["statistic", "treated"], ascending=[False, True], na_position="first", kind="stable"
        )
        ranked["rank"] = np.arange(1, len(ranked) + 1)
        shown = ranked if limit is None else ranked[(ranked["rank"] <= limit) | ranked["treated"]]
        values = ["statistic", "pre_mspe", "post_mspe", "average_effect"]
        rows = [
            [str(row["rank"]), f"{unit}{' *' if row['treated'] else ''}", *map(number, row[values])]
            for unit, row in shown.iterrows()
        ]
        header = ["Rank", "Unit", "Ratio", "MSPE before", "MSPE after", "Mean gap"]
        yield Table(
            header, rows, labels=2, note=f"* treated {left_off(len(ranked), len(rows), 'unit')}"
        )
        yield from self._failure_table(limit)

    def _meaning(self) -> str:
        if self.fit is None:
            return f"The fit of {self.treated} itself failed, so the p-value is 1."
        failed = ", or a failed fit" if self.failures else ""
        return (
            f"The p-value is the share of units, {self.treated} included, whose RMSPE ratio is at "
            f"least as large as its own{failed}: the chance of so large a ratio if the treatment "
            "had no effect and had gone to a unit drawn at random."
        )

    def _plots(self) -> Plots:
        from scbridge.report import plots

        title = f"Placebo test: p = {share(self.count, self.total)}"
        study = {"treated": self.treated, "outcome": self.settings["outcome"], "start": self.start}
        return {
            "gaps": partial(plots.gaps, paths=self.gaps, **study),
            "ratios": partial(
                plots.ratios, statistics=self.statistics, treated=self.treated, title=title
            ),
        }
