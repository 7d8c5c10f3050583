"""A snapshot of an R file, so that editing the file does not affect a run that has begun."""

import atexit
import codecs
import os
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from scbridge.rbridge.function import read_code


@dataclass(frozen=True)
class RSource:
    """The content of the file at `path`."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read the file as it is now."""
        return cls(Path(path), read_code(path))

    @property
    def copy(self) -> Path:
        """A file with this content, which lasts as long as the process."""
        return _copy_of(self, os.getpid())


@cache
def _copy_of(source: RSource, owner: int) -> Path:
    copy = Path(tempfile.mkdtemp(prefix="scbridge-"), source.path.name)
    atexit.register(_remove, copy.parent, owner)
    # Change to the original's folder, so that relative paths work. The path is written as byte
    # values, so that R parses none of it, and on the first line, so that line numbers are kept.
    codes = ",".join(map(str, os.fsencode(source.path.parent)))
    move = f"try(setwd(rawToChar(as.raw(c({codes})))), silent = TRUE); "
    copy.write_bytes(move.encode() + source.content.removeprefix(codecs.BOM_UTF8))
    return copy


def _remove(folder: Path, owner: int) -> None:
    # A forked child inherits its parent's exit handlers, and must leave the parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
