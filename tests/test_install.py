"""The commands of README.md give a working scbridge outside the checkout, from each source."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import scbridge as sb
from docs.tools.examples import blocks, commands
from tests.platforms.environments import AS_A_USER, PROJECTS, ROOT
from tests.shell import WINDOWS

pytestmark = pytest.mark.install

README = ROOT / "README.md"
UNIX_COMMANDS, MAKE_COMMANDS, REPORT_COMMAND = (block.code for block in blocks(README, "sh"))
FIRST_COMMANDS = blocks(README, "bat")[0].code if WINDOWS else UNIX_COMMANDS
ACTIVATE = FIRST_COMMANDS.splitlines()[1]
PROGRAMS = Path(".venv", "Scripts" if WINDOWS else "bin")
EVERY_EXAMPLE = """
import doctest, importlib.util, inspect, matplotlib
import scbridge as sb
from scbridge.compat import synth

assert not any(map(importlib.util.find_spec, ["sklearn", "cvxpy", "openpyxl"]))
matplotlib.use("agg")
runner, parser = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), doctest.DocTestParser()
for module in (sb, sb.datasets, sb.testing, synth):
    for name in module.__all__:
        text = inspect.getdoc(getattr(module, name)) or ""
        runner.run(parser.get_doctest(text, {}, name, None, 0))
assert (runner.failures, runner.tries > 100) == (0, True)
"""


def run(*command, **options):
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def terminal(folder, *lines):
    """Type some lines into a new shell that knows nothing of the checkout."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    # This Python's own environment has the checkout, so the shell gets the one that it came from.
    python = Path(sys.base_prefix, "" if WINDOWS else "bin")
    environment["PATH"] = os.pathsep.join([str(python), os.environ["PATH"]])
    if not WINDOWS:
        return run("sh", "-ec", "\n".join(lines), cwd=folder, env=environment)
    # In a file, a line needs `call` to come back from another file, as a typed one does.
    script = "".join(
        f"@call {line.replace('%', '%%%%')}\n@if errorlevel 1 exit 1\n" for line in lines
    )
    (folder / "typed.bat").write_text(script)
    return run("cmd", "/c", "typed.bat", cwd=folder, env=environment)


def built(kind, folder):
    for at, project in enumerate(PROJECTS):
        output = ["--outdir", folder / str(at)]
        run(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", *output, project)
    return [next((folder / str(at)).iterdir()) for at in range(len(PROJECTS))]


def git_urls(_):
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    url = f"git+{ROOT.as_uri()}"
    return [url, *(f"{url}#subdirectory=plugins/{plugin.name}" for plugin in PROJECTS[1:])]


SOURCES = {"wheel": partial(built, "wheel"), "sdist": partial(built, "sdist"), "git": git_urls}


@pytest.fixture(scope="module", params=SOURCES)
def installed(request, tmp_path_factory):
    """A folder in which the first commands were typed, what they printed, and the plugins."""
    folder = tmp_path_factory.mktemp("My papers")
    own, *plugins = SOURCES[request.param](tmp_path_factory.mktemp("dist"))
    script = FIRST_COMMANDS.replace("--prefer-binary .", f'--prefer-binary "{own}"')
    yield folder, terminal(folder, *script.splitlines()), plugins
    shutil.rmtree(folder, ignore_errors=True)


def package(folder):
    return next(folder.glob(".venv/**/site-packages/scbridge"))


def test_the_demo_runs_and_compiles_its_solver_only_once(installed):
    folder, first, _ = installed
    assert "all 3,726 fits proved optimal" in first.stdout
    assert "Compiling" in first.stderr
    assert "8/51" in (folder / "demo.html").read_text("utf-8")
    assert "Compiling" not in terminal(folder, ACTIVATE, "scbridge demo california").stderr


def test_a_file_of_ones_own_gets_its_report(installed):
    folder, _, _ = installed
    sb.datasets.california().data.rename(columns={"cigsale": "sales"}).to_stata(folder / "my.dta")
    terminal(folder, ACTIVATE, REPORT_COMMAND.strip())
    assert "Ohio" in (folder / "report.html").read_text("utf-8")


def test_the_python_example_and_that_of_every_call_run_with_no_extra(installed):
    folder, _, _ = installed
    (folder / "example.py").write_text(blocks(README, "python")[0].code + EVERY_EXAMPLE)
    assert "73/703" in terminal(folder, ACTIVATE, "python example.py").stdout
    assert (folder / "gaps.png").read_bytes().startswith(b"\x89PNG")


def test_the_r_code_and_the_type_marker_are_in_place(installed):
    assert (package(installed[0]) / "py.typed").is_file()
    shipped = {path.name for path in (package(installed[0]) / "rbridge/r").iterdir()}
    assert shipped == {path.name for path in (ROOT / "r").iterdir()}


@pytest.mark.skipif(WINDOWS, reason="Wine has no read-only folders")
def test_it_runs_with_nowhere_to_keep_compiled_code_or_the_report(installed):
    folder, _, _ = installed
    program = [*AS_A_USER, folder / PROGRAMS / "scbridge"]
    run("chmod", "-R", "a-w", folder)
    try:
        done = run(*program, "demo", "california", "--fitter=sc", cwd=folder, env={"HOME": folder})
    finally:
        run("chmod", "-R", "u+w", folder)
    assert "73/703" in done.stdout
    assert "NUMBA_CACHE_DIR" in done.stderr
    assert "temporary folder" in done.stderr


def test_the_plugins_install_beside_it(installed):
    folder, _, plugins = installed
    install = " ".join(["pip install --quiet --no-compile", *(f'"{one}"' for one in plugins)])
    listed = json.loads(terminal(folder, ACTIVATE, install, "scbridge fitters --json").stdout)
    assert {"sc", "sdid", "augmented", "sklearn"} <= {one["name"] for one in listed["fitters"]}
    assert listed["problems"] == []


@pytest.mark.skipif(WINDOWS, reason="Windows has no make")
def test_make_runs_the_demo_in_a_clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path)
    demo, test = commands(MAKE_COMMANDS)
    assert "all 3,726 fits proved optimal" in terminal(tmp_path, " ".join(demo)).stdout
    # The second is what `.ci/run` calls.
    assert f"\n{' '.join(test)}\n" in (ROOT / ".ci" / "run").read_text()


@pytest.mark.skipif(WINDOWS, reason="pip resolves for other platforms as well from Linux")
@pytest.mark.parametrize(
    ("tag", "system", "machine", "python"),
    [
        (tag, system, machine, f"3.{minor}")
        for tag, system, machine, newest in [
            ("win_amd64", "win32", "AMD64", 14),
            ("macosx_14_0_arm64", "darwin", "arm64", 14),
            ("macosx_14_0_x86_64", "darwin", "x86_64", 13),
        ]
        for minor in range(11, newest + 1)
    ],
)
def test_the_requirements_resolve_to_binaries(tag, system, machine, python, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["notebook"]]
    # pip judges markers by the Python that runs it. Some packages ask Windows for the last two.
    there = {"sys_platform": system, "platform_machine": machine}
    needs = [
        f"{need.name}{need.specifier}"
        for need in map(Requirement, [*declared, "colorama", "tzdata"])
        if need.marker is None or need.marker.evaluate(there)
    ]
    pip = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
    pip += ["--only-binary=:all:", "--platform", tag, "--python-version", python]
    chosen = json.loads(run(*pip, "--target", tmp_path, *needs).stdout)["install"]
    assert len(chosen) > len(project["dependencies"])
    assert all(one["download_info"]["url"].endswith(".whl") for one in chosen)
