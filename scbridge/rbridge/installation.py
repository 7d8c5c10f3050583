"""Find R, and the R code that ships with scbridge, without loading either."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

_HERE = Path(__file__).parent
# A wheel has the R code inside this package, and a checkout has it at its top.
R_CODE = _HERE / "r" if (_HERE / "r").is_dir() else _HERE.parents[1] / "r"

_QUERY = (
    "cat(R.home(), as.character(getRversion()), Sys.getenv('LD_LIBRARY_PATH'), '', sep = '\\n')"
)


class NoR(Exception):
    """R is not installed, or does not start."""


@dataclass(frozen=True)
class Installation:
    """An R that runs."""

    rscript: str
    home: str
    version: str
    loader_path: str
    """Where R looks for shared libraries. A worker needs the same, to get the same BLAS."""


def find_r() -> Installation:
    """Return the R that `R_HOME` names, or else the one on the path."""
    home = os.environ.get("R_HOME")
    rscript = shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)
    if rscript is None:
        raise NoR(f"R_HOME is {home}, which holds no R" if home else "not found on the PATH")
    return _query(rscript)


@lru_cache
def _query(rscript: str) -> Installation:
    try:
        output = subprocess.run(
            [rscript, "--vanilla", "-e", _QUERY],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
            check=True,
        )
        home, version, loader_path = output.stdout.splitlines()[-4:-1]
    except (OSError, subprocess.SubprocessError, ValueError) as error:
        message = str(getattr(error, "stderr", None) or error).strip()
        raise NoR(f"{rscript} does not start: {message}") from None
    return Installation(rscript, home, version, loader_path)
