"""What the environments of the other platforms share. It needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECTS = [ROOT, *sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))]
# Outside the checkout, since Wine's folder holds a link to the root of the file system.
HOME = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "scbridge-platforms")
INSTALL = ["-m", "pip", "install", "--quiet", "--editable", ".[test]"]
INSTALL += [f"--editable=./plugins/{plugin.name}" for plugin in PROJECTS[1:]]
PYTEST = ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
# Root may write anywhere. After these words a program is bound by the files' modes all the same.
AS_A_USER = ["/usr/bin/setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
AS_A_USER *= sys.platform == "linux" and os.getuid() == 0


def run(*command, **options):
    """Run a command in the checkout, and end with its exit code if it fails."""
    if code := subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, **options).returncode:
        sys.exit(code)


def micromamba():
    return shutil.which("micromamba") or sys.exit("This needs micromamba on the PATH.")


@contextmanager
def outdated(folder, *recipes):
    """Say whether an environment must be built. If so it is emptied first, and stamped after."""
    files = [*recipes, *(project / "pyproject.toml" for project in PROJECTS)]
    digest = hashlib.sha256(b"".join([bytes(ROOT), *(Path(file).read_bytes() for file in files)]))
    stamp = folder / "built"
    stale = not stamp.exists() or stamp.read_text() != digest.hexdigest()
    if stale:
        print(f"Building the environment in {folder}", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    yield stale
    stamp.write_text(digest.hexdigest())
