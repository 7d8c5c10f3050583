"""A study moved to another start, or to another treated unit."""

from collections.abc import Hashable, Iterable

import numpy as np

from scbridge._utils.phrases import listing, suggestion
from scbridge._utils.plain import label
from scbridge.errors import StudyError
from scbridge.study.derived import with_panel
from scbridge.study.panel import predictor_warnings
from scbridge.study.predictor import label_predictors, measure
from scbridge.study.study import Study


def starting_at(study: Study, n_pre: int) -> Study:
    """Return the study with `n_pre` pre-periods, and its predictors computed from those alone.

    Default windows follow the new start, and explicit ones are cut at it. A predictor that then
    has no value for some unit is dropped, with a warning.
    """
    panel, start = study.panel, label(study.periods[n_pre])
    before = np.arange(len(panel.periods)) < n_pre
    fit_mask = before if panel.fit_mask.sum() == panel.n_pre else panel.fit_mask & before
    if fit_mask.sum() < 2:
        raise StudyError(f"A start in {start} leaves fewer than 2 periods to fit on.")
    windows, values, dropped = [], [], []
    for name, (predictor, given) in zip(
        panel.predictor_names, panel._predictor_windows, strict=True
    ):
        window = np.arange(n_pre) if predictor.periods is None else given[given < n_pre]
        cells = panel._columns[predictor.column][window]
        if np.isnan(cells).all(axis=0).any():
            dropped.append(name)
            continue
        windows.append((predictor, window))
        values.append(measure(predictor, cells, panel.units, f"Before {start}, {name}"))
    moved = with_panel(
        study,
        n_pre=n_pre,
        fit_mask=fit_mask,
        predictor_names=label_predictors(windows, panel.periods),
        predictors=np.reshape(values, (len(windows), len(panel.units))),
        _predictor_windows=tuple(windows),
    )
    moved._warnings = tuple(predictor_warnings(moved.panel))
    if dropped:
        moved._warnings += (
            "Where the start is moved so early that they lack a value for some unit, these "
            f"predictors are left out: {listing(dropped, separator='; ')}.",
        )
    return moved


def find_donor(study: Study, unit: Hashable) -> Hashable:
    """Return the donor of this name, which may be given as text."""
    names = {str(donor): donor for donor in study.donors}
    if str(unit) not in names:
        raise StudyError(f"{unit!r} is not one of the study's donors. {suggestion(unit, names)}")
    return names[str(unit)]


def treating(study: Study, treated: Hashable, without: Iterable[Hashable]) -> Study:
    """Return the study of another treated unit, with some units taken out of the panel."""
    panel, gone = study.panel, set(without) - {treated}
    kept = [at for at, unit in enumerate(panel.units) if unit not in gone]
    narrowed = with_panel(
        study,
        units=tuple(panel.units[at] for at in kept),
        outcomes=panel.outcomes.take(kept, axis=1),
        predictors=panel.predictors.take(kept, axis=1),
        _columns={name: values.take(kept, axis=1) for name, values in panel._columns.items()},
    )
    narrowed._treated = treated
    return narrowed
