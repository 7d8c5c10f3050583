"""What Sphinx needs to make a site of pages that also read well as plain Markdown."""

import base64
import inspect
import re
import shutil
import tempfile
from html import escape
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

from docs.tools import examples

_LINES_SHOWN = 22


def setup(app: Sphinx) -> None:
    """Register the steps below."""
    app.connect("source-read", _add_outputs)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-docstring", _add_inherited_attributes, priority=400)
    app.connect("autodoc-process-docstring", _list_references, priority=400)
    app.connect("build-finished", _add_front_page)
    app.add_html_math_renderer("mathml", (_inline_formula, None), (_displayed_formula, None))


def _add_outputs(app: Sphinx, name: str, source: list[str]) -> None:
    """Run a page, and put under each block its output, or the reason why it has none."""
    page = examples.ROOT / f"{name}.md"
    if page not in examples.PAGES:
        return
    blocks = examples.blocks(page)
    have = frozenset(need for need in examples.needs(page) if examples.is_installed(need))
    with tempfile.TemporaryDirectory() as folder:
        outputs = examples.run(page, Path(folder), have)
    for block in reversed(blocks):
        html = _output_html(outputs[block.end]) if block.end in outputs else ""
        if needs := block.marks.get("needs"):
            html = f'<p class="needs">Needs {escape(needs)}.</p>{html}'
        if html:
            source[0] = f"{source[0][: block.end]}\n{html}\n\n{source[0][block.end :]}"


def _output_html(output: examples.Output) -> str:
    """Write an output on one line, since a blank one would end the HTML in Markdown."""
    html, lines = "", output.text.rstrip().splitlines()
    if lines:
        html = (
            f'<details class="output"{" open" * (len(lines) <= _LINES_SHOWN)}>'
            f"<summary>Output</summary><pre>{'&#10;'.join(map(escape, lines))}</pre></details>"
        )
    for picture in output.pictures:
        address = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        html += f'<p><img class="output" alt="The plot that this draws" src="{address}"></p>'
    return html


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of pages, so that there is one list of them."""
    if name == "README":
        for part, row in re.findall(r"^\| (\w[^|]*) \| (\[.*)", source[0], re.MULTILINE):
            pages = "\n".join(re.findall(r"\]\(((?:docs|plugins)/[^)#]+)\.\w+\)", row))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def _add_inherited_attributes(
    app: Sphinx, kind: str, name: str, documented: object, options: object, lines: list[str]
) -> None:
    """List with a class the attributes that its private bases describe."""
    if not inspect.isclass(documented):
        return
    for base in documented.__mro__[1:]:
        text = (
            inspect.cleandoc(base.__doc__ or "") if base.__module__.startswith("scbridge") else ""
        )
        if found := re.search(r"^Attributes\n-+\n(?:.+\n?)+", text, re.MULTILINE):
            lines += ["", *found[0].splitlines(), ""]


def _list_references(
    app: Sphinx, kind: str, name: str, documented: object, options: object, lines: list[str]
) -> None:
    """Make a paragraph of each reference, which `help` shows with a hanging indent."""

    def paragraphs(section: re.Match[str]) -> str:
        return section[1] + re.sub(r"\n +", " ", section[2]).replace("\n", "\n\n")

    text = "\n".join(lines)
    lines[:] = re.sub(r"(References\n-+\n)((?:.+\n?)+)", paragraphs, text).split("\n")


def _add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


# Browsers set MathML themselves, so a formula needs no script and no font from elsewhere.
def _inline_formula(translator, node: nodes.math) -> None:
    translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _displayed_formula(translator, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode
