"""Read and decompress a file's bytes, within the limit on size."""

import bz2
import gzip
import io
import logging
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from scbridge._utils.limits import check_bytes
from scbridge.errors import StudyError
from scbridge.readers.dialect import Dialect
from scbridge.readers.offices import data_parts

ZIP = b"PK\x03\x04"

logger = logging.getLogger("scbridge")

_CHUNK = 1_000_000
# In an archive that holds just one of these, the option sheet chooses within it.
_CONTAINERS = (".xlsx", ".xlsm", ".xls", ".ods", ".rda", ".rdata", ".xpt")
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(path: Path, kind: str) -> bytes:
    """Read a file, or a pipe. `kind` is what errors call it."""
    try:
        check_bytes(size := path.stat().st_size, f"{path} holds")
        with path.open("rb") as file:
            chunks = [file.read(size)]
            while chunk := file.read(_CHUNK):
                chunks.append(chunk)
                check_bytes(size := size + len(chunk), f"{path} holds at least")
            return b"".join(chunks)
    except OSError as error:
        raise StudyError(f"Cannot read the {kind} {path}: {error.strerror}.") from None


def unpack(content: bytes, file: str, dialect: Dialect) -> tuple[bytes, Dialect]:
    """Undo gzip, bzip2, xz or zip. Return the content, and the options that remain to be used."""
    for magic, opener in _COMPRESSIONS.items():
        if re.match(magic, content):
            # Measure the size in a first pass, so that a file over the limit is never in memory.
            with opener(io.BytesIO(content)) as stream:
                while stream.read(_CHUNK):
                    check_bytes(stream.tell(), f"{file} unpacks to at least")
                stream.seek(0)
                return stream.read(), dialect
    if not content.startswith(ZIP):
        return content, dialect
    members = zip_members(content, file)
    # Microsoft Office and LibreOffice documents are zip archives too, and stay packed.
    if "[Content_Types].xml" in members or "mimetype" in members:
        return content, dialect
    names = [name for name in members if not _is_folder_or_hidden(name)]
    if not names:
        raise StudyError(f"The archive {file} is empty.")
    chosen = names[0]
    if len(names) > 1 or not chosen.lower().endswith(_CONTAINERS):
        chosen = dialect.choose(file, "file", names, data_parts(names))
        if dialect.sheet is None and len(names) > 1:
            logger.warning("%s: reading the file %r.", file, chosen)
        dialect = replace(dialect, sheet=None)
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(chosen) as stream:
        member = stream.read(archive.getinfo(chosen).file_size)
    return (member, dialect) if member.startswith(ZIP) else unpack(member, file, dialect)


def zip_members(content: bytes, file: str) -> list[str]:
    """List an archive, and refuse one that would unpack past the limit."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"{file} unpacks to")
        return archive.namelist()


def _is_folder_or_hidden(name: str) -> bool:
    return name.endswith("/") or PurePosixPath(name).name.startswith(".")
