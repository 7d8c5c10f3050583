"""A few fits of one fitter, and the changed panels on which they are made again."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from scbridge._types import Bools, Floats, Ints
from scbridge.engine import Fits
from scbridge.engine.chunk import fit_chunk
from scbridge.errors import StudyError
from scbridge.fitting import Batch, Fitter
from scbridge.fitting.covariates import covariate_names
from scbridge.study import Panel, Predictor, Span, Study


class Broken(Exception):
    """A check has found a fault."""


def example_study() -> Study:
    """Return 9 units in 20 periods, with covariates x and z. Two pre-periods are not fitted."""
    rng, periods, units = np.random.default_rng(0), 20, 9
    x, z, noise = rng.normal(size=(3, periods, units))
    factors = rng.normal(size=(periods, 2)).cumsum(axis=0)
    y = 20 + factors @ rng.normal(size=(2, units)) + x + noise
    time, unit = np.divmod(np.arange(y.size), units)
    columns = {"time": time + 1, "unit": unit + 1, "y": y.ravel(), "x": x.ravel(), "z": z.ravel()}
    return Study(
        pd.DataFrame(columns),
        unit="unit",
        time="time",
        outcome="y",
        treated=1,
        start=17,
        fit_periods=Span(3, 16),
        predictors=["x", "z", Predictor("y", [4]), Predictor("y", [10]), Predictor("y", [16])],
    )


@dataclass(frozen=True)
class Trial:
    """Three targets, of which the last two have lost a donor, as in a leave-two-out match."""

    fitter: Fitter
    panel: Panel

    @cached_property
    def batch(self) -> Batch:
        """All the problems."""
        units = len(self.panel.units)
        targets = np.unique([0, units // 2, units - 1]).astype(np.int64)
        masks = np.arange(units) != targets[:, None]
        if units > 3:
            masks[np.arange(1, len(targets)), targets[1:] - 1] = False
        return Batch(self.panel, targets, masks)

    def alone(self, row: int, panel: Panel | None = None) -> Batch:
        """Return one of the problems, perhaps on another panel."""
        return Batch(panel or self.panel, self.batch.targets[[row]], self.batch.donor_masks[[row]])

    def fit(self, batch: Batch) -> Fits:
        """Fit as the tests do."""
        return succeeded(fit_chunk(self.fitter, batch, True))

    @cached_property
    def attempts(self) -> list[Fits]:
        """Each problem's fit on its own, whether it failed or not."""
        return [fit_chunk(self.fitter, self.alone(row), True) for row in range(len(self.batch))]

    @property
    def first(self) -> list[Fits]:
        """The same, which all later fits are compared with. It raises if any failed."""
        return [succeeded(fits) for fits in self.attempts]

    def rows(self) -> Iterator[tuple[int, int, Floats]]:
        """Yield each problem's row, target and first counterfactual."""
        for row, fits in enumerate(self.first):
            yield row, int(self.batch.targets[row]), fits.counterfactuals[0]

    def expect(self, found: Floats, wanted: Floats, fault: str, tolerance: float = 1e-9) -> None:
        """Raise unless two arrays of outcomes differ by no more than rounding error."""
        gap, outcomes = np.abs(found - wanted).max(), self.panel.outcomes
        if not gap <= tolerance * np.ptp(outcomes) + 1e-13 * np.abs(outcomes).max():
            raise Broken(f"{fault}, by up to {gap:.3g}.")

    def expect_same(self, row: int, panel: Panel, fault: str) -> None:
        """Raise unless a problem has the same counterfactual on another panel."""
        found = self.fit(self.alone(row, panel)).counterfactuals
        self.expect(found, self.first[row].counterfactuals, fault)


def succeeded(fits: Fits) -> Fits:
    """Raise if any fit failed."""
    if fits.errors:
        raise Broken(f"A fit failed: {next(iter(fits.errors.values()))}")
    return fits


def disturbed(values: Floats, cells: Bools) -> Floats:
    """Move some cells up by a few standard deviations, which keeps a positive variable positive."""
    shocks = np.random.default_rng(1).uniform(1, 4, values.shape) * (np.nanstd(values) or 1.0)
    return np.where(cells, values + shocks, values)


def with_outcomes_disturbed(panel: Panel, cells: Bools) -> Panel:
    """Move some outcomes, wherever the panel holds them, and keep the predictors."""
    outcomes = disturbed(panel.outcomes, cells)
    covariates = {name: panel._columns[name] for name in covariate_names(panel)}
    columns = dict.fromkeys(panel._columns, outcomes) | covariates
    return replace(panel, outcomes=outcomes, _columns=columns)


def with_predictors_disturbed(panel: Panel, units: Bools) -> Panel:
    """Move some units' predictors and covariates."""
    if not panel.predictor_names:
        return panel
    covariates = {name: disturbed(panel._columns[name], units) for name in covariate_names(panel)}
    predictors = disturbed(panel.predictors, units)
    return replace(panel, predictors=predictors, _columns={**panel._columns, **covariates})


def reordered(panel: Panel, order: Ints) -> Panel:
    """Give the periods one another's data, and measure the predictors again."""
    columns = {name: values[order] for name, values in panel._columns.items()}
    moved = replace(panel, outcomes=panel.outcomes[order], _columns=columns)
    predictors = panel.predictors.copy()
    for row, (_, window) in enumerate(panel._recipes):
        # A column with gaps may now have no value in the window.
        with suppress(StudyError):
            predictors[row] = moved.remeasure(row, window)
    return replace(moved, predictors=predictors)
