"""Covariates: the columns behind a study's predictors, with a value in every period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.plain import label
from scbridge._utils.types import Floats
from scbridge.errors import OptionError, StudyError
from scbridge.study import Panel


def covariate_names(panel: Panel) -> tuple[str, ...]:
    """Name the possible covariates. The outcome is excluded: it would leak held-out values."""
    columns = panel._columns.items()
    return tuple(name for name, values in columns if not np.array_equal(values, panel.outcomes))


def replace_outcomes(panel: Panel, outcomes: Floats) -> Panel:
    """Replace the outcomes, and their copy among the columns. The predictors keep their values."""
    covariates = {name: panel._columns[name] for name in covariate_names(panel)}
    columns = dict.fromkeys(panel._columns, outcomes) | covariates
    return replace(panel, outcomes=outcomes, _columns=columns)


def covariate_values(panel: Panel, names: str | Sequence[str]) -> Floats:
    """Return some columns, (periods, units, covariates), or raise if one is not a covariate."""
    names = [names] if isinstance(names, str) else names
    values = np.empty((*panel.outcomes.shape, len(names)))
    for place, name in enumerate(names):
        values[:, :, place] = _column(panel, name)
    return values


def _column(panel: Panel, name: str) -> Floats:
    offered = covariate_names(panel)
    if name not in panel._columns:
        raise OptionError(
            f"The covariate {name!r} must also be the column of one of the study's predictors. "
            f"{suggestion(name, offered)}"
        )
    if name not in offered:
        raise OptionError(f"{name!r} is the outcome, so it cannot be a covariate.")
    values = panel._columns[name]
    if len(gaps := np.argwhere(~np.isfinite(values))):
        cells = (f"{panel.units[unit]} in {label(panel.periods[period])}" for period, unit in gaps)
        raise StudyError(
            f"The covariate {name!r} needs a value for every unit and period, "
            f"but has none for {listing(cells, limit=3, total=len(gaps))}."
        )
    return values
