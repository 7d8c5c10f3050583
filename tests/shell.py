"""Read a printed command as this platform's programs do."""

import json
import shlex
import subprocess
import sys

WINDOWS = sys.platform == "win32"


def shell_words(line):
    if not WINDOWS:
        return shlex.split(line)
    echo = f'"{sys.executable}" -c "import json, sys; print(json.dumps(sys.argv[1:]))" {line}'
    return json.loads(subprocess.check_output(echo))
