"""The options that say how a result is shown."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Group, Parameter

from scbridge._phrases import listing
from scbridge.errors import OptionError

if TYPE_CHECKING:
    from scbridge.inference.result import Result

_PLOT_FORMATS = (".png", ".pdf", ".svg")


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
    save
        Save the result to this JSON file, for `scbridge show` or `scbridge.load`.
    """

    json: bool = False
    full: bool = False
    plot: Path | None = None
    save: Path | None = None

    def __post_init__(self) -> None:
        """Refuse a file that cannot be saved now, not after the fits."""
        if self.save is not None:
            from scbridge.storage.files import check_destination

            check_destination(self.save)
        if self.plot is None:
            return
        if self.plot.suffix.lower() not in _PLOT_FORMATS:
            raise OptionError(
                f"--plot must end in one of {listing(_PLOT_FORMATS)}, not {self.plot}."
            )
        if not self.plot.parent.is_dir():
            raise OptionError(f"--plot names the folder {self.plot.parent}, which does not exist.")

    def show(self, result: "Result") -> None:
        """Save, print and plot the result. It is printed even if it cannot be saved."""
        try:
            if self.save is not None:
                from scbridge.storage import save

                save(result, self.save)
        finally:
            self._print(result)
        if self.plot is not None:
            _save_plot(result, self.plot)

    def _print(self, result: "Result") -> None:
        if self.json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            text, encoding = result.summary(full=self.full, warnings=False), sys.stdout.encoding
            print(text.encode(encoding, "backslashreplace").decode(encoding))


def _save_plot(result: "Result", path: Path) -> None:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = result.plot()
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise OptionError(f"Cannot save the plot to {path}: {error.strerror}.") from None
    finally:
        pyplot.close(figure)
