"""The options that turn a file into a study."""

import re
from collections.abc import Container
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

from scbridge._utils.phrases import listing
from scbridge.cli.options import flags, parse_periods, parse_where
from scbridge.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

    from scbridge.study import Predictor, Study

StudyFile = Annotated[
    Path, Parameter(help="A study file (.toml), or a data file such as CSV, Excel, Stata or R.")
]


@Parameter(name="*", group=Group("Reading a data file", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a data file does not say about itself.

    Parameters
    ----------
    sheet
        The sheet of a workbook, the table of an R or SAS transport file, or the file in a zip.
    header
        The line that holds the names of the columns, from 1.
    encoding
        The code page of a text file, such as cp1250.
    delimiter
        The character between cells, or tab.
    decimal
        The decimal mark, . or , which says what 1,234 is.
    date_order
        The order that says what 01/02/2020 is.
    """

    sheet: str | None = None
    header: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    def table(self, path: Path) -> "pd.DataFrame":
        """Read a data file."""
        from scbridge.study import read_table

        return read_table(path, **asdict(self))


@Parameter(name="*", group=Group("With a data file instead of a study file", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The arguments of a study, for a data file.

    Parameters
    ----------
    unit
        The column of units.
    time
        The column of periods.
    outcome
        The column of outcomes.
    treated
        The treated unit.
    start
        The first treated period.
    treatment
        A 0/1 column that stands in for --treated and --start. For event-study and report, it may
        mark several units.
    wide
        For a wide table, what its columns stand for.
    rows_as_periods
        For a table with a column for each unit and none for time: number its rows from 1.
    where
        Read only the rows with this value, as COLUMN=VALUE. Repeat for more columns or values.
    outcome_scale
        Whether the outcome is a level or a natural logarithm, for effects as percentages.
    outcome_label
        The outcome's name for a reader.
    unit_name
        A column of names for the units.
    predictor
        A column to match on, as COLUMN, COLUMN@1980..1988 or COLUMN@1975,1980. For another series
        in the column, write COLUMN[series=POP]. Repeat for more.
    fit_periods
        The periods in which to fit the outcome, as 1980..1988 or 1975,1980.
    donor
        A unit that may be a donor; by default all may. Repeat for more.
    no_donors
        Study the treated unit alone, as for the fitter ar. One series needs no --unit or --treated.
    exclude
        A unit to leave out. Repeat for more.
    window
        The periods to study, as 1970..2000. The default is all.
    drop_incomplete
        Leave out each donor that lacks an outcome in some period.
    drop_aggregates
        Leave out each donor that looks like an aggregate, a copy or a helper column.
    interpolate
        Fill the gaps in donors' outcomes, linearly in time.
    """

    unit: str | None = None
    time: str | None = None
    outcome: str | None = None
    treated: str | None = None
    start: str | None = None
    treatment: str | None = None
    wide: Literal["periods", "units"] | None = None
    rows_as_periods: bool | None = None
    where: list[str] | None = None
    outcome_scale: Literal["level", "log"] | None = None
    outcome_label: str | None = None
    unit_name: str | None = None
    predictor: list[str] | None = None
    fit_periods: str | None = None
    donor: list[str] | None = None
    no_donors: bool | None = None
    exclude: list[str] | None = None
    window: str | None = None
    drop_incomplete: bool | None = None
    drop_aggregates: bool | None = None
    interpolate: bool | None = None
    reading: FileOptions = field(default=FileOptions())

    def study(self, source: Path) -> "Study":
        """Load a study file, or build a study from a data file and these options."""
        from scbridge.readers import Dialect, read_file
        from scbridge.study import Study
        from scbridge.study.file import form_advice, needed

        options = asdict(self)
        reading = options.pop("reading")
        if source.suffix.lower() == ".toml":
            if given := [name for name, value in (options | reading).items() if value is not None]:
                raise OptionError(
                    f"{flags(given)} cannot go with a study file. Set it in {source}."
                )
            return Study.from_toml(source)

        table, origin = read_file(source, Dialect(**reading))
        if missing := needed(options | {"donors": [] if self.no_donors else None}):
            raise OptionError(
                f"A data file needs {flags(missing)}. "
                f"Its columns are {listing(table.columns, limit=20)}. "
                "To write a study file for it, use scbridge init."
                f"{form_advice(options)}"
            )
        study = Study(table, **self.arguments(table.columns))
        study._source = origin
        return study

    def arguments(self, columns: Container[str]) -> dict[str, Any]:
        """Return the arguments of `Study`, for a table with these columns."""
        options = asdict(self)
        del options["reading"]
        options["predictors"] = parse_predictors(options.pop("predictor"), columns)
        options["donors"] = options.pop("donor")
        if options.pop("no_donors"):
            if self.donor:
                raise OptionError("Give --donor or --no-donors, not both.")
            options["donors"] = []
        for name in ("fit_periods", "window"):
            if options[name] is not None:
                options[name] = parse_periods(options[name])
        options["where"] = parse_where(options["where"] or (), columns) or None
        for name in ("rows_as_periods", "drop_incomplete", "drop_aggregates", "interpolate"):
            if not options[name]:
                del options[name]
        return options


def parse_predictors(texts: list[str] | None, columns: Container[str]) -> "list[Predictor]":
    """Read each COLUMN, COLUMN@PERIODS or COLUMN[NAME=VALUE]@PERIODS of `--predictor`."""
    from scbridge.study import Predictor

    predictors = []
    for text in texts or ():
        column, _, periods = text.rpartition("@")
        if whole := text in columns or not column or text.endswith("]"):
            column = text
        series = None if column in columns else re.fullmatch(r"(.+?)\[([^\[]+=.*)\]", column)
        predictors.append(
            Predictor(
                series[1] if series else column,
                None if whole else parse_periods(periods),
                where=parse_where(series[2].split("]["), columns) if series else None,
            )
        )
    return predictors
