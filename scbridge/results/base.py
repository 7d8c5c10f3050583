"""What all results share, and what all tests' results share."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from scbridge._utils.checks import exact_level
from scbridge._utils.docstrings import documented
from scbridge._utils.phrases import suggestion
from scbridge._utils.plain import plain
from scbridge.errors import OptionError, ScbridgeWarning
from scbridge.render import exports
from scbridge.render.document import Block, Facts, Heading, Table, as_html, as_text, rows_note
from scbridge.render.figures import save_figure
from scbridge.render.files import FilePath, destination
from scbridge.render.lookup import facts_table, find_table
from scbridge.render.recognition import TABLES
from scbridge.render.sheet import Columns, Sheet, choose_columns, make_sheet
from scbridge.results.files import FORMAT_VERSION, save
from scbridge.results.floor import Floor, ThreeOutcomes
from scbridge.results.proof import Proof, UnprovedFit
from scbridge.results.records import stored
from scbridge.results.sample import change_tables, describe_study
from scbridge.results.settings import describe_fitter, predictor_label, v_caveat, v_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BRIEF_ROWS = 10

Plots = dict[str, Callable[..., None]]


@stored(None, "treated settings versions warnings _addenda _proof")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """A finished computation. Reading it never fits again.

    Attributes
    ----------
    treated
        The treated unit.
    settings
        The study, the fitter and every option, as plain data.
    versions
        The software that made it.
    warnings
        What a reader should know.
    """

    treated: Hashable
    settings: dict[str, Any]
    versions: dict[str, str]
    warnings: tuple[str, ...]
    _addenda: "dict[str, Result]" = field(default_factory=dict)
    """Results derived from this one, which are shown with it and have these keys in its JSON."""
    _proof: Proof = field(default_factory=Proof)

    _kind: ClassVar[str]
    _title: ClassVar[str]
    _plot_kinds: ClassVar[tuple[str, ...]] = ()
    """The functions of (ax, result) that draw it, in the `plots.py` beside its module."""

    @property
    def certified(self) -> bool | None:
        """Whether every fit behind the result is proved optimal. A failed fit is not.

        None if the fitter makes no such claim, or the result rests on no fit.
        """
        return self._proof.certified

    @property
    def unproved(self) -> tuple[UnprovedFit, ...]:
        """The fits whose lower bound falls short of their loss."""
        return self._proof.unproved

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result's main table."""

    @abstractmethod
    def _entries(self) -> dict[str, Any]:
        """Return this kind's part of `to_dict`."""

    @abstractmethod
    def _findings(self, limit: int | None) -> Iterable[Block]:
        """Return this kind's part of the summary, with at most `limit` rows in a long table."""

    def _plots(self) -> Plots:
        """Return how to draw each kind of plot. Matplotlib is imported only here."""
        if not self._plot_kinds:
            return {}
        plots = import_module(f"{type(self).__module__.rpartition('.')[0]}.plots")
        return {kind: partial(getattr(plots, kind), result=self) for kind in self._plot_kinds}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as strict JSON data: infinity is "Infinity", and NaN is None."""
        head = {"kind": self._kind, "format_version": FORMAT_VERSION}
        tail = {"warnings": self.warnings, "settings": self.settings, "versions": self.versions}
        proof = {"certified": self.certified, "unproved": self.unproved}
        addenda = {key: part.to_dict() for key, part in self._addenda.items()}
        entries: dict[str, Any] = plain(head | self._entries() | proof | addenda | tail)
        return entries

    def summary(self, *, full: bool = False, warnings: bool = True) -> str:
        """Describe the result in words and tables.

        Parameters
        ----------
        full
            Cut no table short.
        warnings
            Include the warnings.
        """
        return as_text(list(self._blocks(full=full, with_warnings=warnings)))

    def plot(
        self, kind: str | Sequence[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw all of the result's plots, or some kinds, and return the Matplotlib figure.

        Parameters
        ----------
        kind
            A plot's name, as the result's class lists them, or a list of names. The default is all.
        ax
            Draw on these axes: the kind that is named, or else the first.
        """
        from matplotlib.axes import Axes

        from scbridge.render.axes import figure

        plots = self._plots()
        for part in self._addenda.values():
            plots |= part._plots()
        several = isinstance(kind, list | tuple)
        kinds: list[Any] = list(plots if kind is None else kind if several else [kind])
        for one in kinds:
            if not isinstance(one, str) or one not in plots:
                raise OptionError(f"This result has no plot {one!r}. {suggestion(one, plots)}")
        if not kinds:
            raise OptionError("kind names no plot." if plots else "This result has no plot.")
        if ax is not None and (not isinstance(ax, Axes) or (several and len(kinds) > 1)):
            raise OptionError("ax must be one Matplotlib Axes, and takes one kind of plot.")
        if ax is None:
            return figure([plots[one] for one in kinds])
        plots[kinds[0]](ax)
        return ax.figure.figure

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the result to a JSON file, from which `scbridge.load` gives it back whole.

        Parameters
        ----------
        path
            The file. An earlier one there is replaced only once the new one is safely written.
        overwrite
            Replace any file. Otherwise one that scbridge could not have written is refused, and
            left as it is.
        """
        save(self, path, overwrite)

    @documented(plot, save)
    def save_plot(
        self,
        path: FilePath,
        kind: str | Sequence[str] | None = None,
        *,
        size: tuple[float, float] | None = None,
        dpi: float = 300,
        overwrite: bool = False,
    ) -> None:
        """Save all of the plots, or some kinds, as .pdf, .svg or .png.

        Parameters
        ----------
        path
            The file, whose suffix gives the format.
        size, dpi
            The width and the height in inches, and the resolution.
        """
        save_figure(lambda: self.plot(kind), path, size, dpi, overwrite)

    @documented(save)
    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        table: str | None = None,
        columns: Columns = None,
        decimals: int | None = None,
        caption: str | None = None,
        label: str | None = None,
        longtable: bool | None = None,
        overwrite: bool = False,
    ) -> str:
        """Return a table in LaTeX, with booktabs.

        Parameters
        ----------
        path
            Also write it to this file.
        table
            "summary" for the findings, or an attribute that holds a table, such as "weights" or
            "fit.balance". The default is `to_frame()`.
        columns
            The columns to keep, or a mapping from them to their headings.
        decimals
            The decimal places. By default each column gets what its numbers need.
        caption, label
            Make it a float with this caption, which is plain text, and this label.
        longtable
            Whether it may break across pages. By default it may if it is longer than one.
        """
        return exports.to_latex(
            self._sheet(table, columns, decimals), path, caption, label, longtable, overwrite
        )

    @documented(to_latex)
    def to_markdown(
        self,
        path: FilePath | None = None,
        *,
        table: str | None = None,
        columns: Columns = None,
        decimals: int | None = None,
        overwrite: bool = False,
    ) -> str:
        """Return a table in Markdown."""
        return exports.to_markdown(self._sheet(table, columns, decimals), path, overwrite)

    @documented(to_latex)
    def to_csv(
        self,
        path: FilePath | None = None,
        *,
        table: str | None = None,
        columns: Columns = None,
        overwrite: bool = False,
    ) -> str:
        """Return a table as CSV, with every digit.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.
        """
        return exports.to_csv(self._export(table, columns), path, overwrite)

    def _save_table(
        self, path: FilePath, table: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a table in the format that the path's suffix names."""
        suffix = destination(path, "table", suffixes=TABLES).suffix.lower()
        writer = {".tex": "to_latex", ".md": "to_markdown", ".csv": "to_csv"}[suffix]
        getattr(self, writer)(path, table=table, overwrite=overwrite)

    def _sheet(self, table: str | None, columns: Columns, decimals: int | None) -> Sheet:
        frame = self._export(table, columns)
        if frame.index.name == "predictor":
            frame = frame.rename(index=partial(predictor_label, self.settings))
        sheet = make_sheet(frame, decimals)
        if (label := self.settings.get("outcome_label")) and not isinstance(columns, Mapping):
            sheet = sheet.renamed("Observed", label)
        if not str(table).endswith("predictor_weights"):
            return sheet
        if decimals is None:
            cells = zip(sheet.rows, map(v_text, frame.iloc[:, -1]), strict=True)
            sheet = replace(sheet, rows=[(*row[:-1], v) for row, v in cells])
        if v_caveat(self.settings) and not isinstance(columns, Mapping):
            sheet = replace(sheet, header=[*sheet.header[:-1], "V (not a ranking)"])
        return sheet

    def _export(self, table: str | None, columns: Columns) -> pd.DataFrame:
        if table == "summary":
            frame = facts_table(self._blocks(full=False, with_warnings=False))
        else:
            frame = self.to_frame() if table is None else find_table(self, table)
        return choose_columns(frame, columns)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(list(self._blocks(full=False, with_warnings=True)))

    def _attributes(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def _heading(self) -> str:
        return f"{self._title}: {self.treated}"

    def _facts(self) -> list[tuple[str, str]]:
        return [*describe_study(self.settings), *self._fitter_facts()]

    def _fitter_facts(self) -> list[tuple[str, str]]:
        return [("Fitter", describe_fitter(self.settings))]

    def _proof_facts(self) -> list[tuple[str, str]]:
        return self._proof.facts()

    def _verdict_caveat(self) -> str:
        """Say whether the unproved fits can change the verdict, where that can be told."""
        return ""

    def _unproved_table(self, limit: int | None) -> Iterator[Block]:
        if self.unproved:
            rows = [fit._cells for fit in self._proof.widest[:limit]]
            note = "The least loss lies between the bound and the loss. "
            note += rows_note(len(self.unproved), len(rows), "unproved fit")
            yield Table(["Unproved fit", "Loss", "Lower bound", "Gap"], rows, note=note.strip())

    def _blocks(self, *, full: bool, with_warnings: bool) -> Iterator[Block]:
        yield Heading(self._heading())
        yield Facts([*self._facts(), *self._proof_facts()])
        limit = None if full else _BRIEF_ROWS
        yield from self._findings(limit)
        for part in self._addenda.values():
            yield Heading(part._title)
            if part._proof != self._proof and (facts := part._proof_facts()):
                yield Facts(facts)
            yield from part._findings(limit)
        if full:
            yield from change_tables(self.settings)
        if with_warnings:
            yield from (f"Warning: {message}" for message in self.warnings)
        yield ", ".join(f"{name} {version}" for name, version in self.versions.items())


@stored(None, "_level")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LevelResult(Result):
    """A result that has a level. It is kept as a fraction, so that comparisons are exact."""

    _level: Fraction

    @property
    def alpha(self) -> float:
        """The level at which the verdicts are given."""
        return float(self._level)

    def _level_or_own(self, alpha: float | Fraction | None) -> Fraction:
        return self._level if alpha is None else exact_level(alpha)


@stored(None, "count total _floor")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(LevelResult, ThreeOutcomes):
    """A test whose p-value is a count.

    Attributes
    ----------
    count, total
        The p-value's numerator and denominator, unreduced.
    """

    count: int
    total: int
    _floor: Floor | None = None
    """None in a file that was saved without one."""

    @property
    def pvalue(self) -> float:
        """The p-value, `count / total`."""
        return self.count / self.total

    @property
    @abstractmethod
    def null(self) -> str:
        """The null hypothesis, in words."""

    @property
    def min_pvalue(self) -> float:
        """The smallest p-value that so many comparisons allow. See `attainable_pvalue` too."""
        return 1 / self.total

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """What the p-value guarantees, and under which assumption."""

    @property
    def _exact_pvalue(self) -> Fraction:
        return Fraction(self.count, self.total)

    @property
    def _smallest(self) -> Floor:
        least = min(round(self.min_pvalue * self.total), self.count)
        return self._floor or Floor(least, self.total, "", reached=least == self.count)

    def _rejects_at(self, pvalue: Fraction) -> bool:
        return pvalue <= self._level

    def _with_floor(self, floor: Floor, test: str) -> Self:
        """Return the result with its floor, and with a warning if the `test` cannot reject."""
        result = replace(self, _floor=floor)
        if result.can_reject is not False:
            return result
        return replace(result, warnings=(*self.warnings, floor.warning(test, self._level)))

    def _warnings_but_floor(self, test: str) -> tuple[str, ...]:
        """Return the warnings for a result that is derived from the `test`, but not its floor."""
        floor = self._smallest.warning(test, self._level)
        return tuple(message for message in self.warnings if message != floor)

    def _entries(self) -> dict[str, Any]:
        names = ("pvalue", "count", "total", "min_pvalue", "alpha", "null", "guarantee")
        return self._attributes(*names) | self._outcome_entries()


def emit_warnings(result: Result, already_said: Iterable[str]) -> None:
    """Raise those of a result's warnings that were not raised before."""
    warn_caller(result.warnings, already_said)


def warn_caller(messages: Iterable[str], already_said: Iterable[str]) -> None:
    """Raise warnings at the line of the user's code that called scbridge."""
    said, frame, depth = set(already_said), inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scbridge."):
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        if message not in said:
            warnings.warn(message, ScbridgeWarning, stacklevel=depth)
