"""Turn a figure into a file that a journal accepts."""

import base64
import io
import math
import re
import warnings
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from typing import TYPE_CHECKING, Any

from scbridge._utils.checks import check_number, positive_number
from scbridge.errors import OptionError
from scbridge.render.files import FilePath, typed_destination, write
from scbridge.render.recognition import FIGURES, PNG_MARK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, the same plot gives the same bytes. `recognition` counts on that too.
_METADATA: dict[str, dict[str, Any]] = {
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
    ".png": PNG_MARK,
}

_SETTINGS: dict[Any, Any] = {
    # TeX would read a unit's name as code. Escaped dollar signs need the math parser.
    "text.usetex": False,
    "text.parse_math": True,
    # Journals refuse Matplotlib's default Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "scbridge",
}
FOR_A_FILE = ContextVar("for_a_file", default=False)
"""Whether a figure is drawn only to be saved. pyplot would start a window toolkit for it."""
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def render(draw: Callable[[], "Figure"], suffix: str, dpi: float = 300) -> bytes:
    """Draw a figure, and return it as .pdf, .svg or .png."""
    from matplotlib import rc_context

    picture, context = io.BytesIO(), copy_context()
    context.run(FOR_A_FILE.set, True)
    with rc_context(_SETTINGS):
        context.run(draw).savefig(picture, format=suffix[1:], dpi=dpi, metadata=_METADATA[suffix])
    return _NOT_XML.sub(b" ", picture.getvalue()) if suffix == ".svg" else picture.getvalue()


def data_address(draw: Callable[[], "Figure"]) -> str:
    """Draw a figure, and return it as the address of an image inside a page."""
    with warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        svg = render(draw, ".svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def save_figure(
    draw: Callable[[], "Figure"],
    path: FilePath,
    size: tuple[float, float] | None,
    dpi: float,
    overwrite: bool,
) -> None:
    """Draw a figure, and save it."""
    file = typed_destination(path, "plot", FIGURES, overwrite)
    check_number(dpi, "dpi", "a number above zero", lambda x: 0 < x < math.inf)
    if size is not None:
        if not isinstance(size, tuple | list) or len(size) != 2:
            raise OptionError(f"size must be a width and a height in inches, not {size!r}.")
        for side in size:
            positive_number(side, "Each side of size")

    def sized() -> "Figure":
        figure = draw()
        if size is not None:
            figure.set_size_inches(*size)
        return figure

    write(file, render(sized, file.suffix.lower(), dpi), "plot")
