"""The options that say how a result is shown."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Group, Parameter

from scbridge.errors import OptionError
from scbridge.render.files import OVERWRITE, typed_destination

if TYPE_CHECKING:
    from scbridge.results.base import Result
    from scbridge.study import Study


OUTPUT = Group("Output", sort_key=3)


@Parameter(name="*", group=OUTPUT)
@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """How to show a result.

    Parameters
    ----------
    json
        Print the whole result as JSON instead of a summary.
    full
        Cut no table of the summary short.
    plot
        Save the plots to this .png, .pdf or .svg file.
    table
        Save the main table to this .tex, .md or .csv file, or another as NAME=FILE, such as
        weights=w.tex or summary=s.md. Repeat for more.
    save
        Save the result to this JSON file, for `scbridge show` or `scbridge.load`.
    overwrite
        Replace any file. Otherwise one that scbridge could not have written is refused.
    """

    json: bool = False
    full: bool = False
    plot: Path | None = None
    table: list[str] | None = None
    save: Path | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        """Refuse a file that cannot be saved now, not after the fits."""
        if self.plot is None and not self.table and self.save is None:
            return
        from scbridge.render.recognition import FIGURES, TABLES
        from scbridge.results.files import check_destination

        files = [
            typed_destination(path, "table", TABLES, self.overwrite) for _, path in self._tables()
        ]
        if self.plot is not None:
            files.append(typed_destination(self.plot, "plot", FIGURES, self.overwrite))
        if self.save is not None:
            files.append(check_destination(self.save, self.overwrite))
        places = [file.resolve() for file in files]
        for at, file in enumerate(files):
            if places[at] in places[:at]:
                raise OptionError(f"Two outputs would go to {file}. Give each its own file.")

    def expect(self, kind: "type[Result]", *data: "Study | Path") -> None:
        """Refuse, before the work, a table that the result will lack or that names the data."""
        from scbridge.render.lookup import check_table

        files = [
            one if isinstance(one, Path) else one._source and one._source.data_file for one in data
        ]
        inputs = [file.expanduser().resolve() for file in files if file and not self.overwrite]
        for name, path in self._tables():
            check_table(kind, name or "summary")
            if Path(path).expanduser().resolve() in inputs:
                raise OptionError(
                    f"Cannot save the table to {path}: that file is the study's data, and was not "
                    f"overwritten. {OVERWRITE}"
                )

    def show(self, result: "Result", text: str | None = None) -> None:
        """Write the files, and print the result or `text`. Neither's failure stops the other."""
        try:
            self._write(result)
        except Exception:
            with suppress(OSError):
                self._print(result, text)
            raise
        self._print(result, text)

    def _write(self, result: "Result") -> None:
        if self.save is not None:
            result.save(self.save, overwrite=self.overwrite)
        if self.plot is not None:
            result.save_plot(self.plot, dpi=150, overwrite=self.overwrite)
        for name, path in self._tables():
            result._save_table(path, name, self.overwrite)

    def _tables(self) -> list[tuple[str | None, str]]:
        named = (re.fullmatch(r"(?:([\w.]+)=)?(.*)", text, re.DOTALL) for text in self.table or ())
        return [(one[1], one[2]) for one in named if one]

    def _print(self, result: "Result", text: str | None) -> None:
        if self.json:
            print_json(result.to_dict())
        else:
            print(text or result.summary(full=self.full, warnings=False))


def print_json(data: object) -> None:
    """Print strict JSON."""
    print(json.dumps(data, indent=2, allow_nan=False))
