"""SPSS and SAS files, and the labels of variables."""

import datetime as dt

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import scbridge as sb
from scbridge.study import read_table
from tests import panels

WRITERS = {
    "sav": pyreadstat.write_sav,
    "sav, packed": lambda *given, **more: pyreadstat.write_sav(*given, row_compress=True, **more),
    "zsav": lambda *given, **more: pyreadstat.write_sav(*given, compress=True, **more),
    "por": pyreadstat.write_por,
    "xpt 5": lambda *given, **more: pyreadstat.write_xport(*given, file_format_version=5, **more),
    "xpt 8": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
}
if hasattr(pyreadstat, "write_sas7bdat"):
    WRITERS["sas7bdat"] = pyreadstat.write_sas7bdat


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_gives_its_panel_and_labels(tmp_path, kind):
    data = panels.frame().rename(columns=str.upper)
    WRITERS[kind](data, tmp_path / "a", column_labels={"Y": "Sales a head"})
    table = sb.read_data(tmp_path / "a")
    assert table.attrs == {"variable_labels": {"Y": "Sales a head"}}
    assert (table.index[0], len(table)) == (1, len(data))
    study = panels.study(table)
    assert (study.panel.units, study.start) == (panels.study().panel.units, 2008)
    # A portable file writes its numbers in base 30.
    error = np.abs(study.panel.outcomes - panels.factor_outcomes()).max()
    assert error <= (1e-12 if kind == "por" else 0)


def test_spss_labels_values_and_declares_missing_ones(tmp_path):
    data = pd.DataFrame({"unit": [1, 2, 3], "y": [1.5, -9, 99]})
    pyreadstat.write_sav(
        data,
        tmp_path / "a",
        variable_value_labels={"unit": {1: "Genève", 2: "Zug"}},
        missing_ranges={"y": [-9, {"lo": 90, "hi": 100}]},
    )
    table = sb.read_data(tmp_path / "a")
    assert table["unit"].tolist() == ["Genève", "Zug", 3]
    assert table["unit"].iloc[1].code == 2
    assert np.array_equal(table["y"], [1.5, np.nan, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("kind", "form", "expected"),
    [
        ("sav", "DATE11", pd.Timestamp("1959-07-01")),
        ("sav", "MOYR8", pd.Period("1959-07")),
        ("sav", "QYR8", pd.Period("1959Q3")),
        ("xpt 8", "DATE9.", pd.Timestamp("1959-07-01")),
        ("xpt 8", "YYMMDD10.", pd.Timestamp("1959-07-01")),
        ("xpt 8", "MONYY7.", pd.Period("1959-07")),
        ("xpt 8", "YYQ6.", pd.Period("1959Q3")),
        ("xpt 8", "YEAR4.", 1959),
    ],
)
def test_times_follow_their_formats(tmp_path, kind, form, expected):
    data = pd.DataFrame({"t": [dt.date(1959, 7, 1), None], "y": [1, 2]})
    WRITERS[kind](data, tmp_path / "a", variable_format={"t": form})
    times = sb.read_data(tmp_path / "a")["t"]
    assert (times.iloc[0], times.isna().tolist()) == (expected, [False, True])


def test_a_transport_file_of_two_data_sets_needs_a_choice(tmp_path):
    parts = []
    for name, rows in (("OLD", 30), ("NEW", 20)):
        data = pd.DataFrame({"y": np.arange(1.0, rows + 1)})
        WRITERS["xpt 5"](data, tmp_path / "a", table_name=name)
        parts.append((tmp_path / "a").read_bytes())
    # The library's header is three records of 80 bytes.
    (tmp_path / "a").write_bytes(parts[0] + parts[1][240:])
    with pytest.raises(sb.StudyError, match=r"several data sets: 'OLD', 'NEW'.*--sheet"):
        read_table(tmp_path / "a")
    assert [len(read_table(tmp_path / "a", sheet=name)) for name in ("old", "new")] == [30, 20]


@pytest.mark.parametrize("kind", ["sav, packed", "zsav"])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, kind):
    WRITERS[kind](pd.DataFrame(np.zeros((5000, 30))).add_prefix("x"), tmp_path / "a")
    monkeypatch.setenv("SCBRIDGE_MAX_MEGABYTES", "1")
    with pytest.raises(sb.StudyError, match=r"unpacks to 2 MB, but the limit is 1\."):
        read_table(tmp_path / "a")


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "dta"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    WRITERS[kind](panels.frame().rename(columns=str.upper), path := tmp_path / "a")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 // 80 * 80 + 3])
    with pytest.raises(sb.StudyError, match="may be damaged"):
        read_table(path)
