"""The result of a power analysis, and all that can be read from its counts."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import check_power, exact_level
from scbridge._utils.phrases import counted, percent
from scbridge._utils.types import Floats
from scbridge.inference.power.formulas import (
    LABELS,
    Counts,
    detectable_effect,
    is_coarse,
    rejection_chances,
    simulation_error,
    size_bounds,
)
from scbridge.inference.power.sampling import possible_panels
from scbridge.inference.tournament.formulas import powered_threshold
from scbridge.render.document import Block, Table, number, rows_note
from scbridge.results.base import LevelResult
from scbridge.results.proof import FailedFit
from scbridge.results.records import stored

_HEADINGS = ("Exact", "Approx.", "Random.", "Naive", "Powered", "Rank-sum")
# A curve has levelled off once it has this share of its greatest height.
_LEVELLED = 0.95


def check_goals(units: int, alpha: float | Fraction, power: float) -> Fraction:
    """Check `alpha` and `power`, and return the level."""
    level = exact_level(alpha)
    powered_threshold(units, level)
    check_power(power)
    return level


@stored("power_analysis", "subsamples effects outcome_sd n_fits failures _counts _statistic")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(LevelResult):
    """The outcome of `power_analysis`. Its plot is "power".

    Attributes
    ----------
    subsamples
        The units of each simulated panel.
    effects
        The effects that were added, in the outcome's units: zero first, and then by size.
    outcome_sd
        The standard deviation of the donors' outcomes in the last period before the start.
    n_fits, failures
        The number of fits behind it, and those that failed.
    """

    subsamples: tuple[tuple[Hashable, ...], ...]
    effects: Floats
    outcome_sd: float
    n_fits: int
    failures: tuple[FailedFit, ...]
    _counts: Counts
    """Each is (subsamples, effects, units)."""
    _statistic: str

    _title = "Power analysis"
    _plot_kinds = ("power",)

    @property
    def size(self) -> "pd.Series[float]":
        """Each test's chance of rejecting where there is no effect."""
        return self.to_frame()["size"]

    @property
    def mde(self) -> "pd.Series[float]":
        """Each test's minimum detectable effect. It is infinite if no effect tried was enough."""
        return self.to_frame()["mde"]

    @property
    def treated_mde(self) -> "pd.Series[float]":
        """The same if the study's treated unit is the one treated. NaN for subsamples."""
        found = dict.fromkeys(LABELS, math.nan)
        if self._whole:
            own, goal = self.subsamples[0].index(self.treated), self.settings["power"]
            for test, chances in rejection_chances(self._counts, self._level).items():
                rates = chances[..., own].mean(axis=0)
                found[test] = detectable_effect(self.effects, rates, 0 * rates, goal)[0]
        return pd.Series(found, name="treated_mde").rename_axis("test")

    @property
    def guarantee(self) -> str:
        """What the figures rest on."""
        if self._whole:
            scope = (
                f"The figures are for this study's own tests, with all {self._units} units, each "
                f"equally likely to be treated, and a constant effect. {self.treated}'s outcomes "
                "from the start on hold the real effect, so stand-ins replace them. Errors are "
                "standard errors from the draw of the stand-ins alone; other outcomes of the "
                "donors would give other figures."
            )
        else:
            scope = (
                f"The figures are for panels of {self._units} of these donors, each equally likely "
                f"to be treated, and a constant effect. The study itself has {self._donors + 1} "
                "units, so they are not the size and power of its own tests. Errors are standard "
                "errors, from the draw of the subsamples."
            )
        if any(is_coarse(self.effects, size) for size in self.mde):
            scope += (
                " A detectable effect lies between two tried effects that are far apart, so the "
                "power at it may be far from the goal. Give closer effects."
            )
        return f"{scope} The randomised test's chance is its expectation over the random number."

    def curve(self) -> pd.DataFrame:
        """Return each test's chance of rejecting, with one row an effect."""
        return self._by_effect({test: rates.mean(axis=0) for test, rates in self._rates.items()})

    def errors(self) -> pd.DataFrame:
        """Return the simulation errors of `curve`."""
        return self._by_effect({test: self._error(rates) for test, rates in self._rates.items()})

    def to_frame(self) -> pd.DataFrame:
        """Return one row a test: its size and minimum detectable effect, with their errors."""
        curve, errors, goal = self.curve(), self.errors(), self.settings["power"]
        rows = {}
        for test, bound in self._size_bounds.items():
            rates, error = curve[test].to_numpy(), errors[test].to_numpy()
            rows[test] = (
                rates[0],
                error[0],
                bound,
                *detectable_effect(self.effects, rates, error, goal),
            )
        columns = ["size", "size_error", "size_bound", "mde", "mde_error"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("test")

    def pvalues(self) -> pd.DataFrame:
        """Return the p-values, with one row for each `subsample`, `effect` and `treated` unit."""
        counts, matches = self._counts, math.comb(self._units - 1, 2)
        subsample, effect, unit = np.indices(counts.rank.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "subsample": subsample,
                "effect": self.effects[effect],
                "treated": [self.subsamples[s][u] for s, u in zip(subsample, unit, strict=True)],
                "placebo": counts.rank.ravel() / self._units,
                "lto": counts.lost.ravel() / matches,
                "rank_sum_lto": np.minimum(counts.unbeaten.ravel() / matches, 1.0),
            }
        )

    def retest(
        self, *, alpha: float | Fraction | None = None, power: float | None = None
    ) -> "PowerResult":
        """Judge the same simulated studies at another level, or for another power.

        Parameters
        ----------
        alpha, power
            The level, and the power at which an effect counts as detectable. One that is not given
            keeps its value.
        """
        power = self.settings["power"] if power is None else power
        level = check_goals(self._units, self._level if alpha is None else alpha, power)
        changed = {"alpha": float(level), "power": float(power)}
        return replace(self, settings=self.settings | changed, _level=level)

    @property
    def _units(self) -> int:
        return len(self.subsamples[0])

    @property
    def _donors(self) -> int:
        return len(self.settings["donors"])

    @property
    def _at_level(self) -> str:
        return f"at the {percent(self.alpha)} level"

    @property
    def _possible(self) -> int:
        return possible_panels(self._donors, self._units)

    @property
    def _whole(self) -> bool:
        """Whether the panels have all of the study's units."""
        return self._units > self._donors

    @property
    def _size_bounds(self) -> dict[str, float]:
        """The bounds, or NaN for a test that does not treat all units alike."""
        holds = {
            "placebo": self.settings.get("include_treated", True),
            "lto": self.settings.get("matches_each") is None,
        }
        bounds = size_bounds(self._units, self._level).items()
        return {test: one if holds[test.rpartition("_")[2]] else math.nan for test, one in bounds}

    @property
    def _too_few_units(self) -> bool:
        """Whether the exact placebo test's least p-value is above the level."""
        return self._units * self._level < 1

    @cached_property
    def _rates(self) -> dict[str, Floats]:
        """Each test's share of rejections among a subsample's units, (subsamples, effects)."""
        chances = rejection_chances(self._counts, self._level)
        return {test: one.mean(axis=-1) for test, one in chances.items()}

    def _error(self, rates: Floats) -> Floats:
        return simulation_error(rates, self._possible)

    def _by_effect(self, columns: dict[str, Floats]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self.effects, name="effect"))

    @property
    def _effects_shown(self) -> int:
        """How many effects to show: all that were given, or the defaults until power levels off."""
        if self.settings["effects"] is not None:
            return len(self.effects)
        curve, mde = self.curve().to_numpy(), self.mde.to_numpy()
        levelled = (curve >= _LEVELLED * curve.max(axis=0)).all(axis=1)
        levelled &= np.abs(self.effects) > mde[np.isfinite(mde)].max(initial=0)
        return int(levelled.argmax()) + 1 if levelled.any() else len(curve)

    def _entries(self) -> dict[str, Any]:
        names = ("treated", "alpha", "mde", "guarantee", "outcome_sd", "n_fits", "failures")
        return {name: getattr(self, name) for name in (*names, "subsamples", "treated_mde")} | {
            "tests": self.to_frame().reset_index(),
            "curve": self.curve().reset_index(),
            "errors": self.errors().reset_index(),
        }

    def _heading(self) -> str:
        return f"{self._title}: the {'study' if self._whole else 'donors'} of {self.treated}"

    def _facts(self) -> list[tuple[str, str]]:
        tests = f"of no effect, on the {self._statistic}, {self._at_level}"
        return [*super()._facts(), *self._simulation_facts(), ("Tests", tests)]

    def _simulation_facts(self) -> list[tuple[str, str]]:
        count, settings = len(self.subsamples), self.settings
        how = "all that there are" if count == self._possible else f"with seed {settings['seed']}"
        name, drawn = "Subsamples", f"{count:,} of {self._units} units"
        if self._whole:
            name, drawn = "Panels", f"all {self._units} units; {counted(count, 'stand-in')}"
        facts = [(name, f"{drawn}, {how}; each unit is treated in turn")]
        if not settings.get("include_treated", True):
            facts.append(("Placebos", "the treated unit is no donor, so their size has no bound"))
        if each := settings.get("matches_each"):
            sample = f"about {each:,} of each unit's {math.comb(self._units - 1, 2):,}"
            facts.append(("Matches", f"{sample}, so the LTO figures are estimates of the tests'"))
        return [*facts, ("Fits", f"{self.n_fits:,}, of which {len(self.failures):,} failed")]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield self._tests_table()
        if self._whole:
            own = self.treated_mde
            yield Table(
                ["Test", f"Detectable effect on {self.treated}"],
                [[LABELS[test], self._effect_text(test, own[test])] for test in LABELS],
                note=(
                    "The first table averages over which unit is treated. This one is for the "
                    "real treated unit, with its own fit, and rests on only "
                    f"{counted(len(self.subsamples), 'stand-in')}."
                ),
            )
        yield self._power_table(limit)
        if self._too_few_units:
            panels = "the study's" if self._whole else "subsamples of"
            yield (
                f"With {panels} {self._units} units the exact placebo test cannot reject at this "
                f"level, whatever the effect: its p-value is at least 1/{self._units}."
            )
        yield self.guarantee

    def _tests_table(self) -> Table:
        rows = [
            [
                LABELS[test],
                *(_known(share, f"{share:.4f}") for share in (size, size_error, bound)),
                self._effect_text(test, mde),
                _known(mde_error, number(mde_error)),
            ]
            for test, size, size_error, bound, mde, mde_error in self.to_frame().itertuples()
        ]
        up, down = self.effects.max() > 0, self.effects.min() < 0
        sign = "a decrease" if down and not up else "an increase" if up and not down else "any sign"
        note = (
            f"The detectable effect is for {sign}. It is where the power, interpolated between the "
            f"effects tried, reaches {percent(self.settings['power'])} and stays there up to the "
            f"largest, {number(abs(self.effects[-1]))}. The outcome's standard deviation is "
            f"{number(self.outcome_sd)}."
        )
        header = ["Test", "Size", "Error", "Bound", "Detectable effect", "Error"]
        return Table(header, rows, note=note)

    def _effect_text(self, test: str, effect: float) -> str:
        if test == "exact_placebo" and self._too_few_units:
            return "cannot reject"
        return number(effect) if math.isfinite(effect) else "not reached"

    def _power_table(self, limit: int | None) -> Table:
        curve, errors, shown = self.curve().to_numpy(), self.errors().to_numpy(), len(self.effects)
        rows = list(range(shown))
        if limit is not None and shown > limit:
            rows = [0, *range(1, self._effects_shown)[1 - limit :]]
        cells = [
            [
                number(self.effects[row]),
                *(
                    f"{100 * rate:.1f}{'' if math.isnan(error) else f'±{100 * error:.1f}'}"
                    for rate, error in zip(curve[row], errors[row], strict=True)
                ),
            ]
            for row in rows
        ]
        note = "Power in percent, ± its error, of the three placebo and the three LTO tests."
        note += f" {rows_note(shown, len(rows), 'effect')}"
        return Table(["Effect", *_HEADINGS], cells, labels=0, note=note)


def _known(value: float, text: str) -> str:
    return "" if math.isnan(value) else text
