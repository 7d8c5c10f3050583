"""What a fitter is given: one problem, or a batch of them on one panel."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scbridge._utils.types import Bools, Floats, Ints
from scbridge.plugin_api.covariates import covariate_names, covariate_values
from scbridge.study import Panel


@dataclass(frozen=True, eq=False)
class Problem:
    """Predict one unit's outcome, in every period, from a set of donors.

    Periods and predictors run down the rows and donors across the columns, so that
    `donor_outcomes @ weights` is a path. Each array is a fresh copy that the fitter may change.

    Attributes
    ----------
    panel
        The shared data.
    target_index, donor_indices
        Columns of the panel. The donors are in ascending order of unit id.
    """

    panel: Panel
    target_index: int
    donor_indices: Ints

    @property
    def target(self) -> Hashable:
        """The name of the unit to predict."""
        return self.panel.units[self.target_index]

    @property
    def donors(self) -> tuple[Hashable, ...]:
        """The donors' names."""
        return tuple(self.panel.units[donor] for donor in self.donor_indices)

    @property
    def fit_mask(self) -> Bools:
        """The periods in which the target's outcome may be used, (periods,)."""
        return self.panel.fit_mask.copy()

    @property
    def target_outcomes(self) -> Floats:
        """The target's outcome, (periods,)."""
        return self.panel.outcomes[:, self.target_index].copy()

    @property
    def donor_outcomes(self) -> Floats:
        """The donors' outcomes, (periods, donors)."""
        return self.panel.outcomes.take(self.donor_indices, axis=1)

    @property
    def target_predictors(self) -> Floats:
        """The target's predictors, unscaled, (predictors,)."""
        return self.panel.predictors[:, self.target_index].copy()

    @property
    def donor_predictors(self) -> Floats:
        """The donors' predictors, unscaled, (predictors, donors)."""
        return self.panel.predictors.take(self.donor_indices, axis=1)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The columns behind the study's predictors, other than the outcome."""
        return covariate_names(self.panel)

    def target_covariates(self, names: Sequence[str]) -> Floats:
        """Return the target's values of some of `covariate_names`, (periods, covariates).

        An unknown name, or a column with a gap anywhere in the panel, is a `ScbridgeError`.
        """
        return covariate_values(self.panel, names)[:, self.target_index].copy()

    def donor_covariates(self, names: Sequence[str]) -> Floats:
        """Return the donors' values of some of `covariate_names`, (periods, donors, covariates)."""
        return covariate_values(self.panel, names).take(self.donor_indices, axis=1)


@dataclass(frozen=True, eq=False)
class Batch:
    """Several problems on one panel. Iterating gives each `Problem`.

    Attributes
    ----------
    panel
        The shared data.
    targets
        The column to predict in each fit, (fits,).
    donor_masks
        The columns that each fit may use, (fits, units).
    """

    panel: Panel
    targets: Ints
    donor_masks: Bools

    def __len__(self) -> int:
        return len(self.targets)

    def __iter__(self) -> Iterator[Problem]:
        for target, mask in zip(self.targets, self.donor_masks, strict=True):
            yield Problem(self.panel, int(target), np.flatnonzero(mask))
