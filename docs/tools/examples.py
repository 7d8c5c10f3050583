"""Find the code blocks of the manual, and run them. The tests and the site both do.

The words after a block's language say how it is run. With none, a block of `python` or `sh` runs
after those before it on its page, in a folder that holds the bundled panels.

file="NAME"   The block is added to that file, and not run.
test="PATH"   That test runs the block, and nothing here does.
needs="WHAT"  It runs only where WHAT is one of the things that the caller has.
"""

import ast
import io
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure

import scbridge as sb
from scbridge.cli import main
from scbridge.rbridge.doctor import diagnose
from scbridge.rbridge.function import RFunction
from scbridge.rbridge.installation import find_r

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES += sorted(ROOT.glob("plugins/*/README.md"))
R_SOFTWARE = {"R": "base", "Synth": "Synth", "MSCMT": "MSCMT", "synthdid": "synthdid"}
_FENCE = re.compile(r"^```(\S*)(.*)\n((?s:.*?))^```\n", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """A fenced block, its marks, and where it ends in its page."""

    language: str
    code: str
    marks: dict[str, str]
    end: int


@dataclass(frozen=True)
class Output:
    """What a block printed, command by command, and the pictures that it drew, as PNG."""

    texts: list[str]
    pictures: list[bytes]

    @property
    def text(self) -> str:
        """All that it printed."""
        return "".join(self.texts)


def blocks(page: Path, language: str | None = None) -> list[Block]:
    """List a page's blocks, or those in one language."""
    return [
        Block(one[1], one[3], dict(word.split("=", 1) for word in shlex.split(one[2])), one.end())
        for one in _FENCE.finditer(page.read_text("utf-8"))
        if language in (None, one[1])
    ]


def needs(page: Path) -> set[str]:
    """Return all that some block of a page needs."""
    return {block.marks["needs"] for block in blocks(page) if "needs" in block.marks}


def is_installed(need: str) -> bool:
    """Say whether it is R or a package of R's, and works here."""
    package = R_SOFTWARE.get(need)
    return bool(package) and all(check.ok for check in diagnose(RFunction(None, package=package)))


def commands(script: str) -> list[list[str]]:
    """Split a script into the words of each command."""
    lines = script.replace("\\\n", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run(page: Path, folder: Path, have: frozenset[str] = frozenset()) -> dict[int, Output]:
    """Run a page in an empty folder, and return each block's output by its `end`."""
    shutil.copytree(sb.datasets.texas().study_file.parent, folder, dirs_exist_ok=True)
    names, outputs = {"__name__": "__main__"}, {}
    with chdir(folder), warnings.catch_warnings():
        # A result's summary repeats its warnings.
        warnings.simplefilter("ignore", sb.ScbridgeWarning)
        for block in blocks(page):
            if "file" in block.marks:
                with Path(block.marks["file"]).open("a", encoding="utf-8") as file:
                    file.write(block.code)
            elif "test" in block.marks or block.marks.get("needs") not in {None, *have}:
                continue
            elif block.language == "python":
                outputs[block.end] = _python(block.code, names)
            elif block.language == "sh":
                outputs[block.end] = _shell(block.code)
    return outputs


def _python(code: str, names: dict[str, object]) -> Output:
    """Run a block as a notebook runs a cell: the value of its last line is shown."""
    tree, printed = ast.parse(code), io.StringIO()
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
    with redirect_stdout(printed):
        exec(compile(tree, "<example>", "exec"), names)
        value = eval(ast.unparse(last), names)
        if value is not None and not isinstance(value, Figure):
            print(value)
    pictures = []
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(picture := io.BytesIO(), format="png", dpi=110)
        pictures.append(picture.getvalue())
    pyplot.close("all")
    return Output([printed.getvalue()], pictures)


def _shell(script: str) -> Output:
    lines = commands(script)
    texts = [_command(*words) for words in lines]
    pictures = [word for words in lines for word in words if word.endswith(".png")]
    return Output(texts, [Path(name).read_bytes() for name in pictures])


def _command(program: str, *arguments: str) -> str:
    if program != "scbridge":
        found = find_r().rscript if program == "Rscript" else {"python": sys.executable}[program]
        return subprocess.check_output([found, *arguments], text=True)
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(errors := io.StringIO()):
        if main(list(arguments)):
            raise RuntimeError(f"scbridge {' '.join(arguments)}\n{errors.getvalue()}")
    return printed.getvalue()
