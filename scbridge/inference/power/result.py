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
from scbridge._utils.phrases import percent
from scbridge._utils.types import Floats
from scbridge.inference.power.formulas import (
    LABELS,
    Counts,
    detectable_effect,
    rejection_chances,
    simulation_error,
    size_bounds,
)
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
        The units of each subsample.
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
    def guarantee(self) -> str:
        """What the figures rest on."""
        return (
            f"The figures are for panels of {self._units} of these donors, each equally likely to "
            f"be treated, and a constant effect. The study itself has {self._donors + 1} units. "
            "Errors are standard errors, from the draw of the subsamples. The randomised test's "
            "chance is its expectation over the random number."
        )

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
        for test, bound in size_bounds(self._units, self._level).items():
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
        return math.comb(self._donors, self._units)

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
        return {name: getattr(self, name) for name in (*names, "subsamples")} | {
            "tests": self.to_frame().reset_index(),
            "curve": self.curve().reset_index(),
            "errors": self.errors().reset_index(),
        }

    def _heading(self) -> str:
        return f"{self._title}: the donors of {self.treated}"

    def _facts(self) -> list[tuple[str, str]]:
        tests = f"of no effect, on the {self._statistic}, {self._at_level}"
        return [*super()._facts(), *self._simulation_facts(), ("Tests", tests)]

    def _simulation_facts(self) -> list[tuple[str, str]]:
        drawn = f"{len(self.subsamples):,} of {self._units} units"
        every = len(self.subsamples) == self._possible
        how = "all that there are" if every else f"with seed {self.settings['seed']}"
        return [
            ("Subsamples", f"{drawn}, {how}; each unit is treated in turn"),
            ("Fits", f"{self.n_fits:,}, of which {len(self.failures):,} failed"),
        ]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        rows = [
            [
                LABELS[test],
                f"{size:.4f}",
                _error_text(size_error, f"{size_error:.4f}"),
                f"{bound:.4f}",
                number(mde) if math.isfinite(mde) else "not reached",
                _error_text(mde_error, number(mde_error)),
            ]
            for test, size, size_error, bound, mde, mde_error in self.to_frame().itertuples()
        ]
        yield Table(
            ["Test", "Size", "Error", "Bound", "Detectable effect", "Error"],
            rows,
            note=(
                f"A larger effect is detected with {percent(self.settings['power'])} power. The "
                f"largest tried is {number(self.effects[-1])}, and the outcome's standard "
                f"deviation is {number(self.outcome_sd)}."
            ),
        )
        yield self._power_table(limit)
        if self._units * self._level < 1:
            yield (
                f"With {self._units} units the exact placebo test cannot reject at this "
                "level, whatever the effect."
            )
        yield self.guarantee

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


def _error_text(error: float, text: str) -> str:
    return "" if math.isnan(error) else text
