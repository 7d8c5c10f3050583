"""What Sphinx needs to make a site of pages that also read well as plain Markdown."""

import base64
import inspect
import re
import shutil
import tempfile
from html import escape
from pathlib import Path

import nbformat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import scbridge as sb
from docs.tools import examples, notebook
from scbridge._utils.docstrings import described_parameters

_BUILT_BY_FITTERS = (sb.Fit, sb.BatchFit, sb.Batch, sb.Problem)
_ATTRIBUTES = re.compile(r"^Attributes\n-+\n((?:.+\n?)+)", re.MULTILINE)


def setup(app: Sphinx) -> None:
    """Register the steps below."""
    app.connect("source-read", _add_outputs)
    app.connect("source-read", _run_notebook)
    app.connect("source-read", _add_contents)
    # Napoleon, which reads the sections, has the priority 500.
    app.connect("autodoc-process-docstring", _prepare_sections, priority=400)
    app.connect("autodoc-process-docstring", _set_dashes, priority=600)
    app.connect("autodoc-process-signature", _hide_private_constructor)
    app.connect("doctree-read", _unlink_addresses)
    app.connect("build-finished", _add_front_page)
    app.add_html_math_renderer("mathml", (_inline_formula, None), (_displayed_formula, None))


def _add_outputs(app: Sphinx, name: str, source: list[str]) -> None:
    """Run a page, and put under each block its output, or the reason why it has none."""
    page = examples.ROOT / f"{name}.md"
    if page not in examples.PAGES:
        return
    blocks = examples.blocks(page)
    # The examples that need Synth take minutes, and are left to the tests.
    have = frozenset(filter(examples.is_installed, examples.needs(page) & {"R"}))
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
    texts = [escape(text.rstrip()).replace("\n", "&#10;") for text in output.texts if text]
    html = "".join(f'<pre class="output" tabindex="0">{text}</pre>' for text in texts)
    for picture in output.pictures:
        address = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        html += f'<p><img class="output" alt="The plot that this draws" src="{address}"></p>'
    return html


def _run_notebook(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "docs/notebook":
        with tempfile.TemporaryDirectory() as folder:
            notebook.run(cells := notebook.read(), Path(folder))
        link = "{download}`Download this notebook <notebook.ipynb>`"
        cells.cells.insert(1, nbformat.v4.new_markdown_cell(link))
        source[0] = nbformat.writes(cells)


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's table of pages, so that there is one list of them."""
    if name == "README":
        for part, row in re.findall(r"^\| (\w[^|]*) \| (\[.*)", source[0], re.MULTILINE):
            pages = "\n".join(re.findall(r"\]\(((?:docs|plugins)/[^)#]+)\.\w+\)", row))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def _prepare_sections(app, kind, name, documented: object, options, lines: list[str]) -> None:
    """List a class's attributes with those of its bases, and give each reference a paragraph."""
    text = "\n".join(lines)
    if inspect.isclass(documented):
        bases = [base for base in documented.__mro__ if base.__module__.startswith("scbridge")]
        sections = (_ATTRIBUTES.search(inspect.cleandoc(base.__doc__ or "")) for base in bases)
        if members := [section[1].rstrip() for section in sections if section]:
            text = "\n".join([_ATTRIBUTES.sub("", text), "", "Members", "-------", *members, ""])

    def paragraphs(section: re.Match[str]) -> str:
        return section[1] + re.sub(r"\n +", " ", section[2]).replace("\n", "\n\n")

    lines[:] = re.sub(r"(References\n-+\n)((?:.+\n?)+)", paragraphs, text).split("\n")


def _set_dashes(app, kind, name, documented, options, lines: list[str]) -> None:
    lines[:] = [line.replace("* -- ", "* – ") for line in lines]


def _hide_private_constructor(app, kind, name, documented, *_) -> tuple[str, None] | None:
    """Show no arguments for a class that only scbridge builds, such as a result."""
    is_built = described_parameters(documented) or documented in _BUILT_BY_FITTERS
    return ("", None) if kind == "class" and not is_built else None


def _unlink_addresses(app: Sphinx, tree: nodes.document) -> None:
    """Make no link of an example, such as the predictor sales@1980 or a scheduler's address."""
    for link in list(tree.findall(nodes.reference)):
        if link.get("refuri", "").startswith(("mailto:", "tcp:")):
            link.replace_self(nodes.Text(link.astext()))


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
