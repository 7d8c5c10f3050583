"""Build the users' `environment.yml`, and run in it every test that needs R."""

import os
import sys

from tests.platforms.environments import HOME, INSTALL, PYTEST, ROOT, micromamba, outdated, run

FOLDER, RECIPE = HOME / "current-r", ROOT / "environment.yml"
BRIDGE = "(r or synth) and not slow"

if __name__ == "__main__":
    prefix = ["--prefix", FOLDER / "conda"]
    # Nothing of the machine's own R may leak in. Packages built for it would not load.
    own = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    own |= {"SCBRIDGE_REQUIRE_R": "1", "SCBRIDGE_REQUIRE_PLUGINS": "1"}
    python = [micromamba(), "run", *prefix, "python"]
    with outdated(FOLDER, __file__, RECIPE) as stale:
        if stale:
            run(micromamba(), "create", "--yes", "--quiet", *prefix, "--file", RECIPE, env=own)
            run(*python, *INSTALL, env=own)
    run(*python, *PYTEST, *(sys.argv[1:] or ["-m", BRIDGE]), env=own)
