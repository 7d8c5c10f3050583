"""The power of a design, beside that of random designs."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.checks import finite
from scbridge._utils.phrases import counted, percent
from scbridge._utils.types import Floats
from scbridge.design.power.formulas import critical_value, detectable_effect, rejection_rates
from scbridge.design.selection.result import design_facts
from scbridge.render.document import Block, Table, number
from scbridge.results.base import Result
from scbridge.results.records import stored

METHOD_LABELS = {
    "design": "Chosen units",
    "random_weighted": "Random units, weighted",
    "random_means": "Random units, plain means",
}


@stored("design_power", "treated errors _level")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignPowerResult(Result):
    """The outcome of `design_power`. Its plot is "power".

    Attributes
    ----------
    errors
        The error of each placebo experiment, under "design" for the chosen units, "random_weighted"
        for random units with the objective's weights, and "random_means" for a difference in means.
    """

    treated: tuple[Hashable, ...]
    errors: dict[str, Floats]
    _level: Fraction

    _title = "Power of a design"
    _plot_kinds = ("power",)

    @property
    def mde(self) -> float:
        """The design's minimum detectable effect."""
        return detectable_effect(self.errors["design"], self._level, self.settings["power"])

    @property
    def guarantee(self) -> str:
        """The assumptions behind the figures."""
        return (
            "These are estimates from past periods. They hold if the experiment's periods are like "
            "those, and the effect is constant. With trends they are too hopeful, since most "
            "held-out blocks have data on both sides."
        )

    def curve(self, effects: Iterable[float] | None = None) -> pd.DataFrame:
        """Return each method's power at some effects. The default runs past the largest `mde`."""
        if effects is None:
            table = self.to_frame()
            reach = np.where(np.isfinite(table["mde"]), 1.3 * table["mde"], 5 * table["rmse"]).max()
            effects = np.linspace(0, reach, 201)
        elif not isinstance(effects, Iterable):
            effects = [effects]
        sizes = np.array([finite(effect, "An effect") for effect in effects])
        rates = {
            name: rejection_rates(one, sizes, self._level) for name, one in self.errors.items()
        }
        return pd.DataFrame(rates, index=pd.Index(sizes, name="effect"))

    def to_frame(self) -> pd.DataFrame:
        """Return one row a method: its error, critical value and minimum detectable effect."""
        rows = {
            name: (
                math.sqrt(np.mean(errors**2)),
                critical_value(errors, self._level),
                detectable_effect(errors, self._level, self.settings["power"]),
            )
            for name, errors in self.errors.items()
        }
        columns = ["rmse", "critical_value", "mde"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")

    def _entries(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("treated", "mde", "guarantee")} | {
            "methods": self.to_frame().reset_index(),
            "curve": self.curve().reset_index(),
        }

    def _heading(self) -> str:
        return f"{self._title}: {counted(len(self.treated), 'treated unit')}"

    def _facts(self) -> list[tuple[str, str]]:
        settings = self.settings
        blocks = counted(len(self.errors["design"]), "block")
        return [
            *design_facts(settings),
            ("Held out", f"{blocks} of {counted(settings['horizon'], 'period')}, one at a time"),
            ("Random sets", f"{settings['draws']:,} a block, with seed {settings['seed']}"),
            ("Test", f"of no effect, two-sided, at the {percent(settings['alpha'])} level"),
        ]

    def _findings(self, limit: int | None) -> Iterator[Block]:
        rows = [
            [METHOD_LABELS[name], *map(number, row)] for name, *row in self.to_frame().itertuples()
        ]
        yield Table(
            ["Method", "RMSE", "Critical value", "Detectable effect"],
            rows,
            note=f"A larger effect is detected with {percent(self.settings['power'])} power.",
        )
        yield self.guarantee
