"""What the manual says of the layout, and of adding a method, is so."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import scbridge as sb
from docs.tools.examples import ROOT, blocks

PACKAGE, PAGE = Path(sb.__file__).parent, ROOT / "docs" / "architecture.md"
STEPS = ROOT / "docs" / "contributing.md"

USE = """
import scbridge as sb
from scbridge.cli import main

file = str(sb.datasets.california().study_file)
assert main(["fit-rank", file, "--fitter", "did", "--save", "rank.json", "--plot", "a.png"]) == 0
others = ["placebo", "lto", "conformal", "backdate"]
flags = [f"--skip={part}" for part in others]
assert main(["report", file, "--fitter", "did", *flags]) == 0
assert main(["report", file, "--fitter", "did", *flags, "--skip=fit_rank", "-o", "b.html"]) == 0
"""


def test_no_two_classes_share_a_name():
    nodes = (node for path in PACKAGE.rglob("*.py") for node in ast.walk(parsed(path)))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def parsed(path):
    return ast.parse(path.read_text("utf-8"))


def test_the_page_names_every_folder():
    page = PAGE.read_text("utf-8")
    top = [f"`{path.parent.name}/`" for path in PACKAGE.glob("*/__init__.py")]
    methods = [f"`{path.parent.name}" for path in PACKAGE.glob("inference/*/__init__.py")]
    assert [name for name in [*top, *methods] if name not in page] == []


@pytest.mark.docs
def test_a_new_folder_and_three_lines_add_a_method(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "scbridge", ignore=shutil.ignore_patterns("__pycache__"))
    for block in blocks(STEPS, "python"):
        path = tmp_path / block.code.partition("\n")[0].removeprefix("# ")
        path.parent.mkdir(exist_ok=True)
        path.write_text(block.code, "utf-8")
    (patch,) = blocks(STEPS, "diff")
    for name, anchor, added in (part.splitlines() for part in patch.code.split("--- ")[1:]):
        text = (tmp_path / name).read_text("utf-8")
        (tmp_path / name).write_text(
            text.replace(anchor[1:], f"{anchor[1:]}\n{added[1:]}"), "utf-8"
        )

    def python(*arguments):
        command, environment = [sys.executable, *arguments], os.environ | {"PYTHONPATH": ""}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    python("-c", USE)
    losses = sb.placebo_test(sb.datasets.california().study, "did").losses
    shown = json.loads(python("-m", "scbridge", "show", "rank.json", "--json"))
    assert shown["share"] == (losses < losses["California"]).mean()
    page = (tmp_path / "report.html").read_text("utf-8").partition('<section id="fit_rank">')[2]
    assert f"{100 * shown['share']:.4g}%" in page
    assert "<img" in page.partition("</section>")[0]
    assert "No rank of the fit." in (tmp_path / "b.html").read_text("utf-8")


def test_a_plain_install_has_every_library_that_the_source_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {canonicalize_name(Requirement(need).name) for need in project["dependencies"]}
    nodes = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(parsed(path))]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    libraries = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    # The first three come with the extras, and their absence gets an error that says so.
    libraries -= {"rpy2", "dask", "distributed", "scbridge"}
    owners = packages_distributions()
    assert [
        one for one in libraries if declared.isdisjoint(map(canonicalize_name, owners[one]))
    ] == []
