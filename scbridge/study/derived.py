"""Studies that a test derives from the user's, such as the one that a null hypothesis implies."""

import copy
import dataclasses
from typing import Any

import numpy as np

from scbridge._utils.types import Floats
from scbridge.study.study import Study


def with_panel(study: Study, **changes: Any) -> Study:
    """Return the study with some fields of its panel replaced."""
    derived = copy.copy(study)
    derived._panel = dataclasses.replace(study.panel, **changes)
    return derived


def with_outcomes(study: Study, outcomes: Floats) -> Study:
    """Return the study with other outcomes, and the predictors on the outcome measured again."""
    panel = study.panel
    if study.outcome not in panel._columns:
        return with_panel(study, outcomes=outcomes)
    changed = with_panel(
        study, outcomes=outcomes, _columns={**panel._columns, study.outcome: outcomes}
    )
    moved = (outcomes != panel.outcomes).any(axis=1)
    predictors = panel.predictors.copy()
    for row, (predictor, window) in enumerate(panel._predictor_windows):
        if predictor._key == study.outcome and moved[window].any():
            predictors[row] = changed.panel.remeasure(row, window)
    return with_panel(changed, predictors=predictors)


def without_effect(study: Study, effect: Floats) -> Study:
    """Subtract an effect, one value a period from the start on, from the treated unit's outcome."""
    if not np.any(effect):
        return study
    panel = study.panel
    outcomes = panel.outcomes.copy()
    outcomes[panel.n_pre :, treated_index(study)] -= effect
    return with_outcomes(study, outcomes)


def treated_index(study: Study) -> int:
    """Return the treated unit's column of the panel."""
    return study.panel.units.index(study.treated)


def late_predictors(study: Study) -> list[str]:
    """Name the predictors that measure the outcome from the start on, which a null changes."""
    panel = study.panel
    return [
        name
        for name, (predictor, window) in zip(
            panel.predictor_names, panel._predictor_windows, strict=False
        )
        if predictor._key == study.outcome and window[-1] >= panel.n_pre
    ]
