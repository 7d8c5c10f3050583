"""What runs on a Dask worker. It makes no fit unless it has the caller's software."""

import pickle
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Self

from scbridge._utils.fingerprint import methods_digest
from scbridge._utils.phrases import describe_error
from scbridge._utils.software import software_behind, version_of
from scbridge.engine.blas import one_blas_thread
from scbridge.engine.chunk import Finished, Job
from scbridge.errors import PluginError, RSetupError, ScbridgeError
from scbridge.plugin_api import Fitter
from scbridge.plugin_api.capabilities import capabilities
from scbridge.plugin_api.describe import describe
from scbridge.plugin_api.resolve import ResolvedFitter

_unpacking = threading.Lock()
# A fitter that holds the GIL runs in its own process locally, so it may not be thread-safe.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Software:
    """What made a fit, as its result and the cache will state it."""

    name: str
    versions: dict[str, str | None]
    code: bytes

    @classmethod
    def behind(cls, resolved: ResolvedFitter) -> Self:
        """Describe the caller's side."""
        return cls(
            resolved.name, software_behind(resolved.versions), methods_digest(type(resolved.fitter))
        )

    def compare(self, fitter: Fitter) -> None:
        """Refuse a copy of the fitter that has other software behind it."""
        stated = describe(fitter)[1]
        for part, wanted in self.versions.items():
            found = stated[part] if part in stated else version_of(part)
            if found != wanted:
                has = f"no {part}" if found is None else f"{part} {found}"
                raise PluginError(f"It has {has}, and the caller has {part} {wanted}.")
        if methods_digest(type(fitter)) != self.code:
            raise PluginError(
                "Its copy of the fitter's code is not the caller's. After an edit, restart it."
            )


def fit_on_worker(plugin: Any, address: str, chunk: bytes) -> Finished | ScbridgeError:
    """Fit a chunk, or return why this worker cannot. The plugin is unpacked on first use."""
    with _unpacking:
        if not hasattr(plugin, "job"):
            plugin.job = _unpack(plugin.contents, address)
    job: Job | ScbridgeError = plugin.job
    if isinstance(job, ScbridgeError):
        return job
    with (
        nullcontext() if capabilities(job.fitter).releases_gil else _one_at_a_time,
        one_blas_thread(),
    ):
        return job.fit(*pickle.loads(chunk))


def _unpack(contents: bytes, address: str) -> Job | ScbridgeError:
    software, packed = pickle.loads(contents)
    try:
        job: Job = pickle.loads(packed)
        job.panel.__post_init__()
        software.compare(job.fitter)
    except Exception as error:
        kind = RSetupError if isinstance(error, RSetupError) else PluginError
        reason = str(error) if isinstance(error, ScbridgeError) else f"{describe_error(error)}."
        return kind(
            f"The Dask worker {address} cannot run the fitter {software.name!r}. {reason} "
            "Every worker needs the same software as the caller."
        )
    return job
