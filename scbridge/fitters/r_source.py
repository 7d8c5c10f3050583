"""An R file's content at one moment, so that an edit cannot reach a run that has begun."""

import atexit
import codecs
import os
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from scbridge.errors import OptionError


@dataclass(frozen=True)
class RSource:
    """The content of the file at `path`."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read the file as it is now."""
        try:
            return cls(Path(path), Path(path).read_bytes())
        except OSError as error:
            raise OptionError(f"Cannot read the R file {path}: {error.strerror}.") from None

    @property
    def copy(self) -> Path:
        """A file with this content, which lasts as long as the process."""
        return _copy_of(self, os.getpid())


@cache
def _copy_of(source: RSource, owner: int) -> Path:
    copy = Path(tempfile.mkdtemp(prefix="scbridge-"), source.path.name)
    atexit.register(_remove, copy.parent, owner)
    # The code must still find what lies beside the original. The path goes as numbers, so none of
    # it is parsed, and on the first line, so that R's line numbers hold.
    codes = ",".join(map(str, os.fsencode(source.path.parent)))
    move = f"try(setwd(rawToChar(as.raw(c({codes})))), silent = TRUE); "
    copy.write_bytes(move.encode() + source.content.removeprefix(codecs.BOM_UTF8))
    return copy


def _remove(folder: Path, owner: int) -> None:
    # A forked child inherits its parent's exit handlers, and must leave the parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
