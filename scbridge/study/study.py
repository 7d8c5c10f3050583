"""A study: a checked panel, its treated units and their starts."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, Literal, Self

import pandas as pd

from scbridge._utils.phrases import counted, listing
from scbridge._utils.plain import label
from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers import DataSource, read_file
from scbridge.readers.cells import fold
from scbridge.study.advice import spell_option
from scbridge.study.also_treated import read_treated_too
from scbridge.study.building import build_panel, choose_fit_window
from scbridge.study.columns import PredictorSeries
from scbridge.study.file import form_advice, is_one_series, needed, read_study_file
from scbridge.study.fitter_options import read_fitter_options
from scbridge.study.gaps import FilledCell
from scbridge.study.long import TableRoles, read_long
from scbridge.study.panel import Panel, predictor_warnings
from scbridge.study.periods import Period, Periods
from scbridge.study.predictor import Predictor, list_predictors
from scbridge.study.sample import SampleRules, choose_sample
from scbridge.study.table import as_frame, positions
from scbridge.study.where import check_where

_SERIES = "(series)"


class Study:
    """A balanced panel with its treated units, checked and ready for any fitter and test.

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
        `start`. It may mark several units, each with its own start, for `event_study`. With
        `treated` as well, that unit is studied, and the other marked ones are left out.
    wide
        "periods" for a table with a column for each period, such as 1990 or gdp1990, and no
        `time`. "units" for one with a column for each unit, and no `unit`.
    rows_as_periods
        For a table with a column for each unit and no column of periods: number its rows from 1.
    where
        The rows to read, by the value or values that columns must have: {"series": "GDP"}.
    outcome_scale
        "level", or "log" if the outcome is a natural logarithm. It changes no number, only how
        an effect is put as a percentage.
    outcome_label
        The outcome's name for a reader. The default is its variable label, if the file has one.
    predictors
        What the `nested` fitter matches on. A plain column name stands for its pre-period mean.
    unit_name
        A column of names. Units are then ordered by id, and shown by name.
    fit_periods
        The pre-periods in which the outcome is fitted. The default is all of them. With several
        treated units, these and the predictors' periods are cut at each unit's own start.
    donors, exclude
        The only units that may be donors, and units that may not. Others play no part in a test.
        With `donors=[]` there is none, as for the fitter "ar", and a table of one series then
        needs no `unit` and no `treated`.
    window
        The periods to study. The default is all that the data has.
    drop_incomplete
        Leave out each donor that lacks an outcome in some period, with a warning that names it.
    drop_aggregates
        Leave out each donor that looks like an aggregate, a copy of the treated unit or a helper
        column, with a warning that names it. Without this they stay, with a warning.
    interpolate
        Fill the gaps in donors' outcomes linearly in time, from values on the same side of the
        start. `filled` lists the cells.
    fitter
        The name of the fitter for a call that names none.
    fitters
        Options by fitter, used wherever that fitter is asked for by name. A study is data, so it
        may not choose code to run: `library`, `package`, `file` and `function` are refused.
    statistic
        The name of the statistic for a test that takes one and is given none.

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
    _statistic: str | None = None
    _treated: Hashable
    _several: Mapping[Hashable, int]
    """The position of each treated unit's start, if there are several."""
    _has_options: ClassVar[bool] = True
    """False in a subclass whose user cannot give `window` and the like, so none is advised."""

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
        rows_as_periods: bool = False,
        where: Mapping[str, Any] | None = None,
        outcome_scale: Literal["level", "log"] | None = None,
        outcome_label: str | None = None,
        predictors: Iterable[Predictor | str] | None = None,
        unit_name: str | None = None,
        fit_periods: Periods | None = None,
        donors: Iterable[Hashable] | None = None,
        exclude: Iterable[Hashable] | None = None,
        window: Periods | None = None,
        drop_incomplete: bool = False,
        drop_aggregates: bool = False,
        interpolate: bool = False,
        fitter: str | None = None,
        fitters: Mapping[str, Mapping[str, Any]] | None = None,
        statistic: str | None = None,
    ) -> None:
        table = as_frame(data)
        switches = _checked_switches(
            drop_incomplete=drop_incomplete,
            drop_aggregates=drop_aggregates,
            interpolate=interpolate,
        )
        form = {"unit": unit, "time": time, "outcome": outcome, "unit_name": unit_name}
        form |= {"treatment": treatment, "wide": wide}
        form |= _checked_switches(rows_as_periods=rows_as_periods)
        if is_one_series(form | {"donors": donors}):
            form["unit"], treated = _SERIES, outcome if treated is None else treated
            table = table.assign(**{_SERIES: str(treated)})
        roles = _table_roles(form, treated, start)
        self._outcome, self._where = outcome, check_where(where)
        self._outcome_scale = _checked_scale(outcome_scale)
        self._outcome_label = _outcome_label(outcome_label, table, outcome)
        self._fitters = read_fitter_options(fitters)
        for role, name in (("fitter", fitter), ("statistic", statistic)):
            if not isinstance(name, str | None):
                raise StudyError(f"A study's {role} must be a name, not {name!r}.")
        self._statistic = statistic

        chosen = list_predictors(predictors, table, outcome)
        self._labels = {one.column: _variable_label(table, one.column) for one in chosen}
        series = PredictorSeries(table, roles, self._where, chosen)
        long = read_long(
            table, roles, self._where, series.rows, series.own_columns, advise=self._has_options
        )
        rules = SampleRules(
            treated=treated, start=start, donors=donors, exclude=exclude, window=window, **switches
        )
        sample = choose_sample(long, rules)
        self._fit_window = choose_fit_window(sample, fit_periods)
        self._panel = build_panel(sample, series, self._fit_window)
        self._treated = next(iter(sample.starts))
        self._several = sample.starts if len(sample.starts) > 1 else {}
        self._last_untreated_rows = sample.rows.source_rows(sample.n_pre - 1)
        self._treated_too = read_treated_too(sample, series)
        self._dropped, self._filled = sample.dropped, sample.filled
        self._fitter = fitter or ("nested" if chosen else "sc")
        # With several starts, no predictor is late: each is cut at the start of the unit fitted.
        whole = replace(self._panel, n_pre=len(self.periods)) if self._several else self._panel
        self._warnings = (*sample.warnings, *long.flags, *predictor_warnings(whole))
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
        """The study's numbers, as fitters see them. Its `n_pre` counts to the first start."""
        return self._panel

    @property
    def outcome(self) -> str:
        """The name of the outcome."""
        return self._outcome

    @property
    def outcome_scale(self) -> Literal["level", "log"] | None:
        """Whether the outcome is a level or a natural logarithm, or None if that is undeclared."""
        return self._outcome_scale

    @property
    def outcome_label(self) -> str | None:
        """The label that was given, or else the outcome's variable label, or else None."""
        return self._outcome_label

    @property
    def where(self) -> dict[str, Any]:
        """The conditions by which rows were chosen. It is empty if all were read."""
        return check_where(self._where)

    @property
    def treated(self) -> Hashable:
        """The name of the treated unit. With several it is an error: see `starts`."""
        self._require_one_treated()
        return self._treated

    @property
    def starts(self) -> Mapping[Hashable, Any]:
        """Each treated unit's first treated period, in ascending order of id. It is read-only."""
        periods = self.periods.tolist()
        return MappingProxyType({unit: periods[at] for unit, at in self._pre_periods.items()})

    @property
    def _pre_periods(self) -> Mapping[Hashable, int]:
        return self._several or {self._treated: self._panel.n_pre}

    @property
    def donors(self) -> tuple[Hashable, ...]:
        """The names of the units that are never treated, in ascending order of id."""
        treated = self._pre_periods
        return tuple(unit for unit in self._panel.units if unit not in treated)

    @property
    def dropped(self) -> dict[Hashable, str]:
        """Each unit of the data that is left out of the study, with the reason."""
        return dict(self._dropped)

    @property
    def filled(self) -> tuple[FilledCell, ...]:
        """The `unit`, `period` and `value` of each outcome that was interpolated."""
        return self._filled

    @property
    def periods(self) -> "pd.Index[Any]":
        """Every period, in order of time."""
        return self._panel.periods

    @property
    def start(self) -> Any:
        """The first treated period. With several treated units it is an error: see `starts`."""
        self._require_one_treated()
        return self.periods.tolist()[self._panel.n_pre]

    @property
    def fit_periods(self) -> "pd.Index[Any]":
        """The periods in which the outcome is fitted, for the unit that starts first."""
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
    def statistic(self) -> str | None:
        """The name of the statistic for a test that is given none. None leaves it to the test."""
        return self._statistic

    @property
    def fitters(self) -> dict[str, dict[str, Any]]:
        """The options that each fitter gets when it is asked for by name."""
        return {name: dict(options) for name, options in self._fitters.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data. Every result repeats them."""
        return self._warnings

    def _require_one_treated(self) -> None:
        if self._several:
            raise StudyError(
                f"This is for one treated unit, but the study has {len(self._several):,}: "
                f"{listing(map(repr, self._several))}. Study them together with event_study "
                "(the command scbridge event-study), or choose one with "
                f"{spell_option('treated', str(self._treated))}, which leaves the others out."
            )

    def __repr__(self) -> str:
        who = f"{len(self._several):,} units" if self._several else self._treated
        starts = self._pre_periods.values()
        first, last = (label(self.periods[at]) for at in (min(starts), max(starts)))
        when = f"from {first}" if first == last else f"with starts from {first} to {last}"
        return (
            f"<Study of {self.outcome}: {who} treated {when}, "
            f"{counted(len(self.donors), 'donor')}, {counted(len(self.periods), 'period')}, "
            f"{counted(len(self.predictors), 'predictor')}>"
        )


def _checked_switches(**switches: Any) -> dict[str, Any]:
    for name, value in switches.items():
        if not isinstance(value, bool):
            raise StudyError(f"{name} must be true or false, not {value!r}.")
    return switches


def _table_roles(form: dict[str, Any], treated: Any, start: Any) -> TableRoles:
    if missing := needed(form | {"treated": treated, "start": start}):
        raise StudyError(f"A study needs {listing(missing)}.{form_advice(form)}")
    wide = "units" if form["rows_as_periods"] else form["wide"] and fold(form["wide"])
    names: dict[str, Any] = {role: role for role in ("unit", "time") if form[role] is None}
    return replace(TableRoles(**form | names), wide=wide).for_treated(treated)


def _checked_scale(scale: Any) -> Literal["level", "log"] | None:
    if scale is not None and fold(scale) not in ("level", "log"):
        raise StudyError(
            f"outcome_scale must be 'level' or 'log', for a natural logarithm, not {scale!r}."
        )
    return None if scale is None else "log" if fold(scale) == "log" else "level"


def _outcome_label(given: Any, table: pd.DataFrame, outcome: str) -> str | None:
    if given is not None:
        if not isinstance(given, str) or not given.strip():
            raise StudyError(f"outcome_label must be some text, not {given!r}.")
        return given
    return _variable_label(table, outcome)


def _variable_label(table: pd.DataFrame, column: str) -> str | None:
    labels, found = table.attrs.get("variable_labels"), positions(table, column)
    text = labels.get(table.columns[found[0]]) if found and isinstance(labels, Mapping) else None
    return text.strip() or None if isinstance(text, str) else None
