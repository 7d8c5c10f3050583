"""Time the README's first commands in a new folder, and weigh the install."""

import os
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.timing import timed
from tests.test_install import ACTIVATE, FIRST_COMMANDS, built, terminal


def main():
    os.environ["PIP_NO_CACHE_DIR"] = "1"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = built("wheel", folder / "dist")[0]
        create, _, install, demo = FIRST_COMMANDS.splitlines()
        install = f'{install.removesuffix(".")}"{wheel}"'
        steps = {"Environment": [create], "Install": [ACTIVATE, install]}
        steps |= {"First demo": [ACTIVATE, demo], "Second demo": [ACTIVATE, demo]}
        for step, lines in steps.items():
            seconds, _ = timed(partial(terminal, folder, *lines))
            size = sum(path.lstat().st_size for path in (folder / ".venv").rglob("*"))
            print(f"{step}: {seconds:.1f} s, {size / 1e6:,.0f} MB", flush=True)


if __name__ == "__main__":
    main()
