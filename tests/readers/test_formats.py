"""Excel, Stata, R, Parquet and polars. files/make.R wrote the R files."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import scbridge as sb
from scbridge.study import read_table
from tests import panels, reference

FILES = Path(__file__).parents[1] / "study" / "files"
NAMES = ["Zug", "NA", "Genève", "Bern"]
SWISS = {"unit": "name", "time": "year", "outcome": "y", "treatment": "d"}


def swiss_outcomes(study):
    """The outcomes by name, less what make.R gave them."""
    by_name = pd.DataFrame(study.panel.outcomes, columns=study.panel.units)[NAMES]
    return by_name.to_numpy() - (1000 * np.arange(1, 5) + np.arange(6)[:, None] / 7)


def assert_clean(table, **changes):
    study, clean = panels.study(table, predictors=["x"], **changes), panels.study(predictors=["x"])
    assert repr(study) == repr(clean)
    assert study.panel.units == clean.panel.units
    assert np.array_equal(study.panel.outcomes, clean.panel.outcomes)
    assert np.array_equal(study.panel.predictors, clean.panel.predictors)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "dta 114": lambda data, path: data.to_stata(path, version=114),
    "dta 117": lambda data, path: data.to_stata(path, version=117, convert_strl=["unit"]),
    "dta 118": lambda data, path: data.to_stata(path, version=118, byteorder="big"),
    "parquet": lambda data, path: data.to_parquet(path),
    "parquet index": lambda data, path: data.set_index(["unit", "time"]).to_parquet(path),
    "parquet polars": lambda data, path: pl.from_pandas(data).write_parquet(path),
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("read", [read_table, sb.read_data])
def test_every_format_is_known_by_its_content(tmp_path, kind, read):
    WRITERS[kind](panels.frame(), tmp_path / "data.txt")
    assert_clean(read(tmp_path / "data.txt"))


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped({"a/b.csv": x, "a/._b": "?"})],
)
def test_compressed_files_are_unpacked(tmp_path, pack):
    (tmp_path / "data").write_bytes(pack(panels.frame().to_csv().encode()))
    assert_clean(read_table(tmp_path / "data"))


def test_a_file_of_an_archive_can_be_chosen(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"notes.txt": "?", "b.csv": panels.frame().to_csv()}))
    with pytest.raises(sb.StudyError, match=r"several files: 'notes.txt', 'b.csv'.*--sheet"):
        read_table(tmp_path / "a.zip")
    assert_clean(read_table(tmp_path / "a.zip", sheet="b.csv"))


def test_polars_frames_are_taken():
    data = pl.from_pandas(panels.frame()).with_columns(pl.col("unit").cast(pl.Categorical))
    assert_clean(data)
    assert_clean(data.lazy())
    dated = data.with_columns(time=pl.date(pl.col("time"), 1, 1))
    assert panels.study(dated).start == pd.Timestamp("2008-01-01")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [["unit", "time", "y"], *([unit, year, 1.234] for unit in "ab" for year in (2000, 2001))]


def test_a_sheet_is_found_among_titles_and_notes(tmp_path):
    rows = [["Sales"], [], *([None, *row] for row in ROWS), [], [None, "Source: a survey"]]
    table = sb.read_data(workbook(tmp_path / "a.xlsx", About=[["Read me"]], Data=rows))
    assert [list(table), *table.to_numpy().tolist()] == ROWS
    assert table.index.tolist() == [4, 5, 6, 7]


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=ROWS, New=[*ROWS, ["c", 2000, 5]])
    with pytest.raises(sb.StudyError, match=r"several sheets: 'Old', 'New'.*--sheet"):
        read_table(path)
    assert [len(read_table(path, sheet=sheet)) for sheet in ("Old", "new ", 2, "1")] == [4, 5, 5, 4]
    with pytest.raises(sb.StudyError, match=r"no sheet 'Nev'\. Did you mean 'New'"):
        read_table(path, sheet="Nev")


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", Data=ROWS)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert b"A1:C5" in members[sheet]
    members[sheet] = members[sheet].replace(b"A1:C5", b"A1:B2")
    (tmp_path / "b.xlsx").write_bytes(zipped(members))
    assert read_table(tmp_path / "b.xlsx").shape == (4, 3)


def test_a_sheet_that_converted_only_some_numbers_brings_a_warning(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[*ROWS, ["c", 2000, "1.234,5"]])
    with pytest.warns(sb.ScbridgeWarning, match="'y'.*factor of 1,000"):
        read_table(path)


def test_a_sheets_dates_errors_and_numbers_as_text(tmp_path):
    days = pd.date_range("2000-01-01", periods=3).to_pydatetime().tolist()
    rows = [["unit", *days], ["a", 1.234, "2,5", "#N/A"], ["b", 2, "1.234,5", "#DIV/0!"]]
    table = sb.read_data(workbook(tmp_path / "a.xlsx", Data=rows))
    assert list(table) == ["unit", "2000-01-01", "2000-01-02", "2000-01-03"]
    assert table.iloc[:, 1:3].to_numpy().tolist() == [[1.234, 2.5], [2, 1234.5]]
    table = table.replace("#N/A", 3)
    with pytest.raises(sb.StudyError, match="'#DIV/0!' for b in 2000-01-03"):
        sb.Study(table, wide="periods", unit="unit", outcome="y", treated="a", start=days[1])


@pytest.mark.parametrize("treated", ["u00", 70])
def test_statas_value_labels_are_names_and_its_codes_are_numbers(tmp_path, treated):
    data = panels.frame().assign(unit=lambda d: 70 - 10 * d["unit"].str[1:].astype(int))
    data["d"] = 1 * ((data["unit"] == 70) & (data["time"] >= 2008))
    data["grade"] = data["unit"] // 10
    labels = {
        "unit": {70 - 10 * unit: panels.name(unit) for unit in range(8)},
        "d": {0: "Before", 1: "After"},
        "grade": {0: "None", 7: "Top"},
    }
    data.to_stata(tmp_path / "a.dta", value_labels=labels)
    table = sb.read_data(tmp_path / "a.dta")
    study = panels.study(table, treated=treated, start=None, treatment="d", predictors=["grade"])
    assert (study.treated, study.start, study.donors[:2]) == ("u00", 2008, ("u07", "u06"))
    assert type(study.treated) is str
    assert np.array_equal(study.panel.outcomes[:, ::-1], panels.factor_outcomes())
    assert study.panel.predictors.tolist() == [list(range(8))]


def test_what_statas_encode_leaves_is_not_misread(tmp_path):
    months = pd.period_range("2000-01", periods=12, freq="M").strftime("%b %Y")
    data = panels.frame().assign(time=lambda d: pd.Categorical(months[d["time"] - 2000]))
    data["x"] = pd.Categorical(data["x"].round(1).astype(str))
    data.to_stata(tmp_path / "a.dta")
    table = read_table(tmp_path / "a.dta")
    assert np.array_equal(
        panels.study(table, start="2000m9").panel.outcomes, panels.factor_outcomes()
    )
    with pytest.raises(sb.StudyError, match="only the label of the value"):
        panels.study(table, start="2000m9", predictors=["x"])


def test_two_codes_with_one_label_stay_two_units(tmp_path):
    data = panels.frame(units=3).assign(unit=lambda d: d["unit"].str[1:].astype(int))
    data.to_stata(tmp_path / "a.dta", value_labels={"unit": {0: "Kent", 1: "Kent"}})
    study = panels.study(read_table(tmp_path / "a.dta"), treated=0)
    assert study.panel.units == ("Kent (0)", "Kent (1)", "2")


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("td", pd.Timestamp("1959-07-09")),
        ("tc", pd.Timestamp("1959-07-09")),
        ("tw", pd.Timestamp("1959-07-09")),
        ("tm", pd.Period("1959-07")),
        ("tq", pd.Period("1959Q3")),
        ("th", pd.Timestamp("1959-07-01")),
        ("ty", 1959),
    ],
)
def test_statas_times_follow_their_formats(tmp_path, form, expected):
    data = pd.DataFrame({"t": pd.to_datetime(["1959-07-09", None]), "y": [np.nan, 1]})
    data.to_stata(tmp_path / "a.dta", convert_dates={"t": form})
    table = sb.read_data(tmp_path / "a.dta")
    assert table["t"].iloc[0] == expected
    assert table[["t", "y"]].isna().to_numpy().tolist() == [[False, True], [True, False]]


def test_an_old_stata_file_has_a_code_page(tmp_path):
    names = ["Москва".encode("cp1251").decode("latin-1"), "b"]
    pd.DataFrame({"unit": names}).to_stata(tmp_path / "a.dta", version=114)
    with pytest.raises(sb.StudyError, match="--encoding"):
        read_table(tmp_path / "a.dta")
    assert read_table(tmp_path / "a.dta", encoding="cp1251")["unit"].tolist() == ["Москва", "b"]


@pytest.mark.parametrize(
    ("file", "sheet"),
    [
        ("types.rds", None),
        ("version_2.rds", None),
        ("one.RData", None),
        ("several.RData", "plain"),
        ("several.RData", "results$again"),
    ],
)
def test_r_files_hold_the_very_numbers(file, sheet):
    study = sb.Study(sb.read_data(FILES / file, sheet=sheet), **SWISS)
    assert (study.treated, study.start) == ("Zug", 2004)
    assert not swiss_outcomes(study).any()


def test_an_ascii_r_file_holds_sixteen_digits():
    assert abs(swiss_outcomes(sb.Study(read_table(FILES / "ascii.rds"), **SWISS))).max() < 1e-12


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"unit": "factor"}, 2004),
        ({"unit": "latin"}, 2004),
        ({"unit": "labelled"}, 2004),
        ({"outcome": "scaled"}, 2004),
        ({"time": "date"}, pd.Timestamp("2004-03-01")),
        ({"time": "tokyo"}, pd.Timestamp("2004-03-01", tz="Asia/Tokyo")),
        ({"time": "local"}, pd.Timestamp("2004-03-01")),
        ({"time": "quarter"}, pd.Period("2001Q1")),
        ({"time": "month"}, pd.Period("2000-05")),
    ],
)
def test_rs_classes_keep_their_meaning(changes, start):
    study = sb.Study(read_table(FILES / "types.rds"), **SWISS | changes)
    assert (study.treated, study.start) == ("Zug", start)
    assert not swiss_outcomes(study).any()


def test_rs_odd_columns_are_not_misread():
    with pytest.warns(sb.ScbridgeWarning, match="'local'.*no time zone"):
        table = sb.read_data(FILES / "types.rds")
    assert table["big"].tolist() == table["id"].tolist()
    assert table["numbers"].tolist() == (2.5 * table["id"]).tolist()
    assert table["falling"].tolist() == list(range(24, 0, -1))
    for name, second in (("gaps", 2), ("text", 2.5), ("survey", 2)):
        assert np.array_equal(table[name].iloc[:2], [np.nan, second], equal_nan=True)
    for name in ("matrix", "list"):
        with pytest.raises(sb.StudyError, match="an R list or matrix"):
            sb.Study(table, **SWISS | {"outcome": name})


def test_a_workspace_of_several_frames_needs_a_choice():
    with pytest.raises(sb.StudyError, match=r"'plain', 'wide', 'results\$again'.*--sheet"):
        read_table(FILES / "several.RData")
    table = read_table(FILES / "several.RData", sheet="wide")
    study = sb.Study(table, wide="periods", unit="column_1", outcome="y", treated="Zug", start=2004)
    assert not swiss_outcomes(study).any()


@pytest.mark.r
def test_the_text_files_that_r_writes(tmp_path):
    (tmp_path / "write.R").write_text(
        f"d <- readRDS('{FILES / 'version_2.rds'}'); setwd('{tmp_path}')\n"
        "d$name[d$name == d$name[13]] <- 'Geneva'\n"
        "write.csv(d, '1.txt'); write.csv2(d, '2.txt'); write.table(d, '3.txt')\n"
        "write.table(d, '4.txt', sep = ','); write.table(d, '5.txt', sep = '\\t', quote = FALSE)"
    )
    reference.rscript(str(tmp_path / "write.R"))
    for number in range(1, 6):
        table = sb.read_data(tmp_path / f"{number}.txt").replace("Geneva", "Genève")
        assert abs(swiss_outcomes(sb.Study(table, **SWISS))).max() < 1e-11


@pytest.mark.parametrize("kind", ["dta 114", "dta 118", "parquet", "xlsx", "rds", "gz"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    path = tmp_path / "data"
    if kind in WRITERS:
        WRITERS[kind](panels.frame(), path)
    elif kind == "xlsx":
        workbook(path, Data=ROWS)
    elif kind == "rds":
        path.write_bytes(gzip.decompress((FILES / "types.rds").read_bytes()))
    else:
        path.write_bytes(gzip.compress(panels.frame().to_csv().encode()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(sb.StudyError, match="may be damaged"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), "an .xlsb workbook"),
        (b"**COMPRESSED** **COMPRESSED**", "PROC CPORT"),
        (b"\n<!DOCTYPE html>", "a web page"),
        (zipped({"mimetype": "a text"}), "not a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\0\x01", "not a CSV, Excel"),
    ],
    ids=range(5),
)
def test_other_formats_are_named(tmp_path, content, expected):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(sb.StudyError, match=expected):
        read_table(tmp_path / "data.csv")


def test_an_option_that_does_not_apply_is_refused(tmp_path):
    panels.frame().to_csv(tmp_path / "a.csv")
    with pytest.raises(sb.OptionError, match=r"a text file, so the option sheet"):
        read_table(tmp_path / "a.csv", sheet="Data")
    with pytest.raises(sb.OptionError, match=r"an R file, so the option delimiter"):
        read_table(FILES / "one.RData", delimiter=";")
