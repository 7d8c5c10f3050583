"""A study: a checked panel, its treated unit and its start."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge._utils.types import Bools
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers import DataSource, read_file
from scbridge.study.assignment import UnitSelection, choose_units, count_pre_periods
from scbridge.study.file import needed, read_study_file
from scbridge.study.fitter_options import read_fitter_options
from scbridge.study.grid import Grid
from scbridge.study.panel import Panel, predictor_warnings
from scbridge.study.periods import Period, Periods, describe, locate_or_pre
from scbridge.study.predictor import Predictor, label_predictors, list_predictors, measure
from scbridge.study.rows import rows_in_time, select_rows
from scbridge.study.table import as_frame, check_table, column
from scbridge.study.units import Units, read_units
from scbridge.study.wide import long_table, totals


class Study:
    """A balanced panel with one treated unit, checked and ready for any fitter and test.

    Parameters
    ----------
    data
        A pandas or polars table with one row for each unit and period, in any order, unless it
        is `wide`. It is not changed.
    unit, time, outcome
        Column names. Time may be numbers, dates or pandas periods.
    treated
        The treated unit, by id or by name.
    start
        The first treated period.
    treatment
        A column that is 1 where a unit is treated and 0 elsewhere, in place of `treated` and
        `start`. If it marks several units, `treated` chooses one, and the others are left out.
    wide
        "periods" for a table with a column for each period, such as 1990 or gdp1990, and no
        `time`. "units" for one with a column for each unit, and no `unit`.
    predictors
        What the `nested` fitter matches on. A plain column name stands for its pre-period mean.
    unit_name
        A column of names. Units are then ordered by id, and shown by name.
    fit_periods
        The pre-periods in which the outcome is fitted. The default is all of them.
    donors, exclude
        The only units that may be donors, and units that may not. Others play no part in a test.
    window
        The periods to study. The default is all that the data has.
    drop_incomplete
        Leave out each donor that lacks an outcome in some period, with a warning that names it.
    fitter
        The name of the fitter for a call that names none.
    fitters
        Options by fitter, used wherever that fitter is asked for by name. A study is data, so it
        may not choose code to run: `library`, `package`, `file` and `function` are refused.

    Raises
    ------
    StudyError
        If the data or an argument is malformed. The message names the column, unit or cell.

    Examples
    --------
    >>> import scbridge as sb
    >>> sb.Study(sb.datasets.california().data, unit="state", time="year", outcome="cigsale",
    ...     treated="California", start=1989, predictors=[sb.Predictor("cigsale", [1975])])
    <Study of cigsale: California treated from 1989, 38 donors, 31 periods, 1 predictor>
    """

    _source: DataSource | None = None
    """The files that the study was read from, if scbridge read them."""

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        unit: str | None = None,
        time: str | None = None,
        outcome: str,
        treated: Hashable | None = None,
        start: Period | None = None,
        treatment: str | None = None,
        wide: Literal["periods", "units"] | None = None,
        predictors: Iterable[Predictor | str] | None = None,
        unit_name: str | None = None,
        fit_periods: Periods | None = None,
        donors: Iterable[Hashable] | None = None,
        exclude: Iterable[Hashable] | None = None,
        window: Periods | None = None,
        drop_incomplete: bool = False,
        fitter: str | None = None,
        fitters: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        data = as_frame(data)
        chosen = list_predictors(predictors, data, outcome)
        roles = {"unit": unit, "time": time, "outcome": outcome, "treatment": treatment}
        if missing := needed(roles | {"treated": treated, "start": start, "wide": wide}):
            raise StudyError(f"A study needs {listing(missing)}.")
        unit, time = "unit" if unit is None else unit, "time" if time is None else time
        if wide is not None:
            others = [unit_name, treatment, *(predictor.column for predictor in chosen)]
            data = long_table(data, wide, unit, time, outcome, filter(None, others))
        check_table(data, {"unit": unit, "time": time, "outcome": outcome})
        if not isinstance(drop_incomplete, bool):
            raise StudyError(f"drop_incomplete must be true or false, not {drop_incomplete!r}.")

        times, observed = column(data, time, "time"), column(data, outcome, "outcome")
        names = None if unit_name is None else column(data, unit_name, "unit_name")
        units = read_units(column(data, unit, "unit"), names, times)
        in_window, after_window = rows_in_time(times, window)
        indicator = None if treatment is None else column(data, treatment, "treatment")
        selection = choose_units(units, treated, donors, exclude, indicator, after_window)
        self._treated = units.names[selection.treated]
        rows, grid = select_rows(
            units, selection, times, observed, in_window=in_window, drop_incomplete=drop_incomplete
        )
        data, periods = data.loc[rows], grid.periods
        outcomes = grid.complete_matrix(observed.loc[rows])
        indicator = None if indicator is None else indicator.loc[rows]
        n_pre = count_pre_periods(grid, self._treated, start, indicator)

        windows = tuple(
            (one, locate_or_pre(periods, one.periods, n_pre, f"The predictor on {one.column!r}"))
            for one in chosen
        )
        labels = label_predictors(windows, periods)
        columns = {
            name: grid.matrix(column(data, name, "predictor"))
            for name in dict.fromkeys(predictor.column for predictor in chosen)
        }
        values = [
            measure(predictor, columns[predictor.column][at], grid.units, f"The predictor {name!r}")
            for name, (predictor, at) in zip(labels, windows, strict=True)
        ]
        self._panel = Panel(
            units=grid.units,
            periods=periods,
            outcomes=outcomes,
            n_pre=n_pre,
            fit_mask=_fit_mask(periods, fit_periods, n_pre),
            predictor_names=labels,
            predictors=np.reshape(values, (len(chosen), len(grid.units))),
            _predictor_windows=windows,
            _columns=columns,
        )
        if not isinstance(fitter, str | None):
            raise StudyError(f"A study's fitter must be a name, not {fitter!r}.")
        self._fitter = fitter or ("nested" if chosen else "sc")
        self._fitters = read_fitter_options(fitters)
        self._outcome = outcome
        complete = set(grid.units)
        self._dropped = {
            name: selection.dropped.get(at, "lacks an outcome in some period")
            for at, name in enumerate(units.names)
            if name not in complete
        }
        self._warnings = (
            *_unit_warnings(units, selection, grid, wide),
            *predictor_warnings(self._panel),
        )
        for message in self._warnings:
            warnings.warn(message, ScbridgeWarning, stacklevel=2)

    @classmethod
    def from_toml(cls, path: str | PathLike[str]) -> Self:
        """Load a study file. Its `data` key names a data file, relative to the study file."""
        data, dialect, arguments = read_study_file(Path(path))
        table, source = read_file(data, dialect)
        study = cls(table, **arguments)
        study._source = replace(source, study_file=Path(path).absolute())
        return study

    @property
    def panel(self) -> Panel:
        """The study's numbers, as fitters see them."""
        return self._panel

    @property
    def outcome(self) -> str:
        """The name of the outcome."""
        return self._outcome

    @property
    def treated(self) -> Hashable:
        """The name of the treated unit."""
        return self._treated

    @property
    def donors(self) -> tuple[Hashable, ...]:
        """The names of the other units, in ascending order of id."""
        return tuple(unit for unit in self._panel.units if unit != self._treated)

    @property
    def dropped(self) -> dict[Hashable, str]:
        """Each unit of the data that is left out of the study, with the reason."""
        return dict(self._dropped)

    @property
    def periods(self) -> "pd.Index[Any]":
        """Every period, in order of time."""
        return self._panel.periods

    @property
    def start(self) -> Any:
        """The first treated period."""
        return self.periods.tolist()[self._panel.n_pre]

    @property
    def fit_periods(self) -> "pd.Index[Any]":
        """The periods in which the outcome is fitted."""
        return self.periods[self._panel.fit_mask]

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        """The predictors, as they were given."""
        return tuple(predictor for predictor, _ in self._panel._predictor_windows)

    @property
    def fitter(self) -> str:
        """The name of the fitter for a call that names none."""
        return self._fitter

    @property
    def fitters(self) -> dict[str, dict[str, Any]]:
        """The options that each fitter gets when it is asked for by name."""
        return {name: dict(options) for name, options in self._fitters.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data. Every result repeats them."""
        return self._warnings

    def __repr__(self) -> str:
        return (
            f"<Study of {self.outcome}: {self.treated} treated from {label(self.start)}, "
            f"{counted(len(self.donors), 'donor')}, {counted(len(self.periods), 'period')}, "
            f"{counted(len(self.predictors), 'predictor')}>"
        )


def _unit_warnings(
    units: Units, selection: UnitSelection, grid: Grid, wide: str | None
) -> Iterator[str]:
    if selection.also_treated:
        names = listing((units.names[position] for position in selection.also_treated), limit=15)
        yield f"These units were treated too, so they are left out of the donors: {names}."
    complete = set(grid.units)
    if incomplete := [units.names[at] for at in selection.kept if units.names[at] not in complete]:
        names = listing(incomplete, limit=len(incomplete), separator="; ")
        yield f"These units lack an outcome in some period, so they are not donors: {names}."
    if wide and (margins := totals(grid.units)):
        yield f"{listing(map(repr, margins))} is read as a unit. If it is not one, exclude it."


def _fit_mask(periods: "pd.Index[Any]", chosen: Periods | None, n_pre: int) -> Bools:
    window = locate_or_pre(periods, chosen, n_pre, "fit_periods")
    if window[-1] >= n_pre:
        raise StudyError(
            f"fit_periods must end before the start, {label(periods[n_pre])}, "
            f"but includes {describe(periods, window[window >= n_pre])}."
        )
    return np.isin(np.arange(len(periods)), window)
