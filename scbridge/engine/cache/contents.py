"""See what a cache holds, and remove what is no longer wanted."""

import json
import time
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scbridge._utils.fingerprint import fingerprint
from scbridge._utils.phrases import suggestion
from scbridge.engine.cache.database import Database, Unwritable
from scbridge.errors import OptionError

_SECONDS_A_DAY = 86_400


@dataclass
class Entry:
    """The fits of one fitter, with its options and versions, on panels of one size.

    A call that inverts a test makes hundreds of such panels, so they are shown together.
    """

    id: str
    fitter: str
    options: dict[str, Any]
    versions: dict[str, str]
    units: int
    periods: int
    fits: int = 0
    last_used: float = 0.0
    keys: list[tuple[str, str]] = field(default_factory=list)


def contents(path: Path) -> list[Entry]:
    """List a cache's entries, the last used first."""
    with _existing(path) as database:
        return _entries(database)


def prune(
    path: Path,
    *,
    ids: Collection[str] = (),
    fitters: Collection[str] = (),
    older_than: float | None = None,
) -> int:
    """Remove the fits that meet every condition given, and count them. An age is in days."""
    if older_than is not None and not older_than >= 0:
        raise OptionError(f"The age must be a number of days, not {older_than}.")
    with _existing(path) as database:
        entries = _entries(database)
        for noun, wanted in (("id", ids), ("fitter", fitters)):
            known = dict.fromkeys(getattr(entry, noun) for entry in entries)
            for name in wanted:
                if name not in known:
                    raise OptionError(
                        f"The cache has no {noun} {name!r}. {suggestion(name, known)}"
                    )
        before = None if older_than is None else time.time() - older_than * _SECONDS_A_DAY
        unwanted = [
            entry
            for entry in _entries(database, before)
            if (not ids or entry.id in ids) and (not fitters or entry.fitter in fitters)
        ]
        try:
            database.delete(keys for entry in unwanted for keys in entry.keys)
        except Unwritable as error:
            raise OptionError(f"The cache {path} cannot be pruned: {error}.") from None
    return sum(entry.fits for entry in unwanted)


def _existing(path: Path) -> "closing[Database]":
    if not path.expanduser().exists():
        raise OptionError(f"There is no cache at {path}.")
    return closing(Database(path))


def _entries(database: Database, before: float | None = None) -> list[Entry]:
    rows = database.query(
        "SELECT fitter_key, panel_key, fitter, options, versions, last_used, "
        "(SELECT count(*) FROM fits WHERE setup = id), units, periods FROM setups "
        "WHERE last_used < coalesce(?, last_used + 1) ORDER BY last_used DESC",
        [before],
    )
    entries: dict[str, Entry] = {}
    for fitter_key, panel_key, fitter, options, versions, last_used, fits, units, periods in rows:
        name = fingerprint(fitter_key, units, periods).hex()[:8]
        if name not in entries:
            described = json.loads(options), json.loads(versions)
            entries[name] = Entry(name, fitter, *described, units, periods, last_used=last_used)
        entries[name].fits += fits
        entries[name].keys.append((fitter_key, panel_key))
    return list(entries.values())
