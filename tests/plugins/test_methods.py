"""A plugin's methods: their commands, and their saved results."""

import json
import os
import subprocess
import sys
import tomllib

import pytest

import scbridge as sb
from docs.tools.examples import ROOT, blocks
from scbridge.cli import app
from scbridge.results import files
from tests import panels

SAMPLE = next(ROOT.glob("plugins/scbridge-sdid/tests/formats/*.json"))
METHOD = """
import scbridge as sb

print("imported")


def twice(study, *, note: str = ""):
    print(note * 2)
    return sb.fit(study, "did")
"""
SCRIPT = """
import sys
from scbridge.cli import main

assert main(["--help"]) == 0
assert not {"pandas", "numpy", "toy", "scbridge_sdid"} & set(sys.modules)
print("after help")
study = sys.argv[1]
print([main(words) for words in (["twice", study, "--note", "ab"], ["fit", study, "--fitter=did"])])
print([main([name, study]) for name in ("broken", "shared")])
"""


def distribution(folder, name, **methods):
    (info := folder / f"{name}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\nSummary: All of {name}\n")
    lines = [f"{command} = {function}" for command, function in methods.items()]
    (info / "entry_points.txt").write_text("\n".join(["[scbridge.methods]", *lines]))


def python(folder, *arguments):
    paths = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHONPATH": paths, "COLUMNS": "200"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")


def test_a_method_is_a_lazy_command_and_no_plugin_harms_another_command(tmp_path):
    (tmp_path / "toy.py").write_text(METHOD)
    taken = {name: "absent:f" for name in app if name[0] != "-" and name != "sdid"}
    distribution(tmp_path, "toy", twice="toy:twice", shared="toy:twice")
    distribution(tmp_path, "rival", broken="absent:f", shared="absent:f", **taken)
    done = python(tmp_path, "-c", SCRIPT, sb.datasets.california().study_file)
    assert done.returncode == 0, done.stderr
    listed, used = done.stdout.split("after help")
    assert "All of toy (from toy)." in listed
    assert used.split()[:2] == ["imported", "abab"]
    assert used.endswith("[0, 0]\n[2, 2]\n")
    assert all(f"rival cannot have a command named {name!r}" in done.stderr for name in taken)
    assert "The plugin rival (absent:f) failed to load: ModuleNotFoundError" in done.stderr
    assert "The method 'shared' is claimed by" in done.stderr


def test_the_manual_shows_the_entry_point_that_sdid_has():
    shown = tomllib.loads(blocks(ROOT / "docs" / "plugins.md", "toml")[-1].code)
    real = tomllib.loads((ROOT / "plugins/scbridge-sdid/pyproject.toml").read_text("utf-8"))
    assert shown["project"]["entry-points"].items() <= real["project"]["entry-points"].items()


def saved_by(plugin, path):
    """Write a file that holds an unknown kind of result."""
    document = json.loads(SAMPLE.read_text())
    document["saved"]["result"]["record"][0] = "unknown"
    document["saved"]["plugin"] = plugin
    document["saved"]["sha256"] = files._checksum(document)
    path.write_text(json.dumps(document))
    return path


def test_a_missing_plugin_is_named_and_nothing_is_imported_for_a_file(tmp_path, monkeypatch):
    (tmp_path / "named_by_file.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(sb.OptionError, match="plugin 'named_by_file', which is not installed"):
        sb.load(saved_by("named_by_file", tmp_path / "a.json"))
    assert "named_by_file" not in sys.modules


def test_a_new_process_loads_a_plugins_result_beside_a_broken_plugin(tmp_path):
    if not any(method.owner == "scbridge-sdid" for method in files.offered()):
        leave = pytest.fail if os.environ.get("SCBRIDGE_REQUIRE_PLUGINS") else pytest.skip
        leave("needs pip install plugins/scbridge-sdid")
    distribution(tmp_path, "rival", broken="absent:f")
    others = [saved_by(name, tmp_path / f"{name}.json") for name in ("rival", "scbridge-sdid")]
    script = "import sys\nfrom scbridge.cli import main\nfor f in sys.argv[1:]: main(['show', f])"
    done = python(tmp_path, "-c", script, SAMPLE, *others)
    assert "5 units in 2 cohorts" in done.stdout
    assert "plugin 'rival'. The plugin rival (absent:f) failed to load" in done.stderr
    assert "'scbridge-sdid', which the installed version cannot read" in done.stderr


def test_only_a_plugins_result_names_a_plugin(tmp_path):
    sb.fit(panels.study(), "did").save(tmp_path / "a.json")
    assert "plugin" not in json.loads((tmp_path / "a.json").read_text())["saved"]
    assert json.loads(SAMPLE.read_text())["saved"]["plugin"] == "scbridge-sdid"
