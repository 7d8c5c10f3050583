"""The result of an event study."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing, percent
from scbridge._utils.plain import label
from scbridge._utils.types import Floats
from scbridge.errors import OptionError
from scbridge.inference.common.confidence import ConfidenceSet
from scbridge.inference.common.statistics import denoised
from scbridge.inference.events.formulas import weighted_mean
from scbridge.inference.events.placebos import EventTest
from scbridge.render.document import Block, Facts, Table, number, probability, rows_note, share
from scbridge.results.base import LevelResult
from scbridge.results.floor import Verdict
from scbridge.results.outcome import describe_outcome, effect_text
from scbridge.results.proof import FailedFit
from scbridge.results.records import stored
from scbridge.results.sample import describe_changes

METHODS = {
    "placebo": (
        "Each never-treated unit is fitted at each start. The starts are then dealt out again "
        "among all units, and their gaps averaged. The p-value is the share of these averages that "
        "are at least as far from zero as the estimate."
    ),
    "exact": (
        "Every unit is fitted at each start from all of the others, treated or not, so these gaps "
        "are not the estimate's. The p-value is the share of the assignments of the starts whose "
        "average gap is at least as far from zero as the real one's."
    ),
}


@stored(
    "event_study",
    "gaps counterfactuals weights test standard_error bands failures _units _magnitude",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EventStudyResult(LevelResult):
    """The outcome of `event_study`. Its plots are "effects", "gaps", "units" and "assignments".

    A horizon counts the periods since a unit's start, from 0. Negative ones are leads.

    Attributes
    ----------
    treated
        The treated units, as a tuple.
    gaps, counterfactuals
        Each treated unit's gaps and synthetic control by horizon, with NaN outside its data.
    weights
        The donors' weights, with a column for each treated unit. None if the fitter gives none.
    test
        The test's `count`, `total`, `statistics`, `null`, `guarantee` and `attainable_pvalue`.
        None if no test was run.
    standard_error
        The root mean square of the placebo averages, with the estimate taken off the treated units.
        None without the placebo test.
    bands
        Each horizon's `standard_error`, `lower` and `upper` ends, and `pvalue`. The level holds for
        each horizon, not for all at once. None without the placebo test.
    failures
        The test's fits that failed. Each assignment that uses one counts against rejection.
    """

    gaps: pd.DataFrame
    counterfactuals: pd.DataFrame
    weights: pd.DataFrame | None
    test: EventTest | None
    standard_error: float | None
    bands: pd.DataFrame | None
    failures: tuple[FailedFit, ...]
    _units: pd.DataFrame
    _magnitude: float

    _title = "Event study"
    _plot_kinds = ("effects", "gaps", "units", "assignments")

    @property
    def average_effect(self) -> float:
        """The weighted mean gap over all treated units and periods."""
        return float(self._mean(self.gaps.loc[0:]))

    @property
    def effects(self) -> "pd.Series[float]":
        """The weighted mean gap at each horizon from 0, of the units observed then."""
        return self._path.loc[0:]

    @property
    def leads(self) -> "pd.Series[float]":
        """The same before the start. These periods were fitted, so they test nothing."""
        return self._path.loc[:-1]

    @property
    def n_units(self) -> "pd.Series[int]":
        """The number of treated units behind each lead and horizon."""
        return self.gaps.count(axis=1).rename("units")

    @property
    def unit_effects(self) -> "pd.Series[float]":
        """Each treated unit's mean gap from its start on."""
        means = self.gaps.loc[0:].mean().to_numpy()
        return pd.Series(denoised(means, self._magnitude), self.gaps.columns, name="effect")

    @property
    def units(self) -> pd.DataFrame:
        """Each treated unit's `start`, `weight`, `donors`, `pre_rmspe`, `periods` and `effect`."""
        return self._units.assign(periods=self.gaps.loc[0:].count(), effect=self.unit_effects)

    @property
    def pvalue(self) -> float | None:
        """The test's p-value, or None if no test was run."""
        return self.test.pvalue if self.test else None

    @property
    def reject(self) -> bool | None:
        """Whether the test rejects, or None if no test was run."""
        return self.test.reject if self.test else None

    @property
    def verdict(self) -> Verdict | None:
        """The outcome: "rejected", "not rejected" or "cannot reject". None with no test."""
        return self.test.verdict if self.test else None

    def confidence_set(self, alpha: float | Fraction | None = None) -> ConfidenceSet:
        """Return the average effects that the placebo test does not reject at a level `alpha`."""
        if self.test is None or self.bands is None:
            raise OptionError('Only the placebo test has intervals. Use test="placebo".')
        return self.test._set(self._level_or_own(alpha))

    def to_frame(self) -> pd.DataFrame:
        """Return one row a lead or horizon: its `units`, its `effect`, and any band."""
        frame = pd.concat([self.n_units, self._path], axis=1)
        return frame if self.bands is None else frame.join(self.bands)

    @cached_property
    def _path(self) -> "pd.Series[float]":
        return pd.Series(self._mean(self.gaps, axis=0), self.gaps.index, name="effect")

    def _mean(self, table: pd.DataFrame, axis: int | None = None) -> Floats:
        means = weighted_mean(table.to_numpy().T, self._units["weight"].to_numpy(), axis)
        return denoised(means, self._magnitude)

    @property
    def _untreated_level(self) -> Floats | None:
        """The mean of the synthetic controls, if all of them stay above zero."""
        paths = self.counterfactuals.loc[0:]
        return None if (paths <= 0).any(axis=None) else np.atleast_1d(self._mean(paths))

    def _plots(self) -> dict[str, Any]:
        plots = super()._plots()
        return {kind: draw for kind, draw in plots.items() if self.test or kind != "assignments"}

    def _heading(self) -> str:
        return f"{self._title}: {listing(self.gaps.columns, limit=3)}"

    def _facts(self) -> list[tuple[str, str]]:
        settings, starts = self.settings, self._units["start"]
        when = " to ".join(dict.fromkeys(map(label, (starts.min(), starts.max()))))
        donors = f"{len(settings['donors']):,} never treated"
        if settings["not_yet_treated"]:
            donors += ", and each unit that starts after the last horizon of the one fitted"
        weights = "equal" if settings["unit_weights"] is None else "as given"
        if isinstance(settings["unit_weights"], str):
            weights = f"{settings['unit_weights']} in {settings['weight_period']}"
        shared = ", which all units have" * settings["common_horizons"]
        return [
            ("Outcome", describe_outcome(settings)),
            ("Treated", f"{counted(len(starts), 'unit')}, starting in {when}"),
            ("Horizons", f"{self.gaps.index[0]} to {self.gaps.index[-1]}{shared}"),
            ("Donors", donors),
            ("Unit weights", weights),
            *describe_changes(settings),
            *self._fitter_facts(),
        ]

    def _entries(self) -> dict[str, Any]:
        names = ("average_effect", "standard_error", "effects", "leads", "unit_effects", "alpha")
        weights = self.weights
        return {
            **self._attributes(*names),
            "test": self.settings["test"],
            **(self.test._entries() if self.test else {"pvalue": None, "verdict": None}),
            "confidence_set": None if self.bands is None else self.confidence_set(),
            "horizons": self.to_frame().reset_index(),
            "units": self.units.reset_index(),
            "gaps": {unit: path.dropna() for unit, path in self.gaps.items()},
            "weights": None if weights is None else {u: w[w != 0] for u, w in weights.items()},
            "failures": self.failures,
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        effect = effect_text(self.settings, self.average_effect, self._untreated_level)
        yield Facts([("Average effect", effect), *self._test_facts()])
        if self.test:
            yield f"{METHODS[self.test.method]} {self.test.guarantee}"
        if self.bands is not None:
            yield 'For a p-value that is exact under random assignment, use test="exact".'
        yield self._horizon_table(limit)
        rows = [
            [str(unit), label(start), number(weight), number(rmspe), str(periods), number(gap)]
            for unit, start, weight, _, rmspe, periods, gap in self.units.iloc[:limit].itertuples()
        ]
        header = ["Treated", "Start", "Weight", "RMSPE before", "Periods", "Mean gap"]
        yield Table(header, rows, note=rows_note(len(self._units), len(rows), "unit"))
        yield from self._unproved_table(limit)
        if self.failures:
            rows = [[str(one.target), one.error] for one in self.failures[:limit]]
            note = rows_note(len(self.failures), len(rows), "failed fit")
            yield Table(["Failed fit", "Cause"], rows, labels=2, note=note)

    def _test_facts(self) -> Iterator[tuple[str, str]]:
        if (test := self.test) is None:
            return
        if self.standard_error is not None:
            yield "Standard error", number(self.standard_error)
            yield f"{percent(1 - self._level)} interval", str(self.confidence_set())
        drawn = f", drawn with seed {self.settings['seed']}" if test.sampled else ""
        yield "Null", test.null
        yield f"{test.method.capitalize()} p-value", f"{share(test.count, test.total)}{drawn}"
        yield f"At {percent(self._level)}", test.verdict
        yield from test._floor_facts()

    def _horizon_table(self, limit: int | None) -> Table:
        frame = self.to_frame().loc[0:]
        header, note = ["Horizon", "Units", "Effect"], ""
        rows = [
            [str(at), f"{n:,}", number(gap)] for at, n, gap, *_ in frame.iloc[:limit].itertuples()
        ]
        if self.bands is not None:
            header += ["Lower", "Upper", "p-value"]
            note = "The level of a band holds for its own horizon, not for all at once. "
            for row, (_, lower, upper, pvalue) in zip(rows, self.bands.to_numpy(), strict=False):
                row += [number(lower), number(upper), probability(pvalue)]
        note += rows_note(len(frame), len(rows), "horizon")
        return Table(header, rows, labels=0, note=note.strip())
