"""Find out whether R, rpy2 and a package work together, and how to fix them if not."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version

from scbridge._utils import shell
from scbridge.errors import OptionError, RSetupError
from scbridge.rbridge.function import MissingPackage, NotLoaded, RFunction, Signature
from scbridge.rbridge.installation import R_CODE, Installation, NoR, find_r
from scbridge.rbridge.pool import use_worker
from scbridge.rbridge.snapshot import Snapshot
from scbridge.rbridge.worker import WorkerLost

_R_INSTALLERS = {
    "apt-get": "sudo apt-get install r-base-core r-base-dev",
    "dnf": "sudo dnf install R",
    "brew": "brew install r",
    "winget": "winget install RProject.R",
    "conda": "conda install --channel conda-forge r-base",
}


@dataclass(frozen=True)
class Check:
    """The state of one component, and the command that fixes it if it is not `ok`."""

    name: str
    ok: bool
    found: str
    fix: str | None = None


def synth_function(library: str | None, needs: tuple[str, ...] = ()) -> RFunction:
    """Return Synth's `synth`."""
    return RFunction("synth", package="Synth", library=library, needs=needs)


def diagnose(function: RFunction) -> Iterator[Check]:
    """Check R, rpy2 and the function's package in turn. Each needs those before it."""
    try:
        r = find_r()
    except NoR as error:
        yield Check("R", False, str(error), _r_fix(error))
        return
    yield Check("R", True, f"{r.version} in {r.home}")
    yield (rpy2 := _check_rpy2(r))
    if rpy2.ok and function.package:
        yield _check_package(r, function)


def require(function: RFunction, snapshot: Snapshot | None = None) -> Signature:
    """Load a function, or raise an error that says what to fix. The versions include rpy2's."""
    with explaining(function):
        arguments, versions = function.signature(snapshot)
    return Signature(arguments, versions | {"rpy2": version("rpy2")})


@contextmanager
def explaining(function: RFunction) -> Iterator[None]:
    """Turn a failure to load a function into an error that says what to fix."""
    try:
        yield
    except (NoR, WorkerLost, NotLoaded) as error:
        for check in diagnose(function):
            if not check.ok:
                raise RSetupError(
                    f"This fitter needs {check.name}, which is not ready: {check.found}.\n"
                    f"To mend it, run:\n  {check.fix}\n"
                    "Then `scbridge doctor` checks the rest. The native fitters need no R."
                ) from None
        raise OptionError(f"{error}.") from None


def install_command(packages: Iterable[str], library: str | None) -> str:
    """Return the commands, one a line, that install some R packages."""
    start, end = [find_r().rscript, str(R_CODE / "install.R")], [library] if library else []
    return "\n  ".join(shell.command([*start, package, *end]) for package in packages)


def rpy2_requirement(r_version: str) -> str:
    """Return the rpy2 requirement for a version of R. rpy2 3.6 calls functions new in R 4.5."""
    recent = tuple(map(int, r_version.split(".")[:2])) >= (4, 5)
    return "rpy2>=3.6,<3.7" if recent else "rpy2>=3.5.17,<3.6"


def _r_fix(error: NoR) -> str:
    if str(error).startswith("R_HOME"):
        if sys.platform != "win32":
            return "unset R_HOME"
        # The Command Prompt sets PROMPT, and PowerShell does not.
        return "set R_HOME=" if "PROMPT" in os.environ else "Remove-Item Env:R_HOME"
    known = (command for tool, command in _R_INSTALLERS.items() if shutil.which(tool))
    return next(known, _R_INSTALLERS["apt-get" if sys.platform == "linux" else "conda"])


def _check_rpy2(r: Installation) -> Check:
    install, wanted = [sys.executable, "-m", "pip", "install"], rpy2_requirement(r.version)
    try:
        installed = version("rpy2")
        with use_worker(None):
            return Check("rpy2", True, f"{installed}, which loads this R")
    except PackageNotFoundError:
        return Check("rpy2", False, "not installed", shell.command([*install, wanted]))
    except WorkerLost as error:
        # A wheel in pip's cache may have been built against another R.
        fix = shell.command([*install, "--force-reinstall", "--no-cache-dir", wanted])
        return Check("rpy2", False, f"{installed} does not load R {r.version} ({error})", fix)


def _check_package(r: Installation, function: RFunction) -> Check:
    package = str(function.package)
    fix = install_command([package], function.library)
    try:
        versions = RFunction(None, package=package, library=function.library).signature().versions
    except MissingPackage:
        return Check(package, False, f"not installed in {function.library or 'any library'}", fix)
    except (NotLoaded, WorkerLost) as error:
        return Check(package, False, str(error), fix)
    others = ", ".join(
        f"{name} {text}"
        for name, text in versions.items()
        if name not in ("R", package) and " " not in name
    )
    return Check(package, True, f"{versions.get(package, r.version)}, with {others}")
