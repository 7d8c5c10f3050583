"""Turn a figure into a file that a journal accepts."""

import io
import math
import re
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

from scbridge.display.files import FilePath, destination, write
from scbridge.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, the same plot gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".png": {},
}
FORMATS = tuple(_METADATA)

_SETTINGS: dict[Any, Any] = {
    # TeX would read a unit's name as code, and the escapes of dollar signs count on the parser.
    "text.usetex": False,
    "text.parse_math": True,
    # Journals refuse Matplotlib's default Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "scbridge",
}
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def render(draw: Callable[[], "Figure"], suffix: str, dpi: float = 300) -> bytes:
    """Draw a figure, and return it in one of `FORMATS`."""
    from matplotlib import rc_context

    picture = io.BytesIO()
    with rc_context(_SETTINGS):
        draw().savefig(picture, format=suffix[1:], dpi=dpi, metadata=_METADATA[suffix])
    return _NOT_XML.sub(b" ", picture.getvalue()) if suffix == ".svg" else picture.getvalue()


def save_figure(
    draw: Callable[[], "Figure"], path: FilePath, size: tuple[float, float] | None, dpi: float
) -> None:
    """Save a figure that `draw` makes with pyplot, and leave none open."""
    from matplotlib import pyplot

    file = destination(path, "plot", suffixes=FORMATS)
    if not _positive(dpi):
        raise OptionError(f"dpi must be a number above zero, not {dpi!r}.")
    if size is not None and not (
        isinstance(size, tuple | list) and len(size) == 2 and all(map(_positive, size))
    ):
        raise OptionError(f"size must be a width and a height in inches, not {size!r}.")

    def sized() -> "Figure":
        figure = draw()
        pyplot.close(figure)
        if size is not None:
            figure.set_size_inches(*size)
        return figure

    with pyplot.ioff():
        write(file, render(sized, file.suffix.lower(), dpi), "plot")


def _positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf
