"""The groups of options that commands share."""

import json
import sys
import tomllib
from collections.abc import Container
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Group, Parameter

from scbridge._phrases import listing
from scbridge.errors import OptionError

if TYPE_CHECKING:
    from scbridge.fitting import Fitter
    from scbridge.inference.result import Result
    from scbridge.study import Periods, Predictor, Study

FITTER, TEST = Group("Fitter", sort_key=1), Group("Test", sort_key=2)
_PLOT_FORMATS = (".png", ".pdf", ".svg")


@Parameter(name="*", group=Group("With a data file instead of a study file", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Columns:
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
    unit_name
        A column of names for the units.
    predictor
        A column to match on, as COLUMN, COLUMN@1980..1988 or COLUMN@1975,1980. Repeat for more.
    fit_periods
        The periods in which to fit the outcome, as 1980..1988 or 1975,1980.
    donor
        A unit that may be a donor; by default all may. Repeat for more.
    exclude
        A unit to leave out. Repeat for more.
    """

    unit: str | None = None
    time: str | None = None
    outcome: str | None = None
    treated: str | None = None
    start: str | None = None
    unit_name: str | None = None
    predictor: list[str] | None = None
    fit_periods: str | None = None
    donor: list[str] | None = None
    exclude: list[str] | None = None

    def study(self, source: Path) -> "Study":
        """Load a study file, or build a study from a data file and these options."""
        from scbridge.study import Study, read_table

        given = [entry.name for entry in fields(self) if getattr(self, entry.name) is not None]
        if source.suffix.lower() == ".toml":
            if given:
                raise OptionError(
                    f"{flags(given)} cannot go with a study file. Set it in {source}."
                )
            return Study.from_toml(source)

        table = read_table(source)
        required = ("unit", "time", "outcome", "treated", "start")
        if missing := [name for name in required if name not in given]:
            raise OptionError(
                f"A data file needs {flags(missing)}. "
                f"Its columns are {listing(table.columns, limit=20)}."
            )
        return Study(
            table,
            **{name: getattr(self, name) for name in required},
            unit_name=self.unit_name,
            predictors=parse_predictors(self.predictor, table.columns),
            fit_periods=None if self.fit_periods is None else parse_periods(self.fit_periods),
            donors=self.donor,
            exclude=self.exclude,
        )


@Parameter(name="*", group=FITTER)
@dataclass(frozen=True, kw_only=True)
class Fitting:
    """The choice of fitter.

    Parameters
    ----------
    fitter
        A name from `scbridge fitters`. The default is nested with predictors, and sc without.
    option
        An option of the fitter, as NAME=VALUE with the value in TOML: bound=2. Repeat for more.
    """

    fitter: str | None = None
    option: list[str] | None = None

    def build(self, study: "Study") -> "str | Fitter | None":
        """Return the `fitter` argument of a call."""
        from scbridge.fitting.chosen import for_study

        return (
            for_study(study, self.fitter, parse_options(self.option))
            if self.option
            else self.fitter
        )


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Workers:
    """How to run many fits.

    Parameters
    ----------
    jobs
        The number of workers; -1 is one a core. It does not change the result.
    quiet
        Show no progress.
    """

    jobs: Annotated[int, Parameter(allow_leading_hyphen=True)] = -1
    quiet: bool = False

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        return {"n_jobs": self.jobs, "progress": not self.quiet}


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Testing(Workers):
    """What every test takes.

    Parameters
    ----------
    alpha
        The level of the test.
    """

    alpha: float = 0.05

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        return {"alpha": self.alpha, **super().arguments()}


@Parameter(name="*", group=Group("Output", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Output:
    """How to show a result.

    Parameters
    ----------
    json
        Print the whole result as JSON instead of a summary.
    full
        Cut no table of the summary short.
    plot
        Save the plots to this .png, .pdf or .svg file.
    """

    json: bool = False
    full: bool = False
    plot: Path | None = None

    def __post_init__(self) -> None:
        """Refuse a plot that cannot be saved now, not after the fits."""
        if self.plot is None:
            return
        if self.plot.suffix.lower() not in _PLOT_FORMATS:
            raise OptionError(
                f"--plot must end in one of {listing(_PLOT_FORMATS)}, not {self.plot}."
            )
        if not self.plot.parent.is_dir():
            raise OptionError(f"--plot names the folder {self.plot.parent}, which does not exist.")

    def show(self, result: "Result") -> None:
        """Print the result, and then save its plot, so that a failure to save loses nothing."""
        if self.json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            text, encoding = result.summary(full=self.full, warnings=False), sys.stdout.encoding
            print(text.encode(encoding, "backslashreplace").decode(encoding))
        if self.plot is not None:
            from matplotlib import pyplot

            pyplot.switch_backend("agg")
            figure = result.plot()
            try:
                figure.savefig(self.plot, dpi=150)
            except OSError as error:
                raise OptionError(
                    f"Cannot save the plot to {self.plot}: {error.strerror}."
                ) from None
            finally:
                pyplot.close(figure)


def parse_predictors(texts: list[str] | None, columns: Container[str]) -> "list[Predictor]":
    """Read each COLUMN or COLUMN@PERIODS of `--predictor`."""
    from scbridge.study import Predictor

    predictors = []
    for text in texts or ():
        column, _, periods = text.rpartition("@")
        whole = text in columns or not column
        predictors.append(Predictor(text) if whole else Predictor(column, parse_periods(periods)))
    return predictors


def parse_options(texts: list[str] | None) -> dict[str, Any]:
    """Read each NAME=VALUE of `--option`."""
    options: dict[str, Any] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise OptionError(f"--option takes NAME=VALUE, not {text!r}.")
        if name in options:
            raise OptionError(f"--option {name} is given twice.")
        options[name] = _option_value(value)
    return options


def flags(names: list[str]) -> str:
    """Spell options as the command line does."""
    return listing((f"--{name.replace('_', '-')}" for name in names), limit=len(names))


def parse_periods(text: str) -> "Periods":
    """Read 1980..1988 or 1975,1980."""
    from scbridge.study import Span

    first, dots, last = text.partition("..")
    return Span(first, last) if dots else text.split(",")


def _option_value(text: str) -> Any:
    """Read a TOML value. What is not one, such as a bare word, is text."""
    from scbridge.study import option_value

    try:
        return option_value(tomllib.loads(f"value = {text}")["value"])
    except tomllib.TOMLDecodeError:
        return text
