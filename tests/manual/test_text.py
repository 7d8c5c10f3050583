"""What the manual's text names exists: links, commands, flags, keywords, defaults and papers."""

import ast
import inspect
import json
import re
from functools import cache

import pytest
import yaml

import scbridge as sb
from docs.tools.examples import PAGES, ROOT, blocks, commands
from scbridge.cli import app
from scbridge.plugin_api import hookspecs
from tests.test_help import CLASSES, FUNCTIONS, METHODS, PUBLIC

every_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)
NOTEBOOK = ROOT / "docs" / "notebook.ipynb"


def prose(page):
    text = page.read_text("utf-8")
    if page == NOTEBOOK:
        cells = json.loads(text)["cells"]
        return "\n".join("".join(one["source"]) for one in cells if one["cell_type"] == "markdown")
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    table = prose(PAGES[0]).partition("## Manual")[2]
    paths = [page.relative_to(ROOT).as_posix() for page in [*PAGES[1:], NOTEBOOK]]
    assert [path for path in paths if f"({path})" not in table] == []


def test_the_reference_lists_each_public_name_once():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    listed = [f"scbridge.{name}" for name in re.findall(r"^   ([\w.]+)$", text, re.MULTILINE)]
    others = ["scbridge.datasets", "scbridge.testing", "scbridge.hookimpl"]
    assert sorted([*listed, *others]) == sorted(PUBLIC)


def test_every_hook_and_command_is_described():
    hooks = [name for name in vars(hookspecs) if name.startswith("scbridge_")]
    assert set(hooks) <= set(spans(ROOT / "docs" / "plugins.md"))
    described = {span.split()[0] for span in spans(ROOT / "docs" / "commands.md")}
    assert {name for name in app if name[0] != "-"} <= described


@cache
def flags(command):
    apps = [app[command], *(app[command][name] for name in app[command] if name[0] != "-")]
    arguments = [one.assemble_argument_collection() for one in apps if one.default_command]
    return {name for some in arguments for one in some for name in one.names} | {"--help"}


@every_page
def test_each_command_and_flag_exists(page):
    pytest.importorskip("scbridge_sdid")
    lines = [span.split() for span in spans(page)]
    lines += [words for block in blocks(page, "sh") for words in commands(block.code)]
    every_flag = {flag for name in app if name[0] != "-" for flag in flags(name)}
    targets = re.findall(r"^\.PHONY: (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for first, *rest in lines:
        used = {word.partition("=")[0] for word in [first, *rest] if re.match(r"--\w", word)}
        if first == "scbridge" and rest and rest[0] not in ("COMMAND", "--help"):
            assert used <= flags(rest[0]), rest
        elif first.startswith("--") and page.stem != "benchmarks":
            assert used <= every_flag | {"--prefer-binary"}
        elif first == "make" and rest:
            assert rest[0] in " ".join(targets).split()
        elif first in ("pytest", "pip"):
            assert all((ROOT / word).exists() for word in rest if "/" in word), rest
        elif "-m" in rest and (module := rest[rest.index("-m") + 1]).startswith("tests."):
            assert (ROOT / f"{module.replace('.', '/')}.py").exists()


@cache
def defaults():
    """The default of each keyword, in each public call that has it."""
    sdid = pytest.importorskip("scbridge_sdid")
    fitters = [entry.factory for entry in sb.available_fitters()]
    built = [kind for kind in CLASSES.values() if not issubclass(kind, BaseException)]
    found = {}
    for call in [*FUNCTIONS.values(), *METHODS.values(), *built, *fitters, sdid.sdid]:
        if not hasattr(call, "to_frame"):
            for name, parameter in inspect.signature(call).parameters.items():
                found.setdefault(name, []).append(parameter.default)
    return found


@every_page
def test_each_keyword_exists(page):
    # These belong to other software, or are the examples' own.
    foreign = {"sep", "lsei_type", "file", "test", "needs", "series", "to"}
    python = [span for span in spans(page) if not span.startswith(("-", "scbridge "))]
    keywords = {word for span in python for word in re.findall(r"(?<![\w.{])([a-z_]+)=", span)}
    assert keywords - foreign - set(defaults()) == set()


@every_page
def test_each_default_in_a_table_is_that_of_a_call(page):
    for table in re.findall(r"(?:^\|.*\n)+", prose(page), re.MULTILINE):
        header, _, *rows = (re.split(r" ?\| ?", row)[1:-1] for row in table.splitlines())
        for row in rows if "Default" in header else ():
            names = re.findall(r"`([a-z_]+)`", row[0])
            values = row[header.index("Default")].replace("`", "").split(", ")
            for name, text in zip(names, values, strict=False) if len(names) == len(values) else ():
                if re.fullmatch(r'[\d.,]+|"\w+"|True|False', text):
                    # A default of None stands for a value that the call works out.
                    assert {ast.literal_eval(text.replace(",", "")), None} & set(defaults()[name])


def test_the_manuals_default_number_of_workers_is_the_real_one():
    found = {
        name: inspect.signature(call).parameters["n_jobs"].default
        for name, call in FUNCTIONS.items()
        if "n_jobs" in inspect.signature(call).parameters
    }
    assert {name: jobs for name, jobs in found.items() if jobs != 1} == {
        f"scbridge.{name}": -1
        for name in ("design_experiment", "design_power", "analyze_experiment")
    }


def test_the_bibliography_holds_each_cited_work_and_no_other():
    name = r"(?:Dal )?[A-Z][\w'-]+"
    citation = rf"((?:{name}(?:, | and ))*{name}(?: et al\.)?) \(?((?:19|20)\d\d)\)"
    bibliography = ROOT / "docs" / "bibliography.md"
    texts = [prose(page) for page in PAGES if page != bibliography]
    texts += [inspect.getdoc(one) or "" for one in (FUNCTIONS | CLASSES).values()]
    cited = re.findall(citation, " ".join(" ".join(texts).replace("'s (", " (").split()))
    assert set(cited) == set(re.findall(f"- {citation}", prose(bibliography)))


def test_the_citation_file_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert {"cff-version", "message", "title", "authors"} <= set(citation)
    assert citation["version"] == sb.__version__
