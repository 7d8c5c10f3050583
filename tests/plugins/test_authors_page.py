"""Follow docs/plugins.md from an empty folder to an installed plugin."""

import json
import os
import shlex
import subprocess
import sys
from importlib.util import find_spec

import pytest

import scbridge as sb
from docs.tools.examples import ROOT, blocks

PAGE = ROOT / "docs" / "plugins.md"


@pytest.mark.docs
def test_the_page_leads_to_an_installed_plugin(tmp_path):
    if not find_spec("hatchling") and not os.environ.get("SCBRIDGE_REQUIRE_PLUGINS"):
        pytest.skip("needs hatchling, to build the plugin without a network")
    project, site = tmp_path / "project", tmp_path / "site"
    project.mkdir()
    (project / "nearest_donors.py").write_text(
        "\n".join(block.code for block in blocks(PAGE, "python")[::2])
    )
    (project / "pyproject.toml").write_text(blocks(PAGE, "toml")[0].code)
    paths = [str(site), *filter(None, [os.environ.get("PYTHONPATH")])]

    def run(folder, *arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    install, check, use = map(shlex.split, blocks(PAGE, "sh")[0].code.splitlines())
    aside = ["--no-index", "--no-deps", "--no-build-isolation", "--target", site]
    run(project, "-m", *install, *aside)
    # From another folder, only the installed copy can be found.
    assert "fixed_weights" in run(tmp_path, *check[1:])
    result = json.loads(run(tmp_path, "-m", *use, "--json"))
    assert result["settings"]["fitter_options"] == {"k": 5}
    assert result["versions"]["nearest-donors"] == "0.1.0"

    listing, use = map(shlex.split, blocks(PAGE, "sh")[1].code.splitlines())
    assert "The largest gap" in run(tmp_path, "-m", *listing)
    use[use.index("california.toml")] = sb.datasets.california().study_file
    result = json.loads(run(tmp_path, "-m", *use, "--fitter=sc", "--json"))
    assert result["settings"]["statistic"] == "peak"
    assert result["versions"]["nearest-donors"] == "0.1.0"
