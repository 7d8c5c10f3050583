"""An R function, called from Python."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from scbridge.errors import FitError, OptionError
from scbridge.rbridge.pool import STARTUP_SECONDS, borrow
from scbridge.rbridge.values import decode, encode
from scbridge.rbridge.worker import Worker, WorkerLost


class NotLoaded(FitError):
    """R runs, but the function could not be loaded."""


class MissingPackage(NotLoaded):
    """The function's package is not installed."""


class Signature(NamedTuple):
    """A function's formal arguments, and the versions of R and of the packages behind it."""

    arguments: list[str]
    versions: dict[str, str]


class Answer(NamedTuple):
    """A call's value, and the warnings that R raised on the way."""

    value: Any
    warnings: list[str]


@dataclass(frozen=True)
class RFunction:
    """A function in a package or a file. `library` is searched first, and must hold the package."""

    name: str | None
    package: str | None = None
    file: str | None = None
    library: str | None = None

    @cached_property
    def _key(self) -> str:
        """Name the function to a worker. An edited file gets a new name, so it is read again."""
        try:
            content = Path(self.file).read_bytes() if self.file else b""
        except OSError as error:
            raise OptionError(f"Cannot read the R file {self.file}: {error.strerror}.") from None
        return hashlib.sha256(repr(self).encode() + content).hexdigest()

    def signature(self) -> Signature:
        """Load the function in a worker, and describe it."""
        with borrow(self.library) as worker:
            loaded = self._load(worker)
        return self._described(loaded)

    def call(self, arguments: Mapping[str, Any], *, seed: int, timeout: float | None) -> Answer:
        """Call the function after `set.seed(seed)`. Any fault is a `FitError`."""
        request = encode({"key": self._key, "arguments": arguments, "seed": seed})
        try:
            with borrow(self.library) as worker:
                loaded = self._load(worker)
                if self._key in worker.loaded:
                    reply = decode(worker.ask("call", request, timeout))
        except WorkerLost as error:
            raise FitError(str(error)) from None
        self._described(loaded)
        if "error" in reply:
            raise FitError(f"R error: {_one_line(reply['error'])}")
        return Answer(reply["value"], [_one_line([text]) for text in reply["warnings"]])

    def _load(self, worker: Worker) -> Any:
        if self._key in worker.loaded:
            return worker.loaded[self._key]
        request = {
            "key": self._key,
            "name": self.name,
            "package": self.package,
            "file": self.file,
            "library": self.library,
        }
        reply = worker.ask("load", encode(request), STARTUP_SECONDS)
        if "versions" in reply.get("value", ()):
            worker.loaded[self._key] = reply
        return reply

    def _described(self, reply: Any) -> Signature:
        if "error" in reply:
            what = "" if self.name is None else f"{self.name!r} from "
            raise NotLoaded(
                f"R could not load {what}{self.package or self.file}: {_one_line(reply['error'])}"
            )
        if "missing" in reply["value"]:
            where = f" in {self.library}" if self.library else ""
            raise MissingPackage(f"The R package {self.package} is not installed{where}")
        versions = {name: text for name, (text,) in reply["value"]["versions"].items() if text}
        return Signature(reply["value"]["arguments"], versions)


def absolute(path: str | os.PathLike[str] | None, option: str) -> str | None:
    """Fix a path now, since a worker has another working folder."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"{option} must be a path, not {path!r}.")
    return str(Path(path).expanduser().resolve())


def _one_line(texts: list[str]) -> str:
    return " ".join(" ".join(texts).split())
