"""What only Windows does to files. `make test-windows` runs these."""

import sys
from contextlib import contextmanager

import pytest

import scbridge as sb
from scbridge.cli import main
from tests import panels

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
STUDY = str(sb.datasets.california().study_file)


@contextmanager
def open_in_excel(path):
    """Others may read the file, and neither write nor replace it."""
    import _winapi

    share_reading = 1
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(str(path), access, share_reading, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def test_a_table_that_excel_has_open_is_refused_before_any_fit(tmp_path, capsys, monkeypatch):
    table = tmp_path / "gaps.csv"
    command = ["fit", STUDY, "--fitter=did", f"--table={table}"]
    assert main(command) == 0
    before = table.read_bytes()
    monkeypatch.setattr(sb, "fit", pytest.fail)
    with open_in_excel(table):
        assert main(command) == 2
    assert "another program may have it open" in capsys.readouterr().err
    assert table.read_bytes() == before


def test_a_file_that_is_being_read_is_left_whole(tmp_path):
    path, fit = tmp_path / "fit.json", sb.fit(panels.study(), "did")
    fit.save(path)
    with path.open(), pytest.raises(sb.OptionError, match="another program may have it open"):
        fit.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert sb.load(path).average_effect == fit.average_effect


def test_data_that_excel_has_open_is_read(tmp_path):
    panels.frame().to_csv(tmp_path / "panel.csv", index=False)
    with open_in_excel(tmp_path / "panel.csv"):
        assert len(sb.read_data(tmp_path / "panel.csv")) == len(panels.frame())


@pytest.mark.parametrize("flag", ["--save=why?.json", "--cache=why?.db", "--plot=a*b.png"])
def test_a_name_that_windows_forbids_is_refused_before_any_fit(flag, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["placebo", STUDY, "--fitter=did", flag]) == 2
    out, err = capsys.readouterr()
    assert (out, "read-only" in err, flag.partition("=")[2] in err) == ("", False, True)
