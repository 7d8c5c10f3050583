"""The columns behind a study's predictors, from the outcome's series or from others."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.types import Bools, Floats
from scbridge.errors import StudyError
from scbridge.study.long import LongTable, TableRoles, read_long
from scbridge.study.predictor import Predictor
from scbridge.study.where import (
    Where,
    describe_where,
    matching_rows,
    other_series_rows,
    series_hint,
)
from scbridge.study.wide import has_variable


class PredictorSeries:
    """The rows of the outcome's series, and those of each predictor that has a `where`.

    A `where` that chooses the outcome's own rows is removed, so that a test which changes the
    outcome changes that predictor too.
    """

    def __init__(
        self, table: pd.DataFrame, roles: TableRoles, where: Where, given: Iterable[Predictor]
    ) -> None:
        self._table, self._roles, self._where = table, roles, where
        self.rows = matching_rows(table, where)
        self._others: dict[str, tuple[Predictor, Bools]] = {}
        self.predictors = [self._resolved(predictor) for predictor in given]

    @property
    def own_columns(self) -> list[str]:
        """The columns that predictors take from the outcome's rows."""
        return list(dict.fromkeys(one.column for one in self.predictors if one.where is None))

    def other_columns(
        self, study: LongTable, units: list[int], periods: "pd.Index[Any]"
    ) -> dict[str, Floats]:
        """Return the columns of the other series, for some of the study's units."""
        ids, names = (
            [labels[at] for at in units] for labels in (study.units.ids, study.units.names)
        )
        roles, columns = replace(self._roles, unit_name=None, treatment=None), {}
        for key, (predictor, rows) in self._others.items():
            flags: list[str] = []
            name, where = self._source(predictor), predictor.where or {}
            try:
                series = replace(read_long(self._table, roles, where, rows, [name]), flags=flags)
                columns[key] = series.matrices([name], ids, names, periods)[name]
            except StudyError as error:
                raise StudyError(_of_predictor(predictor, str(error))) from None
            study.flags.extend(_of_predictor(predictor, report) for report in flags)
        return columns

    def _resolved(self, predictor: Predictor) -> Predictor:
        if predictor.where is None:
            table, name = self._table, predictor.column
            is_known = name == self._roles.outcome or table.empty or has_variable(table, name)
            if not is_known and (hint := series_hint(table, name, self._roles.outcome)):
                raise StudyError(hint)
            return predictor
        rows = other_series_rows(self._table, predictor.where, self._where, "A predictor's where")
        if np.array_equal(rows, self.rows):
            return replace(predictor, column=self._source(predictor), where=None)
        # With no where for the study, its rows hold every series, and are refused as repeated.
        self._others[predictor._key] = predictor, rows
        return predictor

    def check_overlap(self) -> None:
        """Refuse a predictor on a part of the outcome, which a test would not know to change."""
        for predictor, rows in self._others.values():
            if self._source(predictor) == self._roles.outcome and (rows & self.rows).any():
                raise StudyError(
                    f"The predictor with {describe_where(predictor.where or {})} takes some of the "
                    "outcome's own rows. Leave out its where, and choose its periods instead."
                )

    def _source(self, predictor: Predictor) -> str:
        """Name the column to read. In a wide table, a new name is only a name for the values."""
        roles = self._roles
        is_new = roles.wide == "units" or (
            roles.wide == "periods" and not has_variable(self._table, predictor.column)
        )
        return roles.outcome if is_new else predictor.column


def _of_predictor(predictor: Predictor, message: str) -> str:
    """Say whose message it is. The study's `where`, which it may spell out, would not mend it."""
    fact, advice, _ = message.partition(" Choose one series")
    remedy = " Choose one series in the predictor's where." * bool(advice)
    return f"In the predictor with {describe_where(predictor.where or {})}: {fact}{remedy}"
