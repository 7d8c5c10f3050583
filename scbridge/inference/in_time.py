"""Tests that permute the date of treatment: Lei and Sudijono (2024), section 6.1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from scbridge._checks import whole_number
from scbridge._plain import label
from scbridge._records import stored
from scbridge._types import Bools, Floats, Ints
from scbridge.display.document import Block, Facts, Table, number, share
from scbridge.engine import CachePath, Execution, Plan
from scbridge.engine.progress import track
from scbridge.errors import OptionError
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import choose
from scbridge.inference.bounds import exact_level, most_lto_rejections
from scbridge.inference.design_based import DesignTestResult
from scbridge.inference.effects import Effect, effect_path
from scbridge.inference.evidence import Evidence, Fitting
from scbridge.inference.matches import players
from scbridge.inference.proof import Proof
from scbridge.inference.pvalue_range import PvalueRange
from scbridge.inference.result import Plots, announce
from scbridge.inference.run import FailedFit, Run, check_size, treated_index
from scbridge.inference.scoring import Alternative, Score, Statistic
from scbridge.inference.statistics import beats
from scbridge.inference.tournament_result import opponents_beaten
from scbridge.study import Periods, Study
from scbridge.study.derived import without_effect
from scbridge.study.redating import starting_at


def in_time_test(
    study: Study,
    dates: Periods,
    fitter: str | Fitter | None = None,
    *,
    test: Literal["placebo", "lto"] = "placebo",
    horizon: int | None = None,
    alpha: float | Fraction = 0.05,
    statistic: str | Score = "rmspe_ratio",
    alternative: Alternative = "two-sided",
    effect: Effect = 0.0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    cache: CachePath = None,
    client: Any = None,
) -> "InTimeResult":
    """Compare the real start with the other dates on which the treatment might have begun.

    The treated unit is fitted once for each date, on the periods before it, and predictors are cut
    there. Each date's statistic splits the periods at that date.

    Parameters
    ----------
    dates
        The window of dates, among them the real start, that were all equally likely.
    test
        "placebo" ranks the real start among the dates. "lto" plays it against every pair of the
        others, with the fit from before the earliest of the three.
    horizon
        Judge each date by so many periods from it on, instead of by all. A short horizon has more
        power, since a lasting effect also falls after every earlier date.
    study, fitter, alpha, statistic, alternative, effect, progress, cache, client
        As for `placebo_test`.
    n_jobs
        The most workers to use. Each date has a panel of its own, and they are fitted in turn.

    Examples
    --------
    >>> from scbridge import datasets
    >>> in_time_test(datasets.california().study, range(1982, 1992), "sc", alpha=0.1).total
    10
    """
    check_size(study, "An in-time test", donors=1)
    if test not in ("placebo", "lto"):
        raise OptionError(f"test must be 'placebo' or 'lto', not {test!r}.")
    panel, level = study.panel, exact_level(alpha)
    scorer, window = Statistic.choose(statistic, alternative), _window(study, dates, test)
    ends = _ends(study, window, horizon)
    path = effect_path(effect, panel.periods[panel.n_pre :])
    studies = [starting_at(without_effect(study, path), n_pre) for n_pre in window.tolist()]
    scorer.check(study, n_post=int(ends[-1] - window[-1]))
    made = _fit_each(studies, fitter, Execution(n_jobs, progress, cache, client))

    scores = np.full((len(window), len(window)), np.nan)
    failures, warnings = list[FailedFit](), list(study.warnings)
    for at, (run, evidence) in enumerate(made):
        series, date = scorer.series(evidence), label(run.study.start)
        for later in range(at, len(window)):
            scores[at, later] = scorer.score(
                series[:, : ends[later]], window[later], evidence.magnitude
            )[0]
        failures += [FailedFit(study.treated, (), f"at {date}: {f.error}") for f in run.failures]
        warnings += [*run.study.warnings, *run.warnings(only=0)]
    if failures:
        warnings.append(f"{len(failures)} of {len(made)} fits failed, and count against rejection.")
    real = window.tolist().index(panel.n_pre)
    run = made[real][0]
    lost = _lost(scores, real, test)
    if test == "placebo" and level < Fraction(1, len(window)):
        warnings.append(
            f"With {len(window)} dates the p-value cannot be below {share(1, len(window))}."
        )
    result = InTimeResult(
        treated=study.treated,
        settings=run.settings(
            dates=panel.periods[window],
            test=test,
            horizon=horizon,
            effect=path,
            alpha=float(level),
            **scorer.settings,
        ),
        versions=run.versions(),
        warnings=tuple(dict.fromkeys(warnings)),
        count=int(lost.sum()),
        total=len(lost),
        failures=tuple(failures),
        start=study.start,
        statistics=pd.Series(scores.diagonal().copy(), panel.periods[window], name="statistic"),
        gaps=pd.DataFrame(
            np.transpose([one.gaps[0] for _, one in made]), panel.periods, panel.periods[window]
        ),
        scores=pd.DataFrame(scores, panel.periods[window], panel.periods[window]),
        _level=level,
        _statistic=scorer,
        _proved=np.concatenate([one.proved for _, one in made]),
        _proof=Proof.of(one.proof.in_case(f"at {label(run.study.start)}") for run, one in made),
    )._warning_of_stakes()
    announce(result, study.warnings)
    return result


def _window(study: Study, dates: Periods, test: str) -> Ints:
    window, fewest = study.panel.locate(dates, "dates"), 3 if test == "lto" else 2
    if study.panel.n_pre not in window:
        raise OptionError(f"dates must include the real start, {label(study.start)}.")
    if len(window) < fewest:
        raise OptionError(f"This in-time test needs at least {fewest} dates, not {len(window)}.")
    return window


def _ends(study: Study, window: Ints, horizon: int | None) -> Ints:
    """Return the position after the last period that each date's statistic reads."""
    if horizon is None:
        return np.full(len(window), len(study.periods))
    ends = window + whole_number(horizon, "horizon", 1)
    if ends[-1] > len(study.periods):
        last = label(study.periods[window[-1]])
        raise OptionError(f"A horizon of {horizon} from {last} reaches past the last period.")
    return ends


def _fit_each(
    studies: list[Study], fitter: str | Fitter | None, execution: Execution
) -> list[tuple[Run, Evidence]]:
    """Fit the treated unit at each date, once the fitter has accepted them all."""
    fitters, made = [choose(fitter, one) for one in studies], []
    plan = Plan(np.array([treated_index(studies[0])]), np.empty((1, 0), dtype=np.int64))
    title, quiet = f"In-time test with {fitters[0].name}", replace(execution, progress=False)
    with track(title, len(studies), execution.progress) as advance:
        for study, chosen in zip(studies, fitters, strict=True):
            no_effect = np.zeros(len(study.periods) - study.panel.n_pre)
            made.append(Fitting(study, chosen, quiet, "In-time test").run(plan, no_effect))
            advance(1)
    return made


def _lost(scores: Floats, real: int, test: str) -> Bools:
    """Say which dates the real one does not beat, or which pairs of them."""
    if test == "placebo":
        return ~beats(scores[real, real], scores.diagonal())
    return np.asarray(~opponents_beaten(scores[_matches(len(scores), real)]).all(axis=1))


def _matches(dates: int, real: int) -> tuple[Ints, Ints]:
    """Return, with one row a match, the date whose fit it uses and the three that it scores."""
    lineup = players(dates, real, 2, None, 0)
    return lineup.min(axis=1, keepdims=True), lineup


@stored("in_time_test", "start statistics gaps scores _proved")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InTimeResult(DesignTestResult):
    """The outcome of `in_time_test`. Its plot is "dates".

    Attributes
    ----------
    start
        The real start.
    statistics
        Each date's statistic, from its own fit.
    gaps
        The gaps of each date's fit, with one row a period.
    scores
        The statistic of each date (a column) from the fit before each earlier one (a row).
    """

    start: Any
    statistics: "pd.Series[float]"
    gaps: pd.DataFrame
    scores: pd.DataFrame
    _proved: Bools
    """Whether each date's fit is proved optimal."""

    _title: ClassVar[str] = "In-time placebo test"

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that this many dates can give."""
        return 0.0 if self._in_pairs else 1 / self.total

    @property
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""
        return (
            f"If the treatment was equally likely to start on each of the {self._units} dates, "
            "and neither they nor the predictors were chosen by its real start, the test at "
            f"{self._percent} rejects a true null with a chance of at most {self._bound_text()}."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row a date: its `statistic`, and whether it is the `real` start."""
        return self.statistics.to_frame().assign(real=self.statistics.index == self.start)

    @property
    def _in_pairs(self) -> bool:
        return bool(self.settings["test"] == "lto")

    @property
    def _method(self) -> str:
        return "In-time leave-two-out test" if self._in_pairs else self._title

    @property
    def _units(self) -> int:
        return len(self.statistics)

    def _most_rejections(self, level: Fraction) -> int:
        if self._in_pairs:
            return most_lto_rejections(self._units, level)
        return math.floor(self._units * level)

    def _range(self) -> PvalueRange:
        real, settled = (
            self.statistics.index.tolist().index(self.start),
            self._settled(self._proved),
        )
        if not self._in_pairs:
            return PvalueRange.of_ranks(np.asarray(self.statistics), settled, real)
        fitted, lineup = _matches(self._units, real)
        return PvalueRange.of_matches(self.scores.to_numpy()[fitted, lineup], settled[fitted])

    def _entries(self) -> dict[str, Any]:
        return super()._entries() | {
            "dates": self.to_frame().rename_axis("date").reset_index(),
            "scores": self.scores.to_numpy(),
            "gaps": {date: path.to_numpy() for date, path in self.gaps.items()},
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        smallest = ("0, then " if self._in_pairs else "") + share(1, self.total)
        yield Facts(self._verdict_facts(smallest))
        meaning = "pairs of other dates" if self._in_pairs else "dates, itself included,"
        yield (
            f"The p-value is the share of {meaning} that the real start does not beat in its "
            f"{self._statistic.label}. {self.guarantee}"
        )
        rows = [
            [f"{label(date)}{' *' if real else ''}", number(value)]
            for date, value, real in self.to_frame().itertuples()
        ]
        yield Table(["Start", self._statistic.heading], rows, note="* the real start")
        yield from self._doubtful_fits(limit)

    def _plots(self) -> Plots:
        from scbridge.display import design_based

        return {
            "dates": partial(
                design_based.dates,
                statistics=self.statistics,
                start=self.start,
                title=f"{self._method}: p = {share(self.count, self.total)}",
                label=self._statistic.label,
            )
        }
