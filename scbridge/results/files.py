"""A result's file: the readable keys of `to_dict`, and under "saved" all that loading needs."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

from scbridge._utils.phrases import describe_error
from scbridge._utils.plugin_methods import offered
from scbridge._utils.software import package_of
from scbridge.errors import OptionError, PluginError
from scbridge.render.files import OVERWRITE, FilePath, destination, write
from scbridge.results.codec import Unknown, Unsavable, decode, encode
from scbridge.results.versions import current_version

FORMAT_VERSION = 1
"""The version of the keys of `to_dict`."""
_UPGRADE = "Upgrade scbridge to read it."


class _Refused(Exception):
    """A file is not a result that can be loaded. The message follows its name."""


def save(result: Any, path: FilePath, overwrite: bool) -> None:
    """Write a result to a JSON file, from which `load` gives it back whole."""
    file = check_destination(path, overwrite)
    try:
        saved = {"version": current_version(), "result": encode(result)}
    except Unsavable as error:
        raise OptionError(
            f"The result cannot be saved: a {error} is not one of scbridge's plain types."
        ) from None
    if plugin := _plugin_of(result):
        saved["plugin"] = plugin
    document = result.to_dict() | {"saved": saved}
    saved["sha256"] = _checksum(document)
    lines = (
        f"{json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in document.items()
    )
    write(file, ("{\n" + ",\n".join(lines) + "\n}\n").encode("ascii"), "result")


def load(path: FilePath) -> Any:
    """Read a saved result. It makes no fit, needs no fitter, and runs no stored code.

    Parameters
    ----------
    path
        A file that `result.save` or `--save` wrote.

    Returns
    -------
    result
        The result that was saved, of its own class, with its tables, plots and methods.

    Raises
    ------
    OptionError
        If the file is damaged, from a newer scbridge, not a saved result, or the result of a
        plugin's method and that plugin is not installed.

    Notes
    -----
    Every later release opens the file. It holds no fitter, so a method that needs new fits, such as
    `retest` at another null with some fitters, raises an error.

    References
    ----------
    The manual, docs/results.md.

    Examples
    --------
    >>> import tempfile
    >>> import scbridge as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sb.placebo_test(sb.datasets.california().study, "sc").save(f"{folder}/placebo.json")
    ...     sb.load(f"{folder}/placebo.json").count
    3
    """
    if not isinstance(path, str | PathLike):
        raise OptionError(f"The path of the result must be text or a Path, not {path!r}.")
    try:
        return _read(Path(path).expanduser())
    except _Refused as error:
        raise OptionError(f"The file {path} {error}") from None


def check_destination(path: FilePath, overwrite: bool) -> Path:
    """Refuse a place where a result cannot be saved, or would destroy something else."""
    file = destination(path, "result", overwrite=overwrite)
    if not overwrite and file.exists() and file.stat().st_size:
        try:
            _read(file)
        except _Refused as error:
            raise OptionError(
                f"The file {path} {error} It was not overwritten. {OVERWRITE}"
            ) from None
    return file


def _checksum(document: dict[str, Any]) -> str:
    """Digest all but the checksum itself. Spacing and line ends do not count."""
    saved = {key: item for key, item in document["saved"].items() if key != "sha256"}
    return hashlib.sha256(json.dumps(document | {"saved": saved}).encode()).hexdigest()


def _read(path: Path) -> Any:
    document = _parse(path)
    if not isinstance(document, dict) or not {"kind", "format_version"} <= set(document):
        raise _Refused("is not a result saved by scbridge.")
    _check_version(document["format_version"], FORMAT_VERSION)
    if "saved" not in document:
        raise _Refused(
            "holds what --json or to_dict() gives, which can be read as JSON but is too little to "
            "rebuild the result. Run the analysis again with --save FILE or result.save(FILE)."
        )
    saved = document["saved"] if isinstance(document["saved"], dict) else {}
    _check_version(saved.get("version"), current_version())
    if saved.get("sha256") != _checksum(document):
        raise _Refused("is damaged or has been edited: it fails its checksum.")
    failures = _import_plugins() if "plugin" in saved else {}
    try:
        result = decode(saved["result"], saved["version"])
    except Unknown as error:
        if "plugin" in saved:
            raise _Refused(_needs_plugin(str(saved["plugin"]), failures)) from None
        raise _Refused(f"holds a {str(error)!r}, which this scbridge lacks. {_UPGRADE}") from None
    except Exception as error:
        raise _Refused(f"is damaged ({describe_error(error)}).") from None
    if not hasattr(result, "save"):
        raise _Refused("is damaged: it holds no result.")
    return result


def _plugin_of(result: Any) -> str | None:
    """Name the distribution that defines a result's class, unless that is scbridge."""
    if (package := package_of(type(result).__module__)) == "scbridge":
        return None
    owners = (one.owner for one in offered() if package_of(one.point.module) == package)
    return next(owners, package)


def _import_plugins() -> dict[str, str]:
    """Import every installed plugin's methods, whichever a file names. Return their failures."""
    failures = {}
    for method in offered():
        try:
            method.load()
        except PluginError as error:
            failures[method.owner] = str(error)
    return failures


def _needs_plugin(plugin: str, failures: dict[str, str]) -> str:
    opening = f"holds a result of the plugin {plugin!r}"
    if plugin in failures:
        return f"{opening}. {failures[plugin]}."
    if any(method.owner == plugin for method in offered()):
        return f"{opening}, which the installed version cannot read. Upgrade the plugin."
    return f"{opening}, which is not installed. Install it to read the file."


def _parse(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
            # Do not read on unless it may be JSON: it could be a huge data file.
            content = head + file.read() if b"{" in head else b""
    except OSError as error:
        raise _Refused(f"cannot be read: {error.strerror}.") from None
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        if b'"kind"' in head:
            raise _Refused("is damaged: its JSON is broken or cut short.") from None
        return None


def _check_version(version: object, known: int) -> None:
    if type(version) is not int or version < 1:
        raise _Refused("is damaged: it has no valid version.")
    if version > known:
        raise _Refused(f"has format {version}, and this scbridge reads up to {known}. {_UPGRADE}")
