import json

import pytest

import scbridge as sb
from scbridge.cli import main
from scbridge.cli.inputs import StudyOptions
from tests import panels
from tests.readers.test_formats import FILES
from tests.study.test_forms import by_period, marked


def run(capsys, command, path, flags):
    code = main([command, str(path), *flags.split()])
    return code, *capsys.readouterr()


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (marked(u00=2008), "--time time --treatment d"),
        (by_period(), "--wide periods --treated u00 --start 2008"),
    ],
)
def test_a_command_reads_any_form_and_dialect(capsys, tmp_path, data, flags):
    data.to_csv(tmp_path / "a.txt", sep="~", decimal=",", encoding="cp037")
    flags += " --unit unit --outcome y --delimiter ~ --encoding cp037 --header 1 --decimal ,"
    code, out, _ = run(capsys, "fit", tmp_path / "a.txt", f"{flags} --fitter did --json")
    assert (code, json.loads(out)) == (0, sb.fit(panels.study(), "did").to_dict())


def test_the_cluster_command_shares_the_reader(capsys, tmp_path):
    rows = (f"{cluster};{int(cluster > 3)};{cluster}.000" for cluster in range(1, 7))
    (tmp_path / "a.csv").write_text("\n".join(["c;d;y", *rows]))
    flags = "--cluster c --treatment d --outcome y --json"
    code, _, err = run(capsys, "cluster", tmp_path / "a.csv", flags)
    assert code == 2
    assert "--decimal" in err
    out = run(capsys, "cluster", tmp_path / "a.csv", f"{flags} --decimal ,")[1]
    assert json.loads(out)["pvalue"] == 1 / 20
    assert "6000.0" in out


@pytest.mark.parametrize(
    ("path", "flags", "expected"),
    [
        (FILES / "version_1.toml", "--sheet 2", "--sheet cannot go with a study file"),
        (FILES / "several.RData", "", "Choose one with the option sheet (--sheet)"),
        (
            FILES / "several.RData",
            "--sheet plain --treatment d",
            "needs --unit, --time, --outcome.",
        ),
        (FILES / "one.RData", "--decimal ;", "decimal must be"),
        (FILES, "", "Cannot read the data file"),
    ],
)
def test_bad_input_exits_2(capsys, path, flags, expected):
    code, out, err = run(capsys, "fit", path, flags)
    assert (code, out) == (2, "")
    assert expected in err


def test_a_study_from_flags_remembers_its_data_file():
    columns = StudyOptions(unit="name", time="year", outcome="y", treatment="d")
    source = columns.study(FILES / "one.RData")._source
    assert (source.data_file, source.study_file) == (FILES / "one.RData", None)
