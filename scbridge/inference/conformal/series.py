"""The data on which a conformal test runs: some periods, their means, or the mean of some units."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np

from scbridge._utils.types import Floats, Ints
from scbridge.errors import StudyError
from scbridge.study import Study
from scbridge.study.derived import treated_index, with_outcomes, with_panel
from scbridge.study.units import Units

UnitNames: TypeAlias = Hashable | Iterable[Hashable] | None


def find_donors(study: Study, wanted: UnitNames, option: str) -> tuple[Hashable, ...]:
    """Return the names of some of a study's donors, in its order."""
    if wanted is None:
        return ()
    names = list(study.panel.units)
    found = Units(names, names, np.arange(len(names))).find_all(wanted, f"{option} unit")
    if treated_index(study) in found:
        raise StudyError(f"The treated unit {study.treated!r} is also in {option}.")
    return tuple(names[unit] for unit in sorted(found))


def pooled(study: Study, also_treated: tuple[Hashable, ...]) -> Study:
    """Put the mean of all treated units in the treated unit's place, and drop the others."""
    if not also_treated:
        return study
    if len(also_treated) == len(study.donors):
        raise StudyError("also_treated leaves no donor.")
    units, treated = study.panel.units, treated_index(study)
    others = [units.index(unit) for unit in also_treated]

    def pool(values: Floats) -> Floats:
        values = values.copy()
        values[:, treated] = values[:, sorted([treated, *others])].mean(axis=1)
        return np.delete(values, others, axis=1)

    return _across_units(study, pool, tuple(unit for unit in units if unit not in also_treated))


def under_nulls(study: Study, effects: Floats) -> tuple[Study, Ints]:
    """Take each row of effects off a copy of the treated unit, and return the copies' columns.

    With all of them in one panel, a fitter that takes batches serves many nulls in one call. The
    first is in the treated unit's own column, so a single null leaves the panel's shape alone.
    """
    units, treated, more = study.panel.units, treated_index(study), len(effects) - 1
    columns = np.concatenate([np.arange(len(units)), np.full(more, treated)])
    wide = _across_units(study, lambda values: values[:, columns], units + (study.treated,) * more)
    copies, outcomes = np.flatnonzero(columns == treated), wide.panel.outcomes.copy()
    outcomes[study.panel.n_pre :, copies] -= effects.T
    return with_outcomes(wide, outcomes), copies


def rough_gaps(study: Study) -> Floats:
    """Return the gaps that difference-in-differences gives, which need no fitter."""
    outcomes, treated = study.panel.outcomes, treated_index(study)
    donors = np.delete(outcomes, treated, axis=1)
    gaps: Floats = outcomes[:, treated] - (donors.mean(axis=1) if donors.size else 0.0)
    return np.asarray(gaps - gaps[: study.panel.n_pre].mean())


def one_period(study: Study, step: int) -> Study:
    """Keep the periods before the start, and the one so many steps after it (section 2.2)."""
    n_pre = study.panel.n_pre
    return _across_periods(study, np.append(np.arange(n_pre), n_pre + step)[:, None], n_pre)


def before_start(study: Study, last: int) -> Study:
    """Keep only the periods before the start, and pretend that the last few were treated."""
    n_pre = study.panel.n_pre
    return _across_periods(study, np.arange(n_pre)[:, None], n_pre - last)


def block_means(study: Study) -> Study:
    """Average over blocks as long as the treated span, which is the last of them.

    A block goes by the name of its last period. First periods that fill no block are dropped.
    """
    periods, n_pre = len(study.periods), study.panel.n_pre
    length = periods - n_pre
    if n_pre < length:
        raise StudyError(
            f"The average effect compares the {length} treated periods with blocks of as many "
            f"before the start, but there are only {n_pre} periods before it."
        )
    blocks = np.arange(periods % length, periods).reshape(-1, length)
    return _across_periods(study, blocks, len(blocks) - 1)


def _across_units(
    study: Study, change: Callable[[Floats], Floats], units: tuple[Hashable, ...]
) -> Study:
    panel = study.panel
    return with_panel(
        study, units=units, predictors=change(panel.predictors), **_series(study, change)
    )


def _across_periods(study: Study, groups: Ints, n_pre: int) -> Study:
    """Make one period of each row of positions. The predictors keep their values."""
    panel = study.panel
    return with_panel(
        study,
        periods=panel.periods[groups[:, -1]],
        n_pre=n_pre,
        fit_mask=np.arange(len(groups)) < n_pre,
        _predictor_windows=tuple(
            (predictor, np.flatnonzero(np.isin(groups, window).any(axis=1)))
            for predictor, window in panel._predictor_windows
        ),
        **_series(study, lambda values: values[groups].mean(axis=1)),
    )


def _series(study: Study, change: Callable[[Floats], Floats]) -> dict[str, Any]:
    """Change every (periods, units) matrix of the panel alike."""
    columns = {name: change(values) for name, values in study.panel._columns.items()}
    return {"outcomes": change(study.panel.outcomes), "_columns": columns}
