"""Set a table in LaTeX, with booktabs."""

import re
import unicodedata
from collections.abc import Iterator

from scbridge.errors import OptionError
from scbridge.render.sheet import Sheet

MARK = "% A table from scbridge."

# More rows than this do not fit on a page of the article class.
_ROWS_A_PAGE = 42
_LETTERS_A_LINE, _LETTERS_A_CELL = 70, 45

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_LETTERS = {chr(0x3B1 + at): name for at, name in enumerate(_GREEK.split())}
# TeX has no command for a Greek letter that looks like a Latin one.
_MATH = (
    {letter: rf"\{name}" for letter, name in _LETTERS.items() if name != "omicron"}
    | {letter: rf"\{_LETTERS[letter.lower()].capitalize()}" for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
    | {"−": "-", "∞": r"\infty", "≤": r"\leq", "≥": r"\geq", "×": r"\times", "≈": r"\approx"}
)
_ESCAPES = (
    {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {sign: f"${code}$" for sign, code in _MATH.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # The one font that has a straight quote in every encoding; babel makes the bare one active.
        '"': r"\texttt{\char34}",
        "–": "--",
        # After the \\ that ends a row, these would be read as its options.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
_LIGATURE = re.compile(r"([-,'])(?=\1)")
_PDFLATEX_KNOWS = re.compile(
    r"[\x20-\x7e\xa0-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148"
    r"\u014a-\u0165\u0168-\u017e\u0218-\u021b\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]*"
)
_LABEL = re.compile(r"[\w:./-]+", re.ASCII)


def escape(text: str) -> str:
    """Write text so that LaTeX prints it as it is."""
    pieces = _LIGATURE.sub("\\1\0", " ".join(unicodedata.normalize("NFC", text).split()))
    return "{}".join(
        "".join(_ESCAPES.get(sign, sign) for sign in piece) for piece in pieces.split("\0")
    )


def as_latex(sheet: Sheet, caption: str | None, label: str | None, longtable: bool | None) -> str:
    """Set a `tabular`, in a `table` if it has a caption; or a `longtable`."""
    if label is not None and (caption is None or not _LABEL.fullmatch(str(label))):
        raise OptionError(
            f"A label needs a caption, and may hold only letters, digits and : . / _ -. "
            f"It is {label!r}."
        )
    long = len(sheet.rows) > _ROWS_A_PAGE if longtable is None else longtable
    columns = "".join(_column(sheet, at) for at in range(len(sheet.header)))
    cells = [_header(sheet), *(map(escape, row) for row in sheet.rows)]
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    top = [r"\toprule", header, r"\midrule"]
    title = "" if caption is None else rf"\caption{{{escape(str(caption))}}}"
    title += "" if label is None else rf"\label{{{label}}}"
    if long:
        first = [rf"{title} \\", *top, r"\endfirsthead"] if title else []
        ends = [*first, *top, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines = [rf"\begin{{longtable}}{{{columns}}}", *ends, *rows, r"\end{longtable}"]
    else:
        lines = [rf"\begin{{tabular}}{{{columns}}}", *top, *rows, r"\bottomrule", r"\end{tabular}"]
        if title:
            lines = [r"\begin{table}[htbp]", r"\centering", title, r"\smallskip", *lines]
            lines.append(r"\end{table}")
    return "\n".join([f"{MARK} It needs {_needs(''.join(lines), long)}.", *lines, ""])


def _header(sheet: Sheet) -> Iterator[str]:
    """Set the headings, those of numbers on two lines if the table would be too wide."""
    width = sum(2 + max(map(len, cells)) for cells in zip(sheet.header, *sheet.rows, strict=True))
    for heading, numeric in zip(sheet.header, sheet.numeric, strict=True):
        above, _, below = map(escape, heading.rpartition(" "))
        stacked = numeric and above and width > _LETTERS_A_LINE
        yield (
            rf"\shortstack[r]{{{above}\strut\\\smash{{{below}}}\vphantom{{l}}}}"
            if stacked
            else escape(heading)
        )


def _column(sheet: Sheet, at: int) -> str:
    if sheet.numeric[at]:
        return "r"
    sentences = any(len(row[at]) > _LETTERS_A_CELL for row in sheet.rows)
    return r"p{0.45\linewidth}" if sentences else "l"


def _needs(code: str, long: bool) -> str:
    packages = r"\usepackage{booktabs,longtable}" if long else r"\usepackage{booktabs}"
    if not _PDFLATEX_KNOWS.fullmatch(code):
        return f"{packages}, and XeLaTeX or LuaLaTeX with a font that has its letters"
    return packages if code.isascii() else rf"{packages} and \usepackage[T1]{{fontenc}}"
