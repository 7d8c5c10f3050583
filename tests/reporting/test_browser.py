import shutil
import subprocess

import pytest

from tests.reporting.browser import CHROMIUM, open_tab
from tests.reporting.pages import MARKUP

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")

TOO_WIDE = """
[document.documentElement, ...document.querySelectorAll('.table, pre')]
    .filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText.slice(0, 40))
"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with open_tab(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.mark.parametrize("width", [340, 720, 1280])
def test_the_page_loads_alone_and_fits_the_screen(whole, tab, width):
    tab.load(whole.path, width)
    assert tab.value(TOO_WIDE) == []
    assert tab.value("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 9
    assert tab.value("document.querySelector('h1').innerText") == "<script>A & B</script>"
    assert MARKUP in tab.value("document.querySelector('.lead').innerText")
    asked = {event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {whole.path.as_uri()}
    assert tab.seen("Log.entryAdded") == []
    rows = tab.value("new Set([...document.querySelectorAll('.card')].map(c => c.offsetTop)).size")
    assert rows == (3 if width < 700 else 1)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext (poppler-utils)")
def test_it_prints_with_nothing_lost(whole, tab):
    tab.load(whole.path, 1280)
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=tab.pdf()).decode()
    sheets = ["".join(sheet.split()) for sheet in text.split("\f")[:-1]]
    assert 3 <= len(sheets) <= 8
    assert all(len(sheet) > 200 for sheet in sheets)
    assert "".join(whole.finding.split()) in sheets[0]
    assert f"Synthetic{MARKUP}" in "".join(sheets)
    assert "".join(whole.command.split()) in sheets[-1]
