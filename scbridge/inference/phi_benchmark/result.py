"""The result of `phi_benchmark`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.phrases import percent
from scbridge.inference.phi_benchmark.formulas import mean_and_error, phis
from scbridge.inference.phi_sensitivity.result import PhiSensitivity
from scbridge.render.document import Block, Facts, Table
from scbridge.results.base import LevelResult
from scbridge.results.records import stored


@stored("phi_benchmark", "test counts _label")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhiBenchmark(LevelResult):
    """The outcome of `phi_benchmark`. Its plot is "benchmark".

    Attributes
    ----------
    test
        The sensitivity of the study's own placebo test.
    counts
        The numerator of each simulated p-value: one row a panel, and one column an effect.
    """

    test: PhiSensitivity
    counts: pd.DataFrame
    _label: str

    _title = "Benchmark for φ"
    _plot_kinds = ("benchmark",)

    @property
    def phi(self) -> float:
        """The φ that changes the study's own verdict."""
        return self.test.phi

    @property
    def case(self) -> str:
        """Which φ that is: "worst" if the study's test rejects, and "best" if not."""
        return self.test.case

    def to_frame(self) -> pd.DataFrame:
        """Return one row an effect: the `rejection` rate, and the mean `worst` and `best` φ.

        The worst case is over the tests that reject, and the best over the others whose p-value is
        below 1. Each column has its simulation error beside it, as in `worst_error`.
        """
        total, rows = self.test.total, []
        for counts in self.counts.to_numpy().T:
            phi = phis(counts, total, self._level)
            rejects = counts <= math.floor(self._level * total)
            parts = (rejects.astype(np.float64), phi[rejects], phi[~rejects])
            rows.append([value for part in parts for value in mean_and_error(part)])
        names = [name + end for name in ("rejection", "worst", "best") for end in ("", "_error")]
        return pd.DataFrame(rows, self.counts.columns, names)

    def _entries(self) -> dict[str, Any]:
        return self._attributes("phi", "case", "alpha") | {
            "count": self.test.count,
            "total": self.test.total,
            "benchmark": self.to_frame().reset_index(),
        }

    def _findings(self, limit: int | None) -> Iterator[Block]:
        yield Facts([("Statistic", self._label)])
        yield from self.test._findings(limit)
        yield (
            f"Below are {len(self.counts):,} simulated panels of {self.test.total:,} units, with "
            f"the study's periods, tested at {percent(self.alpha)} (seed {self.settings['seed']}). "
            "They come from Firpo and Possebom's model, which was not fitted to these data. The "
            f"study's φ is comparable with the {self.case} case."
        )

        def cell(mean: float, error: float) -> str:
            if math.isnan(mean):
                return "none"
            return f"{mean:.3f}" + ("" if math.isnan(error) else f" ({error:.3f})")

        rows = [
            [f"{size:g}", *map(cell, values[::2], values[1::2])]
            for size, *values in self.to_frame().itertuples()
        ]
        header = ["Effect λ", "Rejected", "Worst-case φ, if so", "Best-case φ, if not"]
        note = (
            "Means, with simulation errors. A p-value of 1 has no φ, and is left out of the last."
        )
        yield Table(header, rows, note=note)
