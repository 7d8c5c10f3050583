"""The command that shows a saved result."""

from pathlib import Path

import scbridge as sb
from scbridge.cli.commands import app
from scbridge.cli.output import OutputOptions


@app.command(sort_key=7)
def show(file: Path, /, *, output: OutputOptions = OutputOptions()) -> None:
    """Show a saved result again. It needs neither the data nor the fitter.

    Parameters
    ----------
    file
        A file that --save wrote.
    """
    from scbridge.results.base import emit_warnings

    result = sb.load(file)
    emit_warnings(result, ())
    output.show(result)
