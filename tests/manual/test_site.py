"""The site builds with no network and no warning, and works in a real browser."""

import os
import re
import subprocess
from urllib.parse import unquote, urlsplit

import pytest

from docs.tools.examples import PAGES, ROOT
from tests.reporting.browser import CHROMIUM, open_tab
from tests.test_help import PUBLIC

pytestmark = pytest.mark.docs

SITE = ROOT / "build" / "site"
NO_NETWORK = ["unshare", "--map-root-user", "--net"]
MANUAL = [page.relative_to(ROOT).with_suffix(".html").as_posix() for page in PAGES]
MANUAL += ["index.html", "docs/notebook.html", "docs/api/scbridge.PlaceboResult.html"]


@pytest.fixture(scope="module")
def site():
    can_cut_off = subprocess.run(" ".join([*NO_NETWORK, "true"]), shell=True).returncode == 0
    command = [*NO_NETWORK * can_cut_off, "make", "--silent", "docs"]
    environment = os.environ | {"MAKEFLAGS": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, re.findall("(?im)^.*warning.*", done.stderr)) == (0, []), done.stderr
    return SITE


@pytest.fixture(scope="module")
def tab(site, tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("needs chromium on PATH")
    with open_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def each(tab, selector, value):
    return tab.value(f"[...document.querySelectorAll('{selector}')].map(one => {value})")


@pytest.mark.parametrize("page", MANUAL)
def test_a_page_loads_whole_from_the_disk_and_fits_a_phone(page, site, tab):
    tab.load(site / page, width=390)
    requests = [seen["request"]["url"] for seen in tab.seen("Network.requestWillBeSent")]
    assert {urlsplit(url).scheme for url in requests} <= {"file", "data"}
    assert tab.seen("Network.loadingFailed") + tab.seen("Log.entryAdded") == []
    assert all(each(tab, "article img", "one.naturalWidth"))
    assert tab.value("document.documentElement.scrollWidth") <= 390
    assert all(each(tab, "math", "one.getBoundingClientRect().width"))
    assert "\\" not in "".join(each(tab, "math", "one.textContent"))


def test_a_formula_is_set_as_one(site, tab):
    tab.load(site / "docs/inference.html", width=1200)
    above, below = each(tab, "math > mrow > mfrac > *", "one.getBoundingClientRect().top")[:2]
    assert above < below


def test_the_examples_show_their_output_and_their_figures(site, tab):
    tab.load(site / "docs/tutorial.html", width=1200)
    assert "73/703" in "".join(each(tab, "pre.output", "one.textContent"))
    assert len(each(tab, "img.output", "1")) == 1
    tab.load(site / "docs/notebook.html", width=1200)
    assert len(each(tab, ".cell_output img", "1")) == 2
    tab.load(site / "docs/stata.html", width=1200)
    assert set(each(tab, "p.needs", "one.textContent")) == {"Needs Stata."}


@pytest.mark.parametrize(
    ("words", "page"),
    [("RMSPE", "glossary"), ("lto_test", "api/scbridge.lto_test"), ("Eurostat flags", "data")],
)
def test_search_finds_a_page(words, page, site, tab):
    tab.load(site / "search.html", width=1200)
    found = f"""new Promise(done => {{
        Search.performSearch("{words}");
        setInterval(() => Search.status.innerText.includes("finished") && done(), 50);
    }})"""
    tab.call("Runtime.evaluate", expression=found, awaitPromise=True)
    assert any(f"docs/{page}.html" in link for link in each(tab, "ul.search a", "one.href"))


def test_the_reference_has_each_public_name_and_no_private_one(site):
    others = {"scbridge.datasets", "scbridge.testing", "scbridge.hookimpl"}
    pages = {page.name.lower(): page.read_text("utf-8") for page in site.glob("docs/api/*.html")}
    reference = "".join(pages.values())
    assert [name for name in PUBLIC.keys() - others if f'id="{name}"' not in reference] == []
    assert not re.search(r'<span class="pre">_\w', reference)


def test_the_flags_of_each_command_are_listed(site, tab):
    tab.load(site / "docs/flags.html", width=1200)
    assert "scbridge lto [OPTIONS] STUDY\n" in each(tab, "pre", "one.textContent")


def test_every_link_within_the_site_leads_somewhere(site):
    texts = {page: page.read_text("utf-8") for page in site.rglob("*.html")}
    for page, text in texts.items():
        for link in set(re.findall(r'<a [^>]*href="(?!https?:)([^"]+)"', text)):
            path, _, anchor = unquote(link).partition("#")
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), (page, link)
            assert not anchor or f'id="{anchor}"' in texts[target], (page, link)
