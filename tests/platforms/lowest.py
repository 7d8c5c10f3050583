"""Run the tests with the lowest version that is declared of each requirement."""

import os
import re
import shutil
import sys
import tomllib

from tests.platforms.environments import HOME, INSTALL, PROJECTS, PYTEST, outdated, run

FOLDER = HOME / "lowest"
# The old pandas cannot read the time zones of a newer dateutil, and the old Matplotlib gets a
# warning from a newer pyparsing. Neither says so in its requirements.
OF_THEIR_AGE = ["python-dateutil<3", "pyparsing<3.3"]


def floors():
    """Pin each `name>=version` of scbridge, its extras and its plugins."""
    pins = set()
    for folder in PROJECTS:
        project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
        for needs in (project["dependencies"], *project.get("optional-dependencies", {}).values()):
            found = (re.match(r"(?!scbridge)([\w-]+)>=([\d.]+)", need) for need in needs)
            pins |= {f"{match[1]}=={match[2]}" for match in found if match}
    return sorted(pins)


if __name__ == "__main__":
    python, pins = FOLDER / "bin" / "python", FOLDER / "pins.txt"
    with outdated(FOLDER, __file__) as stale:
        if stale:
            run(sys.executable, "-m", "venv", FOLDER)
            pins.write_text("\n".join([*floors(), *OF_THEIR_AGE]))
            run(python, *INSTALL, "--constraint", pins, *["rpy2"] * bool(shutil.which("Rscript")))
    run(python, *PYTEST, *sys.argv[1:], env=os.environ | {"SCBRIDGE_REQUIRE_PLUGINS": "1"})
