"""Write a result, a table, a figure or a page, without harm to what is already there."""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from scbridge._utils.phrases import listing
from scbridge._utils.windows import file_size, is_locked
from scbridge.errors import OptionError

FilePath: TypeAlias = str | PathLike[str]

OVERWRITE = "Name another, or replace it with overwrite=True or --overwrite."
_IN_USE = "another program may have it open. Close it there, or name another file."
# No output comes near this size, so a larger file is refused unread.
_LARGEST = 1 << 30
_OPENING = re.compile(
    rb'<!DOCTYPE html>(\s+<[^>]*>){3}\s+<meta name="generator" content="scbridge">'
)


def destination(
    path: FilePath,
    what: str,
    *,
    suffixes: Collection[str] = (),
    ours: Callable[[bytes], bool] | None = None,
    overwrite: bool = False,
) -> Path:
    """Refuse a place where `what` cannot be saved.

    `ours` says, from the content of a file that is already there, whether it may be replaced. An
    empty file may, and with `overwrite` any.
    """
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise OptionError(f"The path of the {what} must be text or a Path, not {path!r}.")
    if not isinstance(overwrite, bool):
        raise OptionError(f"overwrite must be True or False, not {overwrite!r}.")
    file, refusal = Path(path).expanduser(), f"Cannot save the {what} to {path}"
    if suffixes and file.suffix.lower() not in suffixes:
        raise OptionError(f"{refusal}: its name must end in one of {listing(suffixes)}.")
    try:
        if not file.parent.is_dir():
            raise OptionError(f"{refusal}: the folder {file.parent} does not exist.")
        if file.exists() and not file.is_file():
            raise OptionError(f"{refusal}: it is a folder or a device. Name a file.")
        if not all(os.access(place, os.W_OK) for place in (file.parent, file) if place.exists()):
            raise OptionError(f"{refusal}: it or its folder is read-only.")
        if is_locked(file):
            raise OptionError(f"{refusal}: {_IN_USE}")
        size = file_size(file)
        if ours and size and not overwrite and (size > _LARGEST or not ours(file.read_bytes())):
            raise OptionError(
                f"{refusal}: that file holds something else, and was not overwritten. {OVERWRITE}"
            )
    except OSError as error:
        raise OptionError(f"{refusal}: {error.strerror}.") from None
    return file


def typed_destination(
    path: FilePath, what: str, formats: Mapping[str, Callable[[bytes], bool]], overwrite: bool
) -> Path:
    """Do the same where the suffix picks the format, each of which has its own `ours`."""
    suffix = destination(path, what, suffixes=formats).suffix.lower()
    return destination(path, what, ours=formats[suffix], overwrite=overwrite)


def check_page(path: FilePath, overwrite: bool, what: str = "report") -> Path:
    """Refuse a place where the page cannot be saved, or would destroy something else."""
    return destination(
        path,
        what,
        suffixes=(".html", ".htm"),
        ours=lambda old: bool(_OPENING.match(old)),
        overwrite=overwrite,
    )


def write(file: Path, content: bytes, what: str) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    target = Path(os.path.realpath(file))
    draft = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("xb") as new:
            new.write(content)
            new.flush()
            os.fsync(new.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        # Windows replaces no file that is open, even for reading.
        held = sys.platform == "win32" and isinstance(error, PermissionError) and error.filename2
        cause = _IN_USE if held else f"{error.strerror}."
        raise OptionError(f"Cannot save the {what} to {file}: {cause}") from None
    finally:
        draft.unlink(missing_ok=True)
