import warnings

import pytest

from scbridge import report
from scbridge.reporting import page
from scbridge.reporting.pictures import Picture
from tests.reporting import pages


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """A report with every part, on units that are named like markup."""
    file = tmp_path_factory.mktemp("report") / "whole.html"
    with warnings.catch_warnings(action="ignore"):
        return report(pages.awkward_study(), file, alpha=0.2, title="<script>A & B</script>")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, and pages without their plots, which take most of the time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "picture", lambda *_: Picture("data:,", 1, 1))
    return tmp_path
