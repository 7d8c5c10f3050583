"""Units that a treatment column marks beside the treated one, kept for the tests that pool them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from scbridge._utils.types import Floats
from scbridge.errors import StudyError
from scbridge.study.columns import PredictorSeries
from scbridge.study.sample import StudySample


@dataclass(frozen=True, kw_only=True)
class TreatedToo:
    """Their data, with NaN where it is missing. Only a test that uses them may complain of it."""

    names: tuple[Hashable, ...] = ()
    rank: dict[Hashable, int] = field(default_factory=dict)
    """The place of each unit, the study's own included, in the order of ids."""
    warned: tuple[Hashable, ...] = ()
    """Those that a warning of the study names as left out."""
    columns: dict[str, Floats] = field(default_factory=dict)
    """The outcome, the treatment and the predictors' columns, each (periods, names)."""
    treatment: str = ""
    error: str = ""


def read_treated_too(sample: StudySample, series: PredictorSeries) -> TreatedToo:
    """Read the marked units over the study's periods."""
    table, marked, periods = sample.rows.table, sample.selection.marked, sample.rows.periods
    if not marked:
        return TreatedToo()
    # Their flags are not the study's.
    table = replace(table, flags=[])
    units, treatment = table.units, str(table.roles.treatment)
    ids, names = [units.ids[at] for at in marked], tuple(units.names[at] for at in marked)
    columns, error = {}, ""
    try:
        wanted = dict.fromkeys([table.roles.outcome, treatment, *series.own_columns])
        columns = table.matrices(wanted, ids, names, periods)
        columns |= series.other_columns(table, marked, periods)
    except StudyError as caught:
        error = str(caught)
    return TreatedToo(
        names=names,
        rank={units.names[at]: int(at) for at in np.union1d(sample.rows.kept, marked)},
        warned=tuple(units.names[at] for at in sample.selection.also_treated),
        columns=columns,
        treatment=treatment,
        error=error,
    )
