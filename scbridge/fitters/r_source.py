"""An R file's content at one moment, so that an edit cannot reach a run that has begun."""

import codecs
import os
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
        return Path(_folder_with(self).name, self.path.name)


@cache
def _folder_with(source: RSource) -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="scbridge-")
    # The code must still find what lies beside the original. The path goes as numbers, so none of
    # it is parsed, and on the first line, so that R's line numbers hold.
    codes = ",".join(map(str, os.fsencode(source.path.parent)))
    move = f"try(setwd(rawToChar(as.raw(c({codes})))), silent = TRUE); "
    content = move.encode() + source.content.removeprefix(codecs.BOM_UTF8)
    Path(folder.name, source.path.name).write_bytes(content)
    return folder
