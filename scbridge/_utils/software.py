"""Tell installed software from the user's own code, and name its version."""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

_SOURCE_SUFFIXES = (".py", ".R")


@cache
def version_of(distribution: str) -> str | None:
    """Return a distribution's version, or None if it is not installed."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def software_behind(versions: Mapping[str, str]) -> dict[str, str | None]:
    """Return the versions of the core libraries and of a fitter, without its option digests."""
    named = {part: text for part, text in versions.items() if not part.startswith("option ")}
    return {name: version_of(name) for name in ("scbridge", "numpy", "scipy", "numba")} | named


def package_of(module: str | None) -> str:
    """Return the top-level package of a module."""
    return (module or "").partition(".")[0]


def is_installed(module: str | None) -> bool:
    """Say whether a loaded module is part of Python, scbridge or an installed package."""
    package = package_of(module)
    if package == "scbridge" or package in sys.builtin_module_names:
        return True
    return package != "__main__" and any(map(_in_library, _package_paths(package)))


@cache
def package_version(package: str) -> str:
    """Return an installed package's version, or a digest of its source if it has none."""
    if package in sys.stdlib_module_names:
        return "{}.{}".format(*sys.version_info)
    stated = getattr(sys.modules.get(package), "__version__", None)
    return str(stated or version_of(package) or source_digest(package))


@cache
def source_digest(package: str) -> str:
    """Digest a package's source files: code can change while its version stays."""
    digest = hashlib.sha256()
    for location in _package_paths(package):
        for path in sorted(location.rglob("*")) if location.is_dir() else [location]:
            if path.suffix in _SOURCE_SUFFIXES and path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _package_paths(package: str) -> list[Path]:
    module = sys.modules.get(package)
    names = getattr(module, "__path__", None) or [getattr(module, "__file__", None)]
    return [Path(name) for name in names if name]


@cache
def _in_library(location: Path) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return "site-packages" in location.parts or any(map(location.is_relative_to, libraries))
