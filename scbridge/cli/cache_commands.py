"""The commands that show and prune a cache of fits."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import App

from scbridge._utils.phrases import counted
from scbridge.cli.commands import app
from scbridge.cli.output import print_json
from scbridge.errors import OptionError
from scbridge.render.document import Block, Facts, Table, as_text

if TYPE_CHECKING:
    from scbridge.engine.cache.contents import Entry

cache = App(name="cache", help="Show or prune a cache of fits.", sort_key=7)
app.command(cache)


@cache.command(sort_key=1)
def show(file: Path, /, *, json: bool = False) -> None:
    """List the fits in a cache, by fitter and size of panel.

    Parameters
    ----------
    file
        The file that was given as --cache.
    json
        Print them as JSON.
    """
    from scbridge.engine.cache.contents import contents

    entries = contents(file)
    fits = sum(entry.fits for entry in entries)
    if json:
        print_json({"fits": fits, "bytes": _size(file), "entries": list(map(_as_json, entries))})
        return
    blocks: list[Block] = [f"{file} holds {counted(fits, 'fit')} in {_megabytes(file)}."]
    if entries:
        header = ["Id", "Fitter", "Last used", "Units", "Periods", "Panels", "Fits"]
        blocks.append(Table(header, list(map(_as_row, entries)), labels=3))
        blocks.append(Facts([(entry.id, _in_words(entry)) for entry in entries]))
    if any(entry.fitter == "simulation" for entry in entries):
        blocks.append("A block of a simulation's draws counts as one fit.")
    print(as_text(blocks))


@cache.command(sort_key=2)
def prune(
    file: Path,
    /,
    *,
    older_than: float | None = None,
    fitter: list[str] | None = None,
    id: list[str] | None = None,
    all: bool = False,
) -> None:
    """Remove the fits that meet all the conditions given, and shrink the file.

    Parameters
    ----------
    file
        The file that was given as --cache.
    older_than
        Fits that no run has used for this many days.
    fitter
        Fits of this fitter. Repeat for more.
    id
        Fits of this entry of `scbridge cache show`. Repeat for more.
    all
        Every fit.
    """
    from scbridge.engine.cache import contents

    if all == bool(older_than is not None or fitter or id):
        raise OptionError("Say what to remove: either --all, or --older-than, --fitter or --id.")
    removed = contents.prune(file, ids=id or (), fitters=fitter or (), older_than=older_than)
    left = counted(sum(entry.fits for entry in contents.contents(file)), "fit")
    print(f"Removed {counted(removed, 'fit')}. {file} holds {left} in {_megabytes(file)}.")


def _size(file: Path) -> int:
    return file.expanduser().stat().st_size


def _megabytes(file: Path) -> str:
    return f"{_size(file) / 1e6:,.2f} MB"


def _as_json(entry: "Entry") -> dict[str, Any]:
    names = ("id", "fitter", "options", "versions", "units", "periods", "fits")
    when = datetime.fromtimestamp(entry.last_used, UTC).isoformat(timespec="seconds")
    rest = {"panels": len(entry.keys), "last_used": when}
    return {name: getattr(entry, name) for name in names} | rest


def _as_row(entry: "Entry") -> list[str]:
    when = datetime.fromtimestamp(entry.last_used).strftime("%Y-%m-%d %H:%M")
    counts = entry.units, entry.periods, len(entry.keys), entry.fits
    return [entry.id, entry.fitter, when, *(f"{count:,}" for count in counts)]


def _in_words(entry: "Entry") -> str:
    from scbridge.results.settings import describe_fitter

    fitter = describe_fitter({"fitter": entry.fitter, "fitter_options": entry.options})
    return ", ".join([fitter, *(f"{name} {version}" for name, version in entry.versions.items())])
