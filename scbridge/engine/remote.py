"""What runs on a Dask worker. It makes no fit unless it has the caller's software."""

import pickle
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Self

from scbridge._phrases import describe_error
from scbridge.engine.blas import one_blas_thread
from scbridge.engine.fingerprint import methods_digest
from scbridge.engine.job import Finished, Job
from scbridge.engine.software import software_behind, version_of
from scbridge.errors import PluginError, RSetupError, ScbridgeError
from scbridge.fitting import Fitter
from scbridge.fitting.chosen import Chosen
from scbridge.fitting.describe import describe

_unpacking = threading.Lock()
# Local workers give such a fitter a process of its own, so it need not be safe in threads.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Software:
    """What made a fit, as its result and the cache will state it."""

    name: str
    versions: dict[str, str | None]
    code: bytes

    @classmethod
    def behind(cls, chosen: Chosen) -> Self:
        """Describe the caller's side."""
        return cls(
            chosen.name, software_behind(chosen.versions), methods_digest(type(chosen.fitter))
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


def fit_on_worker(parcel: Any, address: str, chunk: bytes) -> Finished | ScbridgeError:
    """Fit a chunk, or return why this worker cannot. The parcel is unpacked on first use."""
    with _unpacking:
        if not hasattr(parcel, "job"):
            parcel.job = _unpack(parcel.contents, address)
    job: Job | ScbridgeError = parcel.job
    if isinstance(job, ScbridgeError):
        return job
    with nullcontext() if job.shares_a_process else _one_at_a_time, one_blas_thread():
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
