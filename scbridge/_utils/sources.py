"""The files behind some packages: their code and data, and those of the packages that they use."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES, all_suffixes
from itertools import islice
from pathlib import Path

from scbridge._utils.imports import changed_at, loaded_files
from scbridge._utils.software import (
    distributions_of,
    in_library,
    installed_by,
    is_core,
    package_of,
    package_paths,
    required_by,
)
from scbridge._utils.windows import change_time

# Larger packages and files are known by their sizes and dates, since reading them would be slow.
_MOST_MODULES, _MOST_BYTES = 100, 20_000_000
# What a run writes, or no fit reads.
_IGNORED = (
    *(".pyc", ".log", ".png", ".pdf", ".svg", ".html", ".tex", ".md", ".ipynb"),
    *("-wal", "-shm", "-journal", "~"),
)
_IMPORT = re.compile(
    rb"\bfrom[ \t]+(\w+)[\w.]*[ \t]+import\b|(?:^|[:;])[ \t]*import[ \t]+([\w., \t]+)"
    rb"""|(?:import_module|__import__)\(\s*f?["'](\w+)""",
    re.MULTILINE,
)
_CODE = tuple(all_suffixes())
_Stamp = tuple[int, int, int]


class Sources:
    """The files of some packages and distributions, as they are now.

    An installed package brings in the rest of its distribution, what that requires, and what any
    of its modules imports. A large library brings in nothing. The user's own modules outside any
    package are left out, since `fingerprint` reads the parts of them that a fit can reach.
    """

    def __init__(self, packages: Iterable[str], plugins: dict[str, str]) -> None:
        """List the files. `plugins` gives the distribution of each plugin's package."""
        self._plugins, self._seen = plugins, set[object]()
        self._files: dict[Path, list[str]] = {}
        self._large: set[Path] = set()
        for package in sorted(packages):
            self._add_package(package, whole=False)
        self._stamps = {file: _stamp(file) for files in self._files.values() for file in files}
        # The file of an editable install holds a path of this machine.
        roots = sorted(root for root in self._files if self._files[root] and root.suffix != ".pth")
        self.contents = self._digests({root: self._files[root] for root in roots})
        """The digest of each package but the large libraries. It is the same on any machine."""

    def libraries(self) -> dict[str, bytes]:
        """Return the digests of the large libraries."""
        return self._digests({root: sorted(_files_in(root)) for root in sorted(self._large)})

    def unchanged(self) -> bool:
        """Say whether the files, other than the large libraries', are still as they were."""
        return all(_stamp(file) == stamp for file, stamp in self._stamps.items())

    def changed_since_import(self) -> list[tuple[str, str, float]]:
        """List the files that this process may hold in an older form, with module and import time.

        A data file has no module, and any loaded module of its package may have read it.
        """
        loaded = list(loaded_files()) if self._files or self._large else []
        large = tuple(f"{root}{os.sep}" for root in self._large)
        times = {
            file: (name, since)
            for name, file, since in loaded
            if file in self._stamps or file.startswith(large)
        }
        first: dict[str, float] = {}
        for name, since in times.values():
            first[package_of(name)] = min(since, first.get(package_of(name), since))
        for root, files in self._files.items():
            data = [file for file in files if not file.endswith(_CODE)]
            # A distribution's data may also lie beside its modules.
            read = min(first.values(), default=None) if data == files else first.get(root.name)
            times |= {file: ("", read) for file in data if read is not None}
        return [(file, *found) for file, found in times.items() if changed_at(file) > found[1]]

    def _is_new(self, thing: object) -> bool:
        new = thing not in self._seen
        self._seen.add(thing)
        return new

    def _add_package(self, package: str, whole: bool) -> None:
        if is_core(package):
            return
        for root in package_paths(package):
            follow = package in self._plugins or in_library(root)
            if whole or follow or (root / "__init__.py").exists() or any(distributions_of(root)):
                self._add_root(root, follow)
            elif root not in self._files and _is_in_use(root, package):
                self._files[root] = _code_in_folder(root)
        if package in self._plugins:
            with suppress(metadata.PackageNotFoundError, ValueError):
                self._add_distribution(metadata.distribution(self._plugins[package]))

    def _add_distribution(self, distribution: metadata.Distribution) -> None:
        roots = installed_by(distribution)
        if not self._is_new((distribution.name, *roots)):
            return
        for root in roots:
            self._add_root(root, follow=True)
        if self._large.isdisjoint(roots):
            for required in required_by(distribution):
                self._add_distribution(required)

    def _add_root(self, root: Path, follow: bool) -> None:
        package = root.name.partition(".")[0]
        if is_core(package) or not self._is_new(root):
            return
        modules = (file for file in _files_in(root) if file.endswith(".py"))
        if package not in self._plugins and any(islice(modules, _MOST_MODULES, None)):
            self._large.add(root)
            return
        self._files[root] = files = sorted(_files_in(root))
        owners = list(distributions_of(root))
        for owner in owners:
            self._add_distribution(owner)
        for file in files if follow or owners else ():
            for imported in _read(file, _stamp(file))[1] if file.endswith(".py") else ():
                if self._is_new(("import", imported)):
                    self._add_package(imported, whole=True)

    def _digests(self, roots: dict[Path, list[str]]) -> dict[str, bytes]:
        digests: dict[str, bytes] = {}
        for root, files in roots.items():
            # The portions of a namespace package share a name.
            parts: list[object] = [digests.get(root.name)]
            for file in files:
                stamp = self._stamps.get(file)
                state = _stamp(file) if stamp is None else _read(file, stamp)[0]
                parts.append((file.removeprefix(str(root)).replace(os.sep, "/"), state))
            digests[root.name] = hashlib.sha256(ascii(parts).encode()).digest()
        return digests


def _files_in(root: Path) -> Iterator[str]:
    if root.is_file():
        yield str(root)
    visited = set()
    for folder, folders, names in os.walk(root, followlinks=True):
        # A link may lead back to a folder above it.
        if (real := os.path.realpath(folder)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if name != "__pycache__" and name[0] != ".")
        for name in names:
            file = f"{folder}{os.sep}{name}"
            if name[0] != "." and not name.endswith(_IGNORED) and not _is_cache(file):
                yield file


def _is_in_use(root: Path, package: str) -> bool:
    """Say whether a module came from here. Folders of one name on the path form one package."""
    return any(Path(file).is_relative_to(root) for _, file, _ in loaded_files(package))


def _code_in_folder(root: Path) -> list[str]:
    """List the packages, R and compiled code in a plain folder, and not its scripts and results."""
    files = sorted(_files_in(root))
    packages = tuple(file.removesuffix("__init__.py") for file in files if "__init__.py" in file)
    suffixes = (*EXTENSION_SUFFIXES, ".R", ".dll", ".dylib")
    return [file for file in files if file.endswith(suffixes) or file.startswith(packages)]


def _is_cache(file: str) -> bool:
    """Say whether a file is a cache of fits, which may be kept beside the fitter."""
    if not file.endswith((".db", ".sqlite", ".sqlite3", ".cache")):
        return False
    with suppress(OSError), Path(file).open("rb") as stream:
        # This is where SQLite keeps the id of the file's application.
        return stream.read(72)[68:] == b"scbr"
    return False


def _stamp(file: str) -> _Stamp:
    try:
        status = os.stat(file)  # noqa: PTH116
    except OSError:
        return 0, 0, 0
    return status.st_size, status.st_mtime_ns, change_time(file, status)


def _read(file: str, stamp: _Stamp) -> tuple[object, list[str]]:
    """Return a file's digest, and the top-level packages that it imports."""
    try:
        if not 0 < stamp[0] <= _MOST_BYTES:
            return stamp[0] and stamp, []
        content = Path(file).read_bytes()
    except OSError:
        return stamp, []
    return hashlib.sha256(content).digest(), _imports(content) if file.endswith(".py") else []


@lru_cache(maxsize=512)
def _imports(source: bytes) -> list[str]:
    lines = (line for line in source.splitlines() if b"import" in line and b">>>" not in line)
    listed = b",".join(b"".join(found) for found in _IMPORT.findall(b"\n".join(lines)))
    return sorted({name.decode() for name in re.findall(rb"(?:^|,)\s*(\w+)", listed)})
