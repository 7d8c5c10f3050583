"""Each way of installing gives a working scbridge outside the checkout, in a read-only folder."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[1]
PROJECTS = [ROOT, *sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))]
# Root may write anywhere, so it gives up that power to run the installed program.
WITHOUT_OVERRIDE = ["/usr/bin/setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
PREFIX = WITHOUT_OVERRIDE if os.getuid() == 0 else []


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def built(kind, folder):
    for project in PROJECTS:
        run(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "-o", folder, project)
    return sorted(folder.iterdir())


def git_urls(_):
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    url = f"git+{ROOT.as_uri()}"
    return [url, *(f"{url}#subdirectory={plugin.relative_to(ROOT)}" for plugin in PROJECTS[1:])]


SOURCES = {"wheel": partial(built, "wheel"), "sdist": partial(built, "sdist"), "git": git_urls}


@pytest.fixture(scope="module", params=SOURCES)
def installed(request):
    """A folder with a read-only environment in `venv`, and a writable `home`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "home").mkdir()
        sources = SOURCES[request.param](folder / "dist")
        run(sys.executable, "-m", "venv", folder / "venv")
        run(folder / "venv/bin/pip", "install", "--quiet", "--no-compile", *sources, cwd=folder)
        run("chmod", "-R", "a-w", folder / "venv")
        yield folder
        run("chmod", "-R", "u+w", folder / "venv")


def scbridge(folder, *arguments, home="home"):
    environment = {"HOME": str(folder / home), "PATH": str(folder / "venv/bin")}
    program = folder / "venv/bin/scbridge"
    return run(*PREFIX, program, *arguments, cwd=folder / "home", env=environment)


def package(folder):
    return next(folder.glob("venv/lib/*/site-packages/scbridge"))


def test_the_demo_runs_and_compiles_only_once(installed):
    first = scbridge(installed, "demo", "--plot", "demo.png")
    assert "Texas" in first.stdout
    assert (installed / "home/demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Compiling" not in scbridge(installed, "demo", "california").stderr
    assert not list(package(installed).rglob("*.nbi"))


def test_it_runs_with_nowhere_to_keep_compiled_code(installed):
    done = scbridge(installed, "demo", "california", "--fitter", "sc", "--json", home="venv")
    assert json.loads(done.stdout)["lto"]["count"] == 73
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_a_report_is_written(installed):
    study = package(installed) / "datasets/data/california.toml"
    scbridge(installed, "report", study, "--fitter", "sc", "--skip", "intervals")
    assert "3/39" in (installed / "home/report.html").read_text("utf-8")


def test_the_plugins_are_found(installed):
    listed = json.loads(scbridge(installed, "fitters", "--json").stdout)
    assert {"sc", "sdid", "augmented", "sklearn"} <= {one["name"] for one in listed["fitters"]}
    assert listed["problems"] == []


def test_the_r_code_and_the_type_marker_are_in_place(installed):
    assert (package(installed) / "py.typed").is_file()
    shipped = {path.name for path in (package(installed) / "rbridge/r").iterdir()}
    assert shipped == {path.name for path in (ROOT / "r").iterdir()}
