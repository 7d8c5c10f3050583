"""Synth's `dataprep`."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from scbridge._utils.docstrings import documented
from scbridge._utils.plain import label
from scbridge._utils.types import Floats, Ints
from scbridge.errors import StudyError
from scbridge.study import Panel, Periods, Predictor, Study, as_frame
from scbridge.study.periods import Period, locate, read_periods
from scbridge.study.table import column
from scbridge.study.units import read_units

Column = str | int


class Dataprep(Study):
    """What `dataprep` returns: a `Study`, which every test takes, with Synth's matrices.

    Attributes
    ----------
    X1, X0
        The predictors of the treated unit and of the controls, with a column for each unit id. As
        in R, they may be edited or replaced, and every later fit and test uses the edited ones.
    Z1, Z0, Y1plot, Y0plot
        Their outcomes over `time_optimize_ssr` and over `time_plot`. These are only for reading.
    names_and_numbers
        The units' names and ids, the treated unit first.
    """

    X1: pd.DataFrame
    X0: pd.DataFrame
    _has_options = False

    def __init__(
        self, data: pd.DataFrame, ids: dict[Hashable, Hashable], time_plot: Periods, **study: Any
    ) -> None:
        super().__init__(data, **study)
        self._ids = pd.Index([ids[unit] for unit in self._panel.units])
        self._is_treated = np.array([unit == self.treated for unit in self._panel.units])
        self._plotted = self._panel.locate(time_plot, "time_plot")
        self.X1, self.X0 = self._split(
            self._panel.predictors, pd.Index(self._panel.predictor_names)
        )

    def _split(self, values: Floats, rows: "pd.Index[Any]") -> tuple[pd.DataFrame, pd.DataFrame]:
        table = pd.DataFrame(values, rows, self._ids)
        return table.loc[:, self._is_treated].copy(), table.loc[:, ~self._is_treated].copy()

    def _outcomes(self, rows: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._split(self._panel.outcomes[rows], self.periods[rows])

    Z1 = property(lambda self: self._outcomes(self._panel.fit_mask)[0])
    Z0 = property(lambda self: self._outcomes(self._panel.fit_mask)[1])
    Y1plot = property(lambda self: self._outcomes(self._plotted)[0])
    Y0plot = property(lambda self: self._outcomes(self._plotted)[1])

    @property
    def names_and_numbers(self) -> pd.DataFrame:
        """The units' names and ids, the treated unit first."""
        table = pd.DataFrame({"unit_names": self._panel.units, "unit_numbers": self._ids})
        return table.iloc[np.argsort(~self._is_treated, kind="stable")].reset_index(drop=True)

    @property
    def panel(self) -> Panel:
        """The study's numbers, with the predictors that `X1` and `X0` now hold."""
        if not isinstance(self.X1, pd.DataFrame) or not isinstance(self.X0, pd.DataFrame):
            raise StudyError("X1 and X0 must stay DataFrames.")
        if not self.X1.index.equals(self.X0.index) or not self.X1.index.is_unique:
            raise StudyError(
                "X1 and X0 must have the same predictors, once each, in the same order."
            )
        if [*self.X1, *self.X0] != [*self._ids[self._is_treated], *self._ids[~self._is_treated]]:
            raise StudyError(
                "The columns of X1 and X0 cannot change. Call dataprep with other units."
            )
        values = np.empty((len(self.X1), len(self._ids)))
        values[:, self._is_treated], values[:, ~self._is_treated] = self.X1, self.X0
        if not np.isfinite(values).all():
            row, unit = np.argwhere(~np.isfinite(values))[0]
            raise StudyError(
                f"The predictor {self.X1.index[row]!r} of unit {self._ids[unit]} is not finite."
            )
        names = tuple(map(str, self.X1.index))
        if names == self._panel.predictor_names and np.array_equal(values, self._panel.predictors):
            return self._panel
        return replace(self._panel, predictor_names=names, predictors=values, _predictor_windows=())


@documented()
def dataprep(
    foo: pd.DataFrame,
    predictors: Column | Iterable[Column] | None = None,
    predictors_op: str = "mean",
    special_predictors: Iterable[Sequence[Any]] | None = None,
    *,
    dependent: Column,
    unit_variable: Column,
    time_variable: Column,
    treatment_identifier: Hashable,
    controls_identifier: Iterable[Hashable],
    time_predictors_prior: Periods | None = None,
    time_optimize_ssr: Periods,
    time_plot: Periods | None = None,
    unit_names_variable: Column | None = None,
    start: Period | None = None,
) -> Dataprep:
    """Build a study from the arguments of Synth's `dataprep`.

    A column is a name or, as in R, a number from 1. Periods are one period, several, or a `Span`.

    Parameters
    ----------
    foo
        A pandas or polars table with one row for each unit and period.
    predictors
        The columns to match on, each measured over `time_predictors_prior`.
    predictors_op
        How a unit's values of those become one number: "mean", "median", "min", "max", "sum",
        "sd", "var", "first" or "last". Missing values are left out, with a warning.
    special_predictors
        More predictors, each with its own periods and operator: (column, periods, op).
    dependent, unit_variable, time_variable
        The columns of the outcome, the units' ids and the periods.
    treatment_identifier, controls_identifier
        The treated unit and the donors, by id or by name.
    time_predictors_prior
        The periods over which `predictors` are measured. It is required if there are any.
    time_optimize_ssr
        The pre-periods in which the outcome is fitted.
    time_plot
        The periods that the plots show. The default is `time_optimize_ssr`.
    unit_names_variable
        The column of the units' names.
    start
        The first treated period, which the tests need and Synth does not have. The default is the
        period after the last one that a predictor or `time_optimize_ssr` uses.

    Returns
    -------
    Dataprep
        A `Study` that also has Synth's matrices: `X1`, `X0`, `Z1`, `Z0`, `Y1plot` and `Y0plot`.

    Raises
    ------
    StudyError
        If the data or an argument is malformed.

    Notes
    -----
    The study keeps the start and the periods that some argument names, and all later ones if
    `time_plot` ends before the start. The outcome must be complete in all of them. Controls are
    put in ascending order of id. Python's `range(1985, 1993)` is R's `1985:1992`.

    References
    ----------
    {abadie}.

    "Coming from R" in the manual, docs/r.md.

    Examples
    --------
    >>> from scbridge import datasets
    >>> from scbridge.compat.synth import dataprep
    >>> prepared = dataprep(
    ...     datasets.texas().data, predictors=["income", "poverty"], dependent="bmprison",
    ...     unit_variable="statefip", time_variable="year", treatment_identifier=48,
    ...     controls_identifier=[6, 12, 17, 22, 36], time_predictors_prior=range(1985, 1993),
    ...     time_optimize_ssr=range(1985, 1993), time_plot=range(1985, 2001),
    ... )
    >>> prepared
    <Study of bmprison: 48 treated from 1993, 5 donors, 16 periods, 2 predictors>
    >>> prepared.X0.shape
    (2, 5)
    """
    foo = as_frame(foo, "foo")
    unit, time = _name(foo, unit_variable), _name(foo, time_variable)
    unit_name = None if unit_names_variable is None else _name(foo, unit_names_variable)
    period_of_row, periods = read_periods(column(foo, time, "time"))

    if isinstance(predictors, Column):
        predictors = [predictors]
    plain = [] if predictors is None else [_name(foo, one) for one in predictors]
    chosen = []
    if plain:
        if time_predictors_prior is None:
            raise StudyError(
                "predictors need time_predictors_prior, the periods to measure them over."
            )
        window = locate(periods, time_predictors_prior, "time_predictors_prior")
        chosen = [(name, window, predictors_op, name) for name in plain]
    for special in special_predictors or ():
        if not isinstance(special, list | tuple) or len(special) != 3:
            raise StudyError(f"A special predictor must be (column, periods, op), not {special!r}.")
        name = _name(foo, special[0])
        window = locate(periods, special[1], f"The special predictor on {name!r}")
        ends = dict.fromkeys(label(period) for period in periods[window[[0, -1]]])
        chosen.append((name, window, special[2], ".".join(["special", str(name), *ends])))

    fitted = locate(periods, time_optimize_ssr, "time_optimize_ssr")
    plotted = fitted if time_plot is None else locate(periods, time_plot, "time_plot")
    used = np.concatenate([fitted, *(window for _, window, _, _ in chosen)])
    first_treated = _first_treated(periods, used, start)
    kept = [*used, *plotted, first_treated]
    if plotted[-1] < first_treated:
        kept += range(first_treated, len(periods))

    rows = foo.loc[np.isin(period_of_row, kept)]
    names = None if unit_name is None else column(rows, unit_name, "unit_names_variable")
    units = read_units(column(rows, unit, "unit"), names, column(rows, time, "time"))
    return Dataprep(
        rows,
        dict(zip(units.names, units.ids, strict=True)),
        periods[plotted],
        unit=unit,
        unit_name=unit_name,
        time=time,
        outcome=_name(foo, dependent),
        treated=treatment_identifier,
        donors=controls_identifier,
        start=periods[first_treated],
        fit_periods=periods[fitted],
        predictors=[
            Predictor(name, periods[window], op, shown) for name, window, op, shown in chosen
        ],
    )


def _name(table: pd.DataFrame, given: Any) -> Any:
    if not isinstance(given, Integral):
        return given
    if not 1 <= int(given) <= table.shape[1]:
        raise StudyError(
            f"There is no column {given}: as in R, they run from 1 to {table.shape[1]}."
        )
    return table.columns[int(given) - 1]


def _first_treated(periods: "pd.Index[Any]", used: Ints, start: Period | None) -> int:
    if start is not None:
        return int(locate(periods, [start], "start")[0])
    if used.max() == len(periods) - 1:
        raise StudyError(
            f"The fit uses the last period, {label(periods[-1])}, so none is left to be treated."
        )
    return int(used.max()) + 1
