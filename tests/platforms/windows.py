"""Run the tests on conda-forge's Windows Python, under Debian's Wine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.platforms.environments import (
    AS_A_USER,
    HOME,
    INSTALL,
    PYTEST,
    ROOT,
    micromamba,
    outdated,
    run,
)

FOLDER, HERE = HOME / "windows", Path(__file__).parent
DRIVE = FOLDER / "wine" / "drive_c"
PROGRAMS = {"wine": ["wine", "wine64"], "x86_64-w64-mingw32-ld": ["binutils-mingw-w64-x86-64"]}
ENVIRONMENT = os.environ | {
    "WINEPREFIX": str(FOLDER / "wine"),
    "WINEDEBUG": "-all",
    # NumPy needs Microsoft's own C runtime, and a crash must not open a debugger.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d",
    "WINEPATH": r"C:\Python\Scripts",
    "SCBRIDGE_REQUIRE_PLUGINS": "1",
}
# Rust's libraries, such as the reader of workbooks, take random bytes from a DLL that Wine 8 lacks.
RANDOM_BYTES = "LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
# Dask waits for the clock to stand still, which on Windows it does for 1/64 of a second.
WINDOWS_CLOCK = """
import sys, time

def clock(now=time.time):
    is_dask = sys._getframe(1).f_globals.get("__name__") == "distributed.metrics"
    return now() * 64 // 1 / 64 if is_dask else now()

time.time = clock
"""
MAKE_GIT = """
from pip._vendor.distlib.scripts import ScriptMaker
ScriptMaker(None, r"C:\\Python\\Scripts").make("git = host_git:main")
"""


def wine(*command):
    """Run a Windows program. Its output goes through a pipe, the one kind that it always takes."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(
        [*AS_A_USER, "wine", *command], cwd=ROOT, env=ENVIRONMENT, **options
    ) as process:
        while text := process.stdout.read1():
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
    if process.returncode:
        sys.exit(process.returncode)


def install_programs():
    missing = [one for name, some in PROGRAMS.items() if not shutil.which(name) for one in some]
    if missing:
        apt = [*["sudo"] * (os.getuid() != 0), "apt-get", "--yes", "-qq"]
        run(*apt, "update")
        run(*apt, "install", "--no-install-recommends", *missing)


def build():
    wine("winecfg", "-v", "win10")
    # Python 3.12 does not start under Wine 8.
    python = ["--platform=win-64", "--channel=conda-forge", "python=3.11"]
    run(micromamba(), "create", "--yes", "--quiet", "--prefix", DRIVE / "Python", *python)
    # Packages in pure Python are unpacked as for Linux, which would give two folders named Lib.
    shutil.rmtree(DRIVE / "Python" / "lib", ignore_errors=True)
    (exports := FOLDER / "exports.def").write_text(RANDOM_BYTES)
    library = DRIVE / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        run("x86_64-w64-mingw32-ld", "--shared", "--entry=0", "-o", library, exports)
    (DRIVE / "Python" / "Lib" / "sitecustomize.py").write_text(WINDOWS_CLOCK)
    shutil.copy(HERE / "host_git.py", DRIVE / "Python" / "Lib")
    wine(r"C:\Python\python.exe", "-m", "venv", r"C:\tests")
    wine(r"C:\tests\Scripts\python.exe", "-c", MAKE_GIT)
    wine(r"C:\tests\Scripts\python.exe", *INSTALL)


if __name__ == "__main__":
    install_programs()
    with outdated(FOLDER, __file__, HERE / "host_git.py") as stale:
        if stale:
            build()
    wine(r"C:\tests\Scripts\python.exe", *PYTEST, *sys.argv[1:])
