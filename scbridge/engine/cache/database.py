"""The cache's file: an SQLite database that several processes may share.

A write-ahead log makes each commit cheap, and lets a reader work beside a writer. A killed process
loses no commit, and a power cut only the last few.
"""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike, fsencode
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

from scbridge._utils.windows import file_size
from scbridge.engine.cache.records import Record
from scbridge.errors import OptionError

# Step i takes a file from format i + 1 to the next.
_MIGRATIONS = ("ALTER TABLE fits ADD COLUMN lower_bound BLOB",)
VERSION = len(_MIGRATIONS) + 1
APPLICATION_ID = int.from_bytes(b"scbr")
_SECONDS_TO_WAIT_FOR_A_LOCK = 60.0
_SMALLEST_DATABASE = 512

_SCHEMA = (
    """CREATE TABLE setups (
        id INTEGER PRIMARY KEY, fitter_key TEXT NOT NULL, panel_key TEXT NOT NULL,
        fitter TEXT NOT NULL, options TEXT NOT NULL, versions TEXT NOT NULL,
        units INTEGER NOT NULL, periods INTEGER NOT NULL, last_used REAL NOT NULL,
        UNIQUE (fitter_key, panel_key))""",
    """CREATE TABLE fits (
        setup INTEGER NOT NULL REFERENCES setups ON DELETE CASCADE, checksum INTEGER NOT NULL,
        problem TEXT NOT NULL, detailed INTEGER NOT NULL, is_unique INTEGER NOT NULL,
        warnings TEXT, counterfactual BLOB NOT NULL,
        weights BLOB, intercepts BLOB, predictor_weights BLOB, lower_bound BLOB,
        PRIMARY KEY (setup, problem))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)
_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full, over its quota or failing",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "it or its folder is read-only, or closed to this user",
    sqlite3.SQLITE_BUSY: "another process keeps it locked",
}
_IS_SETUP = "fitter_key = ? AND panel_key = ?"


class FitterOnPanel(NamedTuple):
    """A fitter on a panel: their keys, and a description for people."""

    fitter_key: str
    panel_key: str
    fitter: str
    options: str
    versions: str
    units: int
    periods: int


class Unwritable(Exception):
    """A write failed, and changed nothing. The message is the cause."""


class Database:
    """An open cache. A file that is not one, or is newer or damaged, is refused and left alone."""

    def __init__(self, given: object) -> None:
        if not isinstance(given, str | PathLike):
            raise OptionError(f"cache must be the path of a file, not {given!r}.")
        self.path = path = Path(given).expanduser()
        try:
            is_folder, has_folder = path.is_dir(), path.parent.is_dir()
            size = file_size(path) if has_folder else 0
        except OSError as error:
            raise OptionError(f"The cache {path} cannot be used: {error.strerror}.") from None
        if is_folder:
            raise OptionError(f"The cache {path} is a folder. Name a file, such as fits.sqlite.")
        if not has_folder:
            raise OptionError(f"The cache names the folder {path.parent}, which does not exist.")
        # SQLite would take a file of one byte for an empty one.
        if 0 < size < _SMALLEST_DATABASE:
            raise self._refusal("is not a cache of scbridge")
        with self._reading():
            try:
                self._open("mode=rwc")
            except sqlite3.OperationalError as error:
                if _code(error) == sqlite3.SQLITE_BUSY or not size:
                    raise
                # In a read-only folder SQLite cannot create its log, so open without one.
                self._open("immutable=1")

    def close(self) -> None:
        """Fold the log into the file, if no other process has it open."""
        self._connection.close()

    def read(self, setup: FitterOnPanel, problems: Sequence[str]) -> dict[str, Record]:
        """Return those of some problems' fits that are here."""
        # An older format has fewer columns, and another process may add the rest at any time.
        rows = self.query(
            f"SELECT * FROM fits WHERE setup = (SELECT id FROM setups WHERE {_IS_SETUP}) "
            f"AND problem IN ({', '.join('?' * len(problems))})",
            [*setup[:2], *problems],
        )
        records = {}
        for _, checksum, *fields in rows:
            with suppress(TypeError):
                record = Record(*fields)
                if record.checksum == checksum:
                    records[record.problem] = record
                    continue
            raise self._refusal("is damaged (a fit fails its checksum)")
        return records

    def last_used(self, setup: FitterOnPanel) -> float | None:
        """Return when this fitter was last used on this panel, if ever."""
        rows = self.query(f"SELECT last_used FROM setups WHERE {_IS_SETUP}", setup[:2])
        return float(rows[0][0]) if rows else None

    def write(self, setup: FitterOnPanel, records: Iterable[Record]) -> None:
        """Add some fits, all or none, and mark their setup as used now."""
        with self._writing():
            self._migrate()
            # Another process may have pruned the setup since the last write.
            self._connection.execute(
                "INSERT INTO setups VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT "
                "(fitter_key, panel_key) DO UPDATE SET last_used = excluded.last_used",
                [*setup, time.time()],
            )
            ((number,),) = self._connection.execute(
                f"SELECT id FROM setups WHERE {_IS_SETUP}", setup[:2]
            )
            self._connection.executemany(
                "INSERT OR REPLACE INTO fits VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                ((number, record.checksum, *record) for record in records),
            )

    def delete(self, setups: Iterable[tuple[str, str]]) -> None:
        """Remove the fits of some pairs of keys. The file shrinks."""
        with self._writing():
            self._connection.executemany(f"DELETE FROM setups WHERE {_IS_SETUP}", setups)

    def query(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        """Return the rows of a query."""
        with self._reading():
            return self._connection.execute(statement, values).fetchall()

    def _open(self, mode: str) -> None:
        self._connection = connection = sqlite3.connect(
            f"{file_uri(self.path.absolute())}?{mode}",
            uri=True,
            timeout=_SECONDS_TO_WAIT_FOR_A_LOCK,
            isolation_level=None,
            # The garbage collector may close it, from any thread.
            check_same_thread=False,
        )
        try:
            if self._is_blank():
                connection.execute("PRAGMA auto_vacuum = FULL")
                with self._transaction():
                    for statement in _SCHEMA if self._is_blank() else ():
                        connection.execute(statement)
            # If the file system has no write-ahead log, the default journal is as safe.
            with suppress(sqlite3.OperationalError):
                connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            connection.execute("PRAGMA foreign_keys = ON")
        except BaseException:
            connection.close()
            raise

    def _migrate(self) -> None:
        """Bring an older file up to date, inside a write: one that is only read stays as it is."""
        ((version,),) = self._connection.execute("PRAGMA user_version")
        if version < VERSION:
            for statement in (*_MIGRATIONS[version - 1 :], f"PRAGMA user_version = {VERSION}"):
                self._connection.execute(statement)

    def _is_blank(self) -> bool:
        """Say whether the file has yet to be made a cache, and refuse what cannot be one."""
        ((owner, version, tables),) = self._connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )
        if (owner, version, tables) == (0, 0, 0):
            return True
        if owner != APPLICATION_ID:
            raise self._refusal("is another program's database")
        if version > VERSION:
            raise OptionError(
                f"The cache {self.path} has format {version}, and this scbridge reads up to "
                f"{VERSION}. It was left as it is. Upgrade scbridge, or name another file."
            )
        return False

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._connection.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._transaction():
                yield
        except sqlite3.Error as error:
            raise Unwritable(_CAUSES.get(_code(error), str(error))) from None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if cause := _CAUSES.get(_code(error)):
                raise OptionError(f"The cache {self.path} cannot be used: {cause}.") from None
            if _code(error) == sqlite3.SQLITE_NOTADB:
                raise self._refusal("is not a cache of scbridge") from None
            raise self._refusal(f"is damaged ({error})") from None

    def _refusal(self, reason: str) -> OptionError:
        return OptionError(
            f"The file {self.path} {reason}. It was left as it is. Name another file as the cache."
        )


def file_uri(path: PurePath) -> str:
    r"""Write an absolute path for SQLite, which refuses the host in `as_uri` of \\server\share."""
    text = path.as_posix()
    if path.drive.startswith("\\\\?\\"):
        # Windows reads a path with this prefix literally, so its backslashes must stay.
        return f"file:{quote(fsencode(path), safe='')}"
    return f"file://{'/' * (text[0] != '/')}{quote(fsencode(text), safe='/:')}"


def _code(error: Exception) -> int:
    """Return SQLite's primary result code."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF
