"""Every block of the manual runs, or says what it needs."""

import os
import shutil

import pytest

import scbridge as sb
from docs.tools import examples
from docs.tools.examples import PAGES, R_SOFTWARE, ROOT, blocks
from scbridge.rbridge.pool import stop_workers
from tests import reference
from tests.plugins.test_installed import require

SCRIPTS_PAGE = ROOT / "docs" / "synth-scripts.md"
RUNNABLE = [page for page in PAGES if blocks(page, "python") + blocks(page, "sh")]
# Figures that a page's text quotes from the output of its examples.
QUOTED = {
    "README.md": ["73/703"],
    "docs/tutorial.md": [
        "-19.51",
        "-3.865",
        "3/39",
        "-32.99 to -5.306",
        "0.2877",
        "73/703",
        "3/31",
    ],
}


def assert_a_plugins_example_names_its_unit(page, outputs):
    if page.parent.name.startswith("scbridge-"):
        (block,) = blocks(page, "python")
        assert block.end not in outputs or "California" in outputs[block.end].text


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def with_synth(monkeypatch):
    """Put the chosen Synth among R's ordinary libraries, as a user's is."""
    if reference.SYNTH_LIBRARY:
        libraries = [reference.SYNTH_LIBRARY, *filter(None, [os.environ.get("R_LIBS")])]
        monkeypatch.setenv("R_LIBS", os.pathsep.join(libraries))
    stop_workers()
    yield
    stop_workers()


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_block_is_run_or_marked(page):
    assert 2 * len(blocks(page)) == page.read_text("utf-8").count("```")
    for block in blocks(page):
        assert set(block.marks) <= {"file", "test", "needs"}
        assert block.marks or block.language in ("python", "sh", "text", "{eval-rst}")
        assert block.language != "text" or not block.code.startswith(("scbridge", "import"))
        if "test" in block.marks:
            assert page.name in (ROOT / block.marks["test"]).read_text("utf-8")
        if "file" in block.marks:
            assert any(block.marks["file"] in one.code for one in blocks(page) if one != block)
    assert examples.needs(page) <= {*R_SOFTWARE, "Stata", "SLURM", "conda", "the papers' data"}


@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_a_page_runs(page, tmp_path):
    plugin = "scbridge-sdid" if page.stem == "sdid" else page.parent.name
    if plugin.startswith("scbridge-"):
        require(plugin.removeprefix("scbridge-"))
    outputs = examples.run(page, tmp_path)
    plain = [one for one in blocks(page) if one.language in ("python", "sh") and not one.marks]
    assert list(outputs) == [block.end for block in plain]
    assert_a_plugins_example_names_its_unit(page, outputs)
    printed = "".join(output.text for output in outputs.values())
    assert [figure for figure in QUOTED.get(name(page), []) if figure not in printed] == []


@pytest.mark.r
def test_the_examples_of_r_functions_run(tmp_path):
    page = ROOT / "docs" / "r.md"
    outputs = examples.run(page, tmp_path, frozenset({"R"}))
    assert all(float(outputs[block.end].text) for block in blocks(page, "python"))


@pytest.mark.r
@pytest.mark.slow
@pytest.mark.usefixtures("with_synth")
@pytest.mark.parametrize(
    ("page", "package"),
    [
        pytest.param(page, need, id=f"{name(page)}-{need}")
        for page in PAGES
        for need in sorted(examples.needs(page) & R_SOFTWARE.keys() - {"R"})
    ],
)
def test_the_examples_that_need_a_package_of_rs_run(page, package, tmp_path):
    if not examples.is_installed(package):
        pytest.skip(f"needs the R package {package}")
    outputs = examples.run(page, tmp_path, frozenset({package}))
    marked = [block for block in blocks(page) if block.marks == {"needs": package}]
    assert all(outputs[block.end].text for block in marked)
    assert_a_plugins_example_names_its_unit(page, outputs)


@pytest.mark.synth
@pytest.mark.usefixtures("with_synth")
def test_the_r_script_and_its_translation_agree(tmp_path, monkeypatch):
    shutil.copy(sb.datasets.texas().study_file.with_suffix(".csv"), tmp_path)
    monkeypatch.chdir(tmp_path)
    (script,), (translation,) = blocks(SCRIPTS_PAGE, "r"), blocks(SCRIPTS_PAGE, "python")
    (tmp_path / "script.R").write_text(
        f'sink(nullfile())\n{script.code}\nsink()\ncat(sprintf("%.17g", fit$solution.w))'
    )
    exec(translation.code, names := {})
    assert names["fit"].solution_w.tolist() == pytest.approx(
        list(map(float, reference.rscript("script.R").split())), abs=1e-10
    )


def test_a_block_gives_its_last_value_its_pictures_and_its_failure(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '```text file="a.txt"\nkept\n```\n'
        "```python\nfrom matplotlib import pyplot\npyplot.plot([1])\nprint(1)\n"
        'open("a.txt").read()\n```\n'
        '```sh needs="more"\nscbridge fit absent.toml\n```\n'
    )
    (output,) = examples.run(page, tmp_path / "first").values()
    assert (output.text.split(), len(output.pictures)) == (["1", "kept"], 1)
    with pytest.raises(RuntimeError, match=r"absent\.toml"):
        examples.run(page, tmp_path / "second", frozenset({"more"}))
