"""Plugins are real distributions here: a module and its metadata, in a folder on the path."""

import sys
import textwrap

import pytest

from scbridge.plugin_api.registry import installed


@pytest.fixture
def install(tmp_path, monkeypatch):
    modules = []

    def install(name, source):
        module = name.replace("-", "_")
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        info = tmp_path / f"{module}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[scbridge]\nplugin = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    yield install
    installed.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)
