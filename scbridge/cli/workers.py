"""The options that say how the fits of a test are made."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from scbridge.cli.options import TEST

if TYPE_CHECKING:
    pass


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Workers:
    """How to run many fits.

    Parameters
    ----------
    jobs
        The number of workers; -1 is one a core. It does not change the result.
    quiet
        Show no progress.
    """

    jobs: Annotated[int, Parameter(allow_leading_hyphen=True)] = -1
    quiet: bool = False

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        return {"n_jobs": self.jobs, "progress": not self.quiet}


@Parameter(name="*", group=TEST)
@dataclass(frozen=True, kw_only=True)
class Testing(Workers):
    """What every test takes.

    Parameters
    ----------
    alpha
        The level of the test.
    """

    alpha: float = 0.05

    def arguments(self) -> dict[str, Any]:
        """Return the keywords of a call."""
        return {"alpha": self.alpha, **super().arguments()}
