"""Download a data file once, and check it against its hash."""

import hashlib
import os
import tempfile
import urllib.request
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path

from scbridge._utils.phrases import listing
from scbridge.errors import StudyError

_GITHUB = "https://raw.githubusercontent.com"
_LARGEST = 50_000_000


@dataclass(frozen=True, kw_only=True)
class PinnedFile:
    """A file in a repository on GitHub, at a pinned commit, and its name in a folder of data."""

    local: str
    repository: str
    path: str
    sha256: str

    def locate(self, folder: Path | None, mirror: str | None = None) -> Path:
        """Find the file in a folder, or else download it."""
        if folder is None:
            url = f"{(mirror or _GITHUB).rstrip('/')}/{self.repository}/{self.path}"
            return download(url, self.sha256, cache_folder())
        names = list(dict.fromkeys([self.local, self.path.rpartition("/")[2], self.path]))
        for name in names:
            if (folder / name).is_file():
                return folder / name
        raise StudyError(f"{folder} lacks a file of data. Looked for {listing(names)}.")


def cache_folder() -> Path:
    """Return the folder in which downloads are kept."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "scbridge")


def download(url: str, sha256: str, folder: Path) -> Path:
    """Return a local copy of a file. Nothing is kept unless its hash is the expected one."""
    path = folder / f"{sha256[:16]}-{url.rpartition('/')[2]}"
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
        return path
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            content = response.read(_LARGEST)
    except (OSError, HTTPException, ValueError) as error:
        raise StudyError(
            f"Cannot download {url}: {error}. "
            "Get the file another way, and pass its folder as --data."
        ) from None
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise StudyError(f"{url} is not the expected file: its SHA-256 is {found}, not {sha256}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as partial:
            partial.write(content)
        Path(partial.name).replace(path)
    except OSError as error:
        raise StudyError(f"Cannot save a download in {folder}: {error.strerror}.") from None
    return path
