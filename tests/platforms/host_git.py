"""Under Wine, stands in for git.exe by running the git of Linux, so that pip can clone."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path


def on_linux(word):
    if not (found := re.fullmatch(r"(file://)?/?([A-Za-z]:)([/\\].*)", str(word))):
        return word
    scheme, drive, path = found.groups("")
    return f"{scheme}{os.environ['WINEPREFIX']}/dosdevices/{drive.lower()}{Path(path).as_posix()}"


def main():
    # Wine can start a Linux program, but can neither wait for it nor give it a pipe.
    with tempfile.TemporaryDirectory() as folder:
        there, git = shlex.quote(on_linux(folder)), shlex.join(map(on_linux, sys.argv[1:]))
        Path(folder, "run").write_bytes(
            f"cd {shlex.quote(on_linux(Path.cwd()))} && /usr/bin/git {git} >{there}/1 2>{there}/2\n"
            f"echo $? >{there}/new && /bin/mv {there}/new {there}/code".encode()
        )
        with suppress(OSError):
            subprocess.Popen([r"Z:\bin\sh", on_linux(Path(folder, "run"))])
        for _ in range(6000):
            if Path(folder, "code").exists():
                break
            time.sleep(0.05)
        sys.stdout.buffer.write(Path(folder, "1").read_bytes())
        sys.stderr.buffer.write(Path(folder, "2").read_bytes())
        return int(Path(folder, "code").read_text())
