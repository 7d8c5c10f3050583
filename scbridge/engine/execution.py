"""Where and how the fits of a call are made. None of it changes a result."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

CachePath: TypeAlias = str | PathLike[str] | None


@dataclass(frozen=True)
class Execution:
    """The arguments `n_jobs`, `progress`, `cache` and `client`, on their way to the engine."""

    n_jobs: int | None = 1
    progress: bool | None = None
    cache: CachePath = None
    client: Any = None
