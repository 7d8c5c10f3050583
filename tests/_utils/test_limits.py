import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge._utils.limits import check_fits
from tests import panels
from tests.readers.test_formats import FILES, workbook, zipped


def test_too_many_fits_are_refused_with_the_way_out(monkeypatch):
    check_fits(5_000_000, "The test")
    with pytest.raises(sb.OptionError, match=r"test needs 5,000,001 fits.*MAX_FITS.* Sample\.$"):
        check_fits(5_000_001, "The test", "Sample.")
    monkeypatch.setenv("SCBRIDGE_MAX_FITS", "1e7")
    check_fits(10_000_000, "The test")


@pytest.mark.parametrize("value", ["many", "0", "-1", "nan", "inf"])
def test_a_limit_must_be_a_number(monkeypatch, value):
    monkeypatch.setenv("SCBRIDGE_MAX_FITS", value)
    with pytest.raises(sb.OptionError, match="SCBRIDGE_MAX_FITS must be a number"):
        check_fits(1, "The test")


@pytest.mark.parametrize(("name", "count"), [("UNITS", 8), ("PERIODS", 12)])
def test_a_panel_past_a_limit_is_refused(monkeypatch, name, count):
    monkeypatch.setenv(f"SCBRIDGE_MAX_{name}", str(count))
    panels.study()
    monkeypatch.setenv(f"SCBRIDGE_MAX_{name}", str(count - 1))
    with pytest.raises(sb.StudyError, match=f"has {count} {name.lower()}.*SCBRIDGE_MAX_{name}"):
        panels.study()


def write_big(kind, path):
    text = b"a,b\n" + b"1,2\n" * 5_000_000
    if kind == "parquet":
        pd.DataFrame({"a": np.zeros(1_000_000, dtype=np.int8)}).to_parquet(path)
    elif kind == "xlsx":
        workbook(path, Data=[{1: "a", 16_000: "b"}] * 20)
    elif kind == "rds":
        path.write_bytes((FILES / "long_sequence.rds").read_bytes())
    else:
        pack = {"csv": bytes, "gz": gzip.compress, "zip": lambda text: zipped({"a.csv": text})}
        path.write_bytes(pack[kind](text))


@pytest.mark.parametrize("kind", ["csv", "gz", "zip", "parquet", "xlsx", "rds"])
def test_a_file_past_the_limit_is_refused_before_it_fills_memory(monkeypatch, tmp_path, kind):
    write_big(kind, tmp_path / "data")
    sb.read_data(FILES / "one.RData")
    monkeypatch.setenv("SCBRIDGE_MAX_MEGABYTES", "1")
    tracemalloc.start()
    try:
        with pytest.raises(sb.StudyError, match=r"MB, but the limit is 1\. .*MAX_MEGABYTES"):
            sb.read_data(tmp_path / "data")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_wrong_columns_do_not_make_a_grid_of_billions():
    data = pd.DataFrame({"unit": range(40_000), "time": range(40_000), "y": 1.0})
    with pytest.raises(sb.StudyError, match="no row for 1,599,960,000 cells: 1 in 0; 2 in 0"):
        panels.study(data, treated=0)
