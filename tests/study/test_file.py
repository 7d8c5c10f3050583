import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from tests import panels

STUDY = """
data = "data/panel.csv"
unit = "unit"
time = "time"
outcome = "y"
treated = "u00"
start = 2008
"""

FILES = Path(__file__).parent / "files"


@pytest.fixture
def load(tmp_path):
    def load(text=STUDY, data=None, encoding="utf-8"):
        data = panels.frame() if data is None else data
        (tmp_path / "data").mkdir(exist_ok=True)
        content = data if isinstance(data, str) else data.to_csv(index=False)
        (tmp_path / "data" / "panel.csv").write_bytes(content.encode(encoding))
        (tmp_path / "study.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return sb.Study.from_toml(tmp_path / "study.toml")

    return load


def test_version_1_means_the_same_as_the_python_call(load):
    data = panels.frame().assign(id=lambda d: d["unit"].str[1:].astype(int))
    predictors = [
        "x",
        sb.Predictor("y", [2001, 2003]),
        sb.Predictor("z", range(2002, 2006), "median", "Middle z"),
    ]
    direct = panels.study(
        data, predictors=predictors, fit_periods=range(2001, 2007), donors=["u01", "u03", "u04"]
    )
    loaded = load((FILES / "version_1.toml").read_text(), data)
    assert loaded.dropped.keys() == direct.dropped.keys()
    ours, theirs = (sb.fit(study).to_dict() for study in (loaded, direct))
    # The file excludes a unit that the call does not list, so their reasons differ.
    del ours["settings"]["dropped"], theirs["settings"]["dropped"]
    assert ours == theirs


@pytest.mark.parametrize(
    ("name", "treated", "shape", "n_pre", "predictors"),
    [
        ("prop99", "California", (31, 39), 19, 8),
        ("basque", "Basque Country (Pais Vasco)", (43, 17), 16, 14),
        ("germany", "West Germany", (44, 17), 31, 6),
        ("rhode_island", "Rhode Island", (25, 51), 19, 0),
    ],
)
def test_the_papers_studies_load(shared, name, treated, shape, n_pre, predictors):
    study = sb.Study.from_toml(shared / "studies" / f"{name}.toml")
    assert (study.treated, study.panel.outcomes.shape) == (treated, shape)
    assert (study.panel.n_pre, len(study.predictors)) == (n_pre, predictors)


def test_the_keys_that_version_1_gained_mean_what_they_did(load):
    data = panels.frame().assign(d=lambda d: 1 * ((d["unit"] == "u00") & (d["time"] >= 2008)))
    wide = data.pivot(index="unit", columns="time", values=["y", "d"])
    wide.columns = [f"{name} 01/02/{year}" for name, year in wide.columns]
    wide.columns = [name.removeprefix("y ") for name in wide.columns]
    text = "Отчёт\n" + wide.to_csv(sep="~", decimal=",")
    study = load((FILES / "version_1_reading.toml").read_text(), text, "cp1251")
    assert (study.treated, study.start) == ("u00", pd.Timestamp("2008-02-01"))
    assert np.array_equal(study.panel.outcomes, panels.factor_outcomes())


@pytest.mark.parametrize(
    "text",
    [
        STUDY.encode("utf-16"),
        STUDY.encode("utf-8-sig"),
        f"# Cataluña{STUDY}".encode("cp1252"),
        STUDY.replace("\n", "\r"),
        STUDY.replace(" =", "\u00a0="),
        STUDY.replace('"y"', "\u201cy\u201d"),
        STUDY.replace('"data/panel.csv"', "'data\\panel.csv'"),
        STUDY.replace("unit =", "Unit =").replace('"time"', '" TIME"').replace("u00", "U00"),
        STUDY.replace("2008", '"2008"') + 'version = "1"',
    ],
)
def test_a_study_file_is_read_as_people_save_it(load, text):
    study = load(text)
    assert repr(study) == repr(panels.study())
    assert np.array_equal(study.panel.outcomes, panels.factor_outcomes())


def test_a_study_remembers_its_files(load, tmp_path):
    source = load(STUDY + 'decimal = "."')._source
    assert source.study_file == tmp_path / "study.toml"
    assert source.data_file == tmp_path / "data" / "panel.csv"
    assert source.sha256 == hashlib.sha256(source.data_file.read_bytes()).hexdigest()
    assert source.dialect.given() == {"decimal": "."}
    assert panels.study()._source is None


def test_toml_dates_name_periods(load):
    data = panels.frame().assign(time=lambda d: pd.to_datetime(d["time"].astype(str) + "-06-30"))
    assert load(STUDY.replace("2008", "2008-06-30"), data).start == pd.Timestamp("2008-06-30")


def test_a_file_is_read_bit_for_bit_and_namibia_is_a_unit(load):
    study = load(data=panels.frame().replace({"unit": {"u07": "NA"}}), encoding="utf-8-sig")
    assert study.donors[0] == "NA"
    assert np.array_equal(np.roll(study.panel.outcomes, -1, axis=1), panels.factor_outcomes())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (STUDY + "fit_period = [2001]", "unknown key 'fit_period'. Did you mean 'fit_periods'"),
        (STUDY + 'predictors = [{ column = "x", period = [2001] }]', "predictor 1: unknown key"),
        (STUDY + "predictors = [{ periods = [2001] }]", "predictor 1: missing 'column'"),
        (STUDY + 'predictors = [{ column = "x", fitter = "sc" }]', "unknown key 'fitter'"),
        (STUDY + "predictors = [3]", "predictor 1: expected a column name"),
        (STUDY + 'predictors = "x"', "predictors must be a list"),
        (STUDY + "fit_periods = { from = 2001 }", "fit_periods: missing 'to'"),
        (STUDY + "version = 2", "version = 2.*upgrade scbridge"),
        (STUDY + 'Unit = "x"', "unit is given twice"),
        (STUDY + 'decimal = ";"', "study.toml: decimal must be"),
        (STUDY + 'wide = "yes"', "wide must be 'periods' or 'units'"),
        (STUDY.replace("2008", "2008Q1"), "(?s)start = 2008Q1.*needs quotation marks"),
        (STUDY.replace("data/", "C:\\Users\\"), "with / in place of"),
        (STUDY.replace("data/", "data\\t"), "begins an escape"),
        (STUDY + "exclude = [", "not valid TOML"),
        (STUDY.replace("start = 2008", ""), "missing 'start'"),
        (STUDY.replace('"y"', "3"), "outcome must be text"),
        (STUDY.replace("panel.csv", "other.csv"), "Cannot read the data file.*other.csv"),
    ],
)
def test_a_bad_study_file_is_named(load, text, expected):
    with pytest.raises(sb.StudyError, match=expected):
        load(text)


@pytest.mark.parametrize(
    ("content", "encoding", "expected"),
    [
        ("", "utf-8", "is empty"),
        ("unit:time:y\nu00:2000:1", "utf-8", "names of the columns.*--delimiter"),
        ("unit,time,y\n", "utf-8", "no rows below its header"),
        ("unit,time,y\nu00,2000,1,5", "utf-8", "line 2, has 4 cells, but the header has 3"),
        ('unit,time,y\n"u00,2000,1', "utf-8", "not valid CSV"),
        ("unit,time,y\nu00,2000,1\n \n,2001,1", "utf-8", "'unit' is empty in line 4"),
        ("unit,time,y\n" + "Омск" + ",2000,1", "cp1251", "line 2, is not UTF-8.*--encoding"),
    ],
)
def test_a_bad_data_file_is_named(load, content, encoding, expected):
    with pytest.raises(sb.StudyError, match=expected):
        load(data=content, encoding=encoding)


def test_a_study_holds_its_fitter_and_their_options(load):
    study = load(
        STUDY + 'predictors = ["x", "y"]\nfitter = "classo"\n[fitters.classo]\nbound = 0.5\n'
        "[fitters.nested]\ntraining = { from = 2000, to = 2003 }\nvalidation = [2007]\n"
    )
    assert sb.fit(study).to_dict() == sb.fit(study, sb.ConstrainedLasso(bound=0.5)).to_dict()
    assert sb.fit(study, "nested").settings["fitter_options"]["training"] == {
        "first": 2000,
        "last": 2003,
    }
    assert sb.fit(study, sb.ConstrainedLasso()).settings["fitter_options"] == {"bound": 1}


def test_misspelt_options_are_not_ignored(load):
    with pytest.warns(sb.ScbridgeWarning, match="options for 'claso'.*Did you mean 'classo'"):
        sb.fit(load(STUDY + "[fitters.claso]\nbound = 2"), "classo")
    with pytest.raises(sb.OptionError, match="no option 'bounds'"):
        sb.fit(load(STUDY + "[fitters.classo]\nbounds = 2"), "classo")
    with pytest.raises(sb.StudyError, match="a table of options for each fitter"):
        load(STUDY + 'fitters = ["sc"]')


@pytest.mark.parametrize("option", ["library", "Library", "file", "package", "function"])
def test_a_study_cannot_choose_code_to_run(load, option):
    with pytest.raises(sb.StudyError, match=f"cannot set '{option}' for rsynth"):
        load(STUDY + f'[fitters.rsynth]\n{option} = "."')
