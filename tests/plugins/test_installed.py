"""The plugins in plugins/, as pip has installed them."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import scbridge as sb
from docs.tools.examples import ROOT
from scbridge.cli import main
from scbridge.plugin_api import registry
from tests import panels

NAMES = ("sdid", "augmented", "sklearn")
R_NAMES = ("synthdid", "mscmt")


@pytest.fixture(params=NAMES)
def plugin(request):
    return require(request.param)


def require(name):
    if not any(entry.owner == f"scbridge-{name}" for entry in sb.available_fitters()):
        leave = pytest.fail if os.environ.get("SCBRIDGE_REQUIRE_PLUGINS") else pytest.skip
        leave(f"needs pip install plugins/scbridge-{name}")
    return name


def test_a_plugin_gets_every_test(plugin):
    outcomes = panels.factor_outcomes(units=6, periods=20)
    untreated = panels.study(outcomes, start=2018)
    outcomes[18:, 0] += 1000
    study = panels.study(outcomes, start=2018)
    placebo, lto = sb.placebo_test(study, plugin), sb.lto_test(study, plugin)
    assert (placebo.pvalue, lto.pvalue) == (1 / 6, 0)
    assert (placebo.failures, lto.failures) == ((), ())
    assert lto.versions[f"scbridge-{plugin}"] == "0.1.0"

    conformal = sb.conformal_test(study, plugin)
    assert (conformal.pvalue, conformal.failures) == (1 / 20, ())
    assert conformal.exact == (plugin != "sdid")
    assert any("time weights" in line for line in conformal.warnings) == (plugin == "sdid")
    true_null = sb.conformal_test(study, plugin, effect=1000)
    assert true_null.pvalue == sb.conformal_test(untreated, plugin).pvalue > 0.1


def test_a_plugin_serves_the_command_line(plugin, capsys):
    assert main(["fit", str(sb.datasets.california().study_file), "--fitter", plugin]) == 0
    assert plugin in capsys.readouterr().out


def test_without_r_its_plugins_are_listed_and_say_what_to_install(tmp_path):
    script = f"""
from scbridge.cli import main
assert main(["fitters"]) == 0
for name in {tuple(map(require, R_NAMES))}:
    assert main(["demo", "--fitter", name]) == 2
"""
    environment = {key: value for key, value in os.environ.items() if key != "R_HOME"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=environment | {"PATH": str(tmp_path)},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert all(f"(scbridge-{name}" in done.stdout for name in R_NAMES)
    assert done.stderr.count("This fitter needs R, which is not ready") == len(R_NAMES)


def test_removing_a_plugin_leaves_the_rest_working(plugin, monkeypatch, request):
    before = {entry.name for entry in sb.available_fitters()}
    rest = [point for point in entry_points(group="scbridge") if point.name != plugin]
    monkeypatch.setattr(registry, "entry_points", lambda group: rest)
    registry.installed.cache_clear()
    request.addfinalizer(registry.installed.cache_clear)
    assert {entry.name for entry in sb.available_fitters()} == before - {plugin}
    assert sb.analyze(panels.study()).lto.failures == ()
    with pytest.raises(sb.OptionError, match=f"no fitter named '{plugin}'"):
        sb.fit(panels.study(), plugin)


def nodes(folder):
    sources = list(Path(folder).rglob("*.py"))
    assert sources
    return [node for file in sources for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def imported(tree):
    names = {alias.name for node in tree if isinstance(node, ast.Import) for alias in node.names}
    return names | {node.module or "" for node in tree if isinstance(node, ast.ImportFrom)}


@pytest.mark.parametrize("name", NAMES + R_NAMES)
def test_a_plugin_uses_only_the_public_interface_or_pins_this_version(name):
    folder = ROOT / "plugins" / f"scbridge-{name}"
    tree = nodes(folder / f"scbridge_{name}")
    modules = {module for module in imported(tree) if module.startswith("scbridge.")}
    private = [n for n in tree if isinstance(n, ast.Attribute) and n.attr[0] == "_" != n.attr[1]]
    owners = {ast.unparse(node.value) for node in private} - {"self"}
    needs = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert bool(modules | owners) == (f"scbridge=={sb.__version__}" in needs) == (name == "sdid")


def test_the_core_imports_no_plugin():
    assert not [name for name in imported(nodes(ROOT / "scbridge")) if name.startswith("scbridge_")]
