import csv
import html
import io
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from markdown_it import MarkdownIt
from matplotlib import image, pyplot

import scbridge as sb
from scbridge.render import exports
from scbridge.render.latex import as_latex
from scbridge.render.sheet import Sheet, make_sheet
from scbridge.results.base import Result
from tests import panels

MARKUP, FORMULA = "<b>R&D_1%$", "=1+1"

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex (texlive-latex-recommended) and pdftotext (poppler-utils)",
)


@pytest.fixture(scope="module")
def results():
    """One result of each kind, whose treated unit and outcome are named like markup."""
    data = panels.frame(units=6).replace({"unit": {"u00": MARKUP, "u01": FORMULA}})
    data = data.rename(columns={"y": MARKUP, "x": FORMULA})
    study = panels.study(data, treated=MARKUP, outcome=MARKUP, predictors=[FORMULA], fitter="sc")
    both, equal = sb.analyze(study, alpha=0.4), [1 / 6] * 6
    estimates = pd.Series([3.0, 2.5, 0.1, -0.4], [MARKUP, FORMULA, "c", "d"])
    columns = panels.COLUMNS | {"outcome": MARKUP}
    design = sb.design_experiment(data.query("time < 2009"), **columns, n_treated=2)
    made = [
        design,
        sb.analyze_experiment(design, data, n_jobs=1),
        sb.design_power(design, horizon=2, alpha=0.2, draws=2, n_jobs=1),
        sb.power_analysis(study, alpha=0.2),
        both,
        both.fit,
        both.placebo,
        both.lto,
        both.lto.powered(),
        both.lto.sensitivity(gammas=[1, 1.5]),
        both.placebo.sensitivity(),
        both.placebo.weighted(equal),
        both.placebo.confidence_set(),
        sb.backdate(study, 2005),
        sb.in_time_test(study, [2004, 2006, 2008]),
        sb.familywise_test(both.placebo),
        sb.pooled_test(study, also_treated=[FORMULA]),
        both.placebo.by_period,
        both.placebo.period_intervals(),
        sb.summary_index_test({MARKUP: both.placebo, FORMULA: both.placebo.retest(statistic="t")}),
        sb.pooled_test(study, also_treated=[FORMULA]).familywise(),
        sb.phi_benchmark(study, alpha=0.4, simulations=3),
        sb.cluster_placebo_test(estimates, [1, 1, 0, 0]).randomized(0),
        sb.analyze_experiment(design, data, refit="weights").confidence_set(0.4),
        sb.event_study(study, alpha=0.4),
        sb.t_test(study),
        sb.leave_one_out(study, "did"),
        sb.specification_test(study, "nested", specifications={MARKUP: [FORMULA], FORMULA: "all"}),
        sb.crosscheck(study, ["sc", "did"]),
        sb.conformal_test(study),
        sb.conformal_intervals(study, "did", alpha=0.2),
        sb.conformal_checks(study),
        sb.cluster_placebo_test(estimates, [True, True, False, False]),
    ]
    return {result._kind: result for result in made}


@pytest.fixture(scope="module")
def fit():
    return sb.fit(panels.rich_study(), "sc")


def named(result):
    """The awkward names that a result's main table holds."""
    frame = result.to_frame()
    cells = {*frame.index, *frame.columns, *frame.to_numpy().ravel()}
    return cells & {MARKUP, FORMULA}


def markdown_cells(text):
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)
    assert set(re.findall(r"<(\w+)", page)) <= {"table", "thead", "tbody", "tr", "th", "td"}
    return [html.unescape(cell) for cell in re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t", page)]


def typeset(folder, tables, preamble=""):
    """Compile some tables, and return the PDF's text and TeX's log."""
    body = "\n\\clearpage\n".join(tables)
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,longtable}}{preamble}"
        f"\\begin{{document}}\n{body}\\end{{document}}",
        "utf-8",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    return pdf_text(folder / "paper.pdf"), run.stdout


def pdf_text(file):
    return subprocess.check_output(["pdftotext", "-layout", file, "-"], encoding="utf-8")


def test_every_public_kind_of_result_is_tried(results):
    kinds = {
        kind
        for kind in (getattr(sb, name) for name in sb.__all__)
        if isinstance(kind, type) and issubclass(kind, Result)
    }
    assert kinds == {type(result) for result in results.values()}


def test_a_latex_table_is_booktabs():
    study = panels.with_ratios([9.0, 16.0, 1.0, 0.25])
    table = sb.placebo_test(study, panels.Zero()).to_latex(
        columns={"statistic": "Ratio, in %", "counted": "Counted"},
        decimals=1,
        caption="R&D",
        label="tab:ratios",
    )
    assert table.splitlines()[1:] == [
        r"\begin{table}[htbp]",
        r"\centering",
        r"\caption{R\&D}\label{tab:ratios}",
        r"\smallskip",
        r"\begin{tabular}{lrl}",
        r"\toprule",
        r"Unit & Ratio, in \% & Counted \\",
        r"\midrule",
        r"u00 & 9.0 & yes \\",
        r"u01 & 16.0 & yes \\",
        r"u02 & 1.0 & no \\",
        r"u03 & 0.2 & no \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]


def test_numbers_share_their_decimals_and_years_stay_years():
    frame = pd.DataFrame(
        {
            "gap": [-1234.56, 20.04, -0.01, np.nan, np.inf],
            "pvalue": [0.5, 1e-6, 0.0, 1.0, 0.04],
            "treated": [True, False, False, False, False],
            "failed": [True, False, False, True, False],
        },
        pd.RangeIndex(1988, 1993, name="year"),
    )
    sheet = make_sheet(frame)
    assert sheet.header == ["Year", "Gap", "p-value", "Notes"]
    assert sheet.rows == [
        ("1988", "−1,234.6", "0.5000", "treated, failed"),
        ("1989", "20.0", "<0.0001", ""),
        ("1990", "0.0", "0.0000", ""),
        ("1991", "–", "1.0000", "failed"),
        ("1992", "∞", "0.0400", ""),
    ]


def test_tables_are_found_by_name(results):
    both = results["analysis"]
    assert both.to_csv(table="fit.weights") == both.fit.to_csv(table="weights")
    assert both.to_csv(table="lto") == both.lto.to_csv()
    assert FORMULA in both.to_markdown(table="fit.balance")
    assert "u02" in markdown_cells(both.placebo.to_markdown(table="gaps"))[:7]
    assert results["power_analysis"].to_csv(table="curve").startswith('"effect"')
    summary = markdown_cells(both.to_markdown(table="summary"))
    after = summary[summary.index("LEAVE-TWO-OUT TEST") :]
    assert after[after.index("p-value") + 1].startswith(f"{both.lto.count}/10 = ")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": "weight"}, "no table 'weight'. Did you mean 'weights'"),
        ({"table": "_addenda"}, "no table '_addenda'"),
        ({"columns": ["gaps"]}, "no column 'gaps'. Did you mean 'gap'"),
        ({"columns": []}, "at least one column"),
        ({"decimals": -1}, "decimals must be a whole number"),
        ({"label": "tab:a"}, "needs a caption"),
        ({"caption": "A", "label": "a}b"}, "may hold only letters"),
        ({"path": 3}, "must be text or a Path"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(sb.OptionError, match=message):
        fit.to_latex(**options)


def test_csv_keeps_every_digit(results, tmp_path):
    test = results["placebo_test"]
    test.to_csv(tmp_path / "units.csv")
    header, *rows = csv.reader(io.StringIO((tmp_path / "units.csv").read_text("ascii")))
    assert header == ["unit", *test.to_frame()]
    assert [float(row[1]) for row in rows] == test.statistics.tolist()
    odd = pd.DataFrame({"x": [-np.inf, np.nan, -0.1]}, pd.Index(["é", "-3", "a;=1"], name="@id"))
    exports.to_csv(odd, tmp_path / "odd.csv", overwrite=False)
    expected = '\ufeff"\'@id","x"\n"é",-Inf\n"-3",\n"a;=1",-0.1\n'
    assert (tmp_path / "odd.csv").read_text("utf-8") == expected


def test_names_stay_text_in_markdown_and_csv(results):
    assert sum(bool(named(result)) for result in results.values()) >= 5
    for result in results.values():
        assert named(result) <= set(markdown_cells(result.to_markdown()))
        cells = {cell for row in csv.reader(io.StringIO(result.to_csv())) for cell in row}
        assert {name.replace("=", "'=") for name in named(result)} <= cells
        assert not any(cell.startswith("=") for cell in cells)
        assert markdown_cells(result.to_markdown(table="summary"))[:2] == ["Item", "Value"]


@given(st.text(r"\`*_{}[]()<>#+-.!|&$~^:@/w;a1 é", min_size=1).map(str.split).filter(bool))
def test_any_text_survives_markdown(words):
    name = " ".join(words)
    text = exports.to_markdown(Sheet([name, "x"], [[name, "1"]], [False, True]), None, False)
    assert markdown_cells(text) == [name, "x", name, "1"]


@needs_latex
def test_every_result_compiles_and_its_names_stay_text(results, tmp_path):
    tables = [
        result.to_latex(table=table, caption=kind)
        for kind, result in results.items()
        for table in (None, "summary")
    ]
    text, _ = typeset(tmp_path, tables)
    # In TeX's default encoding an underscore is a rule, not a letter.
    pages = [re.sub(r"R&D.?1", "R&D_1", page) for page in text.split("\f")]
    for page, result in zip(pages[::2], results.values(), strict=False):
        assert all(name in page for name in named(result))
    assert "Γ" in text
    assert re.search("[φϕ]", text)


@needs_latex
def test_awkward_text_compiles_and_a_long_table_loses_no_row(tmp_path):
    names = [r"\input{x}", "[1cm]", "*star", "a--b", "#1~^|", '"q"', "!`", "Côte", "Łódź", "Ω ≤ α"]
    rows = [[name, "−1"] for name in (*names, *(f"row{at}" for at in range(100)))]
    table = as_latex(Sheet(["Name", "x"], rows, [False, True]), "50% {", "tab:long", None)
    assert "longtable} and \\usepackage[T1]{fontenc}" in table.splitlines()[0]
    text, log = typeset(tmp_path, [table])
    assert all(name in text for name in (*names[:4], '"q"', "50% {", "row0", "row99"))
    assert "Overfull" not in log
    assert "XeLaTeX" in as_latex(Sheet(["北京"], [], [False]), None, None, None).splitlines()[0]


def test_names_stay_text_in_every_plot(results, tmp_path):
    shown = {}
    for kind, result in results.items():
        if result._plots():
            result.save_plot(tmp_path / "plot.svg")
            drawing = ElementTree.parse(tmp_path / "plot.svg").getroot()
            shown[kind] = " ".join(drawing.itertext())
            assert "\\$" not in shown[kind]
            assert shown[kind].count("R&D") == shown[kind].count(MARKUP)
    assert all(name in shown["analysis"] for name in (MARKUP, FORMULA))
    assert pyplot.get_fignums() == []


def test_a_plot_has_its_size_its_fonts_and_the_same_bytes_each_time(results, tmp_path):
    test = results["placebo_test"]
    with pyplot.rc_context({"text.usetex": True}):
        test.save_plot(tmp_path / "a.PNG", "ratios", size=(5, 3), dpi=100)
    assert image.imread(tmp_path / "a.PNG").shape[:2] == (300, 500)
    for name in ("a.pdf", "b.pdf"):
        test.save_plot(tmp_path / name, "ratios")
    content = (tmp_path / "a.pdf").read_bytes()
    assert content == (tmp_path / "b.pdf").read_bytes()
    assert b"/Type3" not in content
    if shutil.which("pdftotext"):
        assert all(name in pdf_text(tmp_path / "a.pdf") for name in (MARKUP, FORMULA))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, r"must end in one of \.pdf, \.svg, \.png"),
        ("no/a.png", {}, "does not exist"),
        ("a.png", {"size": 5}, "a width and a height"),
        ("a.png", {"dpi": 0}, "above zero"),
        ("a.png", {"kind": "paths"}, "Did you mean 'path'"),
    ],
)
def test_a_plot_that_cannot_be_saved_is_refused(fit, tmp_path, name, options, message):
    with pytest.raises(sb.OptionError, match=message):
        fit.save_plot(tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("suffix", [".tex", ".md", ".csv"])
def test_only_an_earlier_table_is_replaced(fit, tmp_path, suffix):
    file = tmp_path / f"table{suffix}"
    sb.fit(panels.rich_study(), "did")._save_table(file)
    first = file.read_bytes()
    fit._save_table(file)
    assert file.read_bytes() != first

    file.write_text("unit,time,y\na,1,2\n")
    with pytest.raises(sb.OptionError, match="was not overwritten"):
        fit._save_table(file)
    assert file.read_text() == "unit,time,y\na,1,2\n"
    assert list(tmp_path.iterdir()) == [file]


def test_a_wide_data_file_is_not_taken_for_a_table_of_gaps(tmp_path):
    test, file = sb.placebo_test(panels.study()), tmp_path / "wide.csv"
    wide = panels.frame().pivot(index="time", columns="unit", values="y")
    wide.to_csv(file, quoting=csv.QUOTE_NONNUMERIC)
    assert file.read_text().splitlines()[0] == test.to_csv(table="gaps").splitlines()[0]
    with pytest.raises(sb.OptionError, match="was not overwritten"):
        test.to_csv(file, table="gaps")


def test_saving_a_figure_starts_no_window_toolkit(tmp_path):
    script = """
import sys, scbridge as sb
fit = sb.fit(sb.datasets.california().study, "did")
fit.save_plot("fit.png"), fit.save_plot("fit.pdf")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
