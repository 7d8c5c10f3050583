"""Workbooks, through calamine. files/make.py wrote the .xls files."""

import datetime as dt
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, strategies as st

import scbridge as sb
from scbridge.readers.survey import survey, xlsx
from scbridge.study import read_table
from tests.readers.test_formats import ROWS, workbook, zipped

FILES = Path(__file__).parent / "files"
SHEET = "xl/worksheets/sheet1.xml"
PANEL = [
    ["Genève", dt.datetime(2000, 1, 31), 0, 0],
    ["Genève", dt.datetime(2001, 1, 31), 1 / 7, "#DIV/0!"],
    ["007", dt.datetime(2000, 1, 31), 2 / 7, 2],
    ["007", dt.datetime(2001, 1, 31), 3 / 7, 3],
]
TITLED = [["Sales"], [], *([None, *row] for row in [["unit", "day", "y", "x"], *PANEL])]


def ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, dt.date):
        kind = f'office:value-type="date" office:date-value="{value:%Y-%m-%d}"'
    elif not isinstance(value, str):
        kind = f'office:value-type="float" office:value="{value!r}"'
    elif value.startswith("#"):
        kind = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    else:
        kind = 'office:value-type="string"'
    return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"


def ods(path, rows, more=""):
    """Write as LibreOffice does, which fills each row and the sheet with repeated empty cells."""
    empty = '<table:table-cell table:number-columns-repeated="1000"/>'
    lines = [
        f"<table:table-row>{''.join(map(ods_cell, row))}{empty}</table:table-row>" for row in rows
    ]
    rest = f'<table:table-row table:number-rows-repeated="1000000">{empty}</table:table-row>'
    spaces = " ".join(f'xmlns:{name}="{name}"' for name in ("office", "table", "text", "calcext"))
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{"".join(lines)}{more}{rest}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    path.write_bytes(zipped(members | {"META-INF/manifest.xml": "<a/>", "content.xml": content}))
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    path.write_bytes(zipped(members | {SHEET: change(members[SHEET])}))
    return path


def prefixed(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


def reordered(xml):
    return re.sub(rb'<c (r="\w+") ([^>/]+)', rb"<c \2 \1", xml)


MAKERS = {
    "xls": lambda path: FILES / "panel.xls",
    "ods": lambda path: ods(path, TITLED),
    "xlsx": lambda path: workbook(path, Data=TITLED),
    "xlsx, with prefixes": lambda path: rewritten(workbook(path, Data=TITLED), prefixed),
    "xlsx, in another order": lambda path: rewritten(workbook(path, Data=TITLED), reordered),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_every_workbook_gives_its_cells_errors_and_lines(tmp_path, kind):
    table = sb.read_data(MAKERS[kind](tmp_path / "a"))
    assert (list(table), table.index.tolist()) == (["unit", "day", "y", "x"], [4, 5, 6, 7])
    assert table.drop(columns="y").to_numpy().tolist() == [[a, b, d] for a, b, _, d in PANEL]
    assert table["y"].tolist() == pytest.approx([row[2] for row in PANEL], rel=1e-15)


def test_a_date_before_1900_stays_a_date(tmp_path):
    days = [dt.datetime(1850, 3, 1), dt.datetime(1950, 3, 1)]
    path = workbook(tmp_path / "a", Data=[["day", "y"], *([day, -5] for day in days)])
    assert sb.read_data(path).to_numpy().tolist() == [[day, -5] for day in days]


def test_a_sheet_past_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setenv("SCBRIDGE_MAX_MEGABYTES", "100")
    monkeypatch.setattr("scbridge.readers.workbook._rows", None)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ9000"] = 1
    book.save(tmp_path / "a")
    cells = ods_cell(1).replace(" ", ' table:number-columns-repeated="702" ', 1)
    repeated = f'<table:table-row table:number-rows-repeated="9000">{cells}</table:table-row>'
    for path, extent in {
        tmp_path / "a": "row 9,000 and column 702",
        ods(tmp_path / "b", [], repeated): "row 9,000 and column 702",
        FILES / "far.xls": "row 65,536 and column 256",
    }.items():
        with pytest.raises(sb.StudyError, match=f"{extent}.*limit is 100.*MAX_MEGABYTES"):
            read_table(path)


def test_formatted_empty_cells_do_not_count(tmp_path):
    far = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    path = rewritten(workbook(tmp_path / "a", Data=ROWS), lambda x: x.replace(b"</sheetData>", far))
    assert read_table(path).shape == (4, 3)


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    with zipfile.ZipFile(workbook(tmp_path_factory.mktemp("book") / "a", Data=[])) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@given(
    places=st.dictionaries(
        st.integers(1, 1100),
        st.sets(st.integers(1, 60) | st.integers(1, 1500), min_size=1),
        min_size=1,
    )
)
def test_the_survey_finds_the_extent_of_a_sheet(members, places):
    letter = openpyxl.utils.get_column_letter
    rows = (
        f'<row r="{row}">'
        + "".join(f'<c r="{letter(at)}{row}"><v>1</v></c>' for at in sorted(columns))
        + f'<c r="XFD{row}" s="1"/></row>'
        for row, columns in sorted(places.items())
    )
    xml = f"<worksheet><sheetData>{''.join(rows)}</sheetData></worksheet>"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xlsx, "_CHUNK", 256)
        found = survey(zipped(members | {SHEET: xml}), "a")(0, "Data")
    assert (found.rows, found.columns) == (max(places), max(map(max, places.values())))


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, kind):
    content = MAKERS[kind](tmp_path / "a").read_bytes()
    (tmp_path / "b").write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(sb.StudyError, match="may be damaged"):
        read_table(tmp_path / "b")
