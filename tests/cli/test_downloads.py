"""Files laid out as their publishers do: each gives the plain panel, after at most one option."""

import json

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge._utils.toml import toml_value
from scbridge.cli import main
from scbridge.cli.inputs import parse_predictors
from scbridge.cli.options import parse_where
from tests import panels
from tests.study.advice import options, same_panel

Y = panels.factor_outcomes(3, units=6).round(2)
OTHER = (5 + panels.factor_outcomes(4, units=6)).round(2)
YEARS = list(range(2000, 2012))
NAMES = ["Norway", "Chile", "Ghana", "Japan", "Peru", "Spain"]
ISO3, ISO2 = ["NOR", "CHL", "GHA", "JPN", "PER", "ESP"], ["NO", "CL", "GH", "JP", "PE", "ES"]
STATES = {"39": "Ohio", "15": "Hawaii *", "19": "Iowa", "23": "Maine", "48": "Texas", "49": "Utah"}
WIDE = {"wide": "periods", "outcome": "y", "start": 2008}


def rows(keys, values, separator=","):
    return [
        separator.join([key, *map(str, path)]) for key, path in zip(keys, values.T, strict=True)
    ]


def header(first, periods=YEARS, separator=","):
    return separator.join([first, *map(str, periods)])


def world_bank():
    keys = [f"{name},{code},GDP,NY.GDP," for name, code in zip(NAMES, ISO3, strict=True)]
    groups = ["Euro area,EMU,GDP,NY.GDP,", "Low & middle income,LMY,GDP,NY.GDP,"]
    top = header("Country Name,Country Code,Indicator Name,Indicator Code,1999")
    return [top, *rows(keys, Y), *rows(groups, OTHER[:, :2])]


def databank():
    top = header("Country Code,Series Name,Series Code", [f"{year} [YR{year}]" for year in YEARS])
    gdp = rows([f"{code},GDP (2015=100),NY.GDP" for code in ISO3], Y)
    return [top, *gdp, *rows([f'{code},"Population, total",SP.POP' for code in ISO3], OTHER)]


def eurostat():
    top = header("freq,unit,geo\\TIME_PERIOD", separator="\t")
    euros = rows([f"A,EUR,{code}" for code in ISO2], Y, "\t")
    return [top, *euros, *rows([f"A,PPS,{code}" for code in ISO2], OTHER, "\t")]


def eurostat_frequencies():
    quarters = [f"2000-Q{quarter}" for quarter in range(1, 5)]
    annual = rows([f"A,{code}\t:\t:\t:\t:" for code in ISO2], Y, "\t")
    quarterly = [f"Q,{code}\t1\t2\t3\t4" + "\t:" * 12 for code in ISO2]
    return [header("freq,geo\\TIME_PERIOD", [*quarters, *YEARS], "\t"), *annual, *quarterly]


def oecd(second):
    lines = ["ACTION,REF_AREA,FREQ,MEASURE,Measure,TIME_PERIOD,OBS_VALUE"]
    for (period, unit), value in np.ndenumerate(Y):
        lines.append(f"I,{ISO3[unit]},A,B1GQ,Product,{YEARS[period]},{value}")
        lines.append(f"I,{ISO3[unit]},{second.format(YEARS[period])},{OTHER[period, unit]}")
    return lines


def bea():
    keys = [f'"{code}000",{name},1,Real GDP' for code, name in STATES.items()]
    wider = ['"00000",United States *,1,Real GDP', '"94000",Plains,1,Real GDP']
    top = header("GeoFIPS,GeoName,LineCode,Description")
    return [top, *rows(keys, Y), *rows(wider, OTHER[:, :2])]


def bls(*measures):
    lines = ["series_id   \tyear\tperiod\t   value\tfootnote_codes"]
    for measure, values in zip(measures, (Y, OTHER), strict=False):
        for state, path in zip(STATES, values.T, strict=True):
            series = f"LAUST{state}00000000000{measure}  "
            lines += [
                f"{series}\t{2010 + month // 12}\tM{month % 12 + 1:02}\t  {value}\t"
                for month, value in enumerate(path, start=6)
            ]
            lines.append(f"{series}\t2010\tM13\t  9.9\t")
    return lines


def by_unit(**extra):
    return pd.DataFrame(Y, columns=NAMES).assign(**extra).to_csv(index=False).splitlines()


BLS = {"unit": "series_id", "time": "period", "outcome": "value", "start": "2011-03"}
BLS |= {"treated": "LAUST390000000000003"}
OECD = {"unit": "REF_AREA", "time": "TIME_PERIOD", "outcome": "OBS_VALUE", "treated": "NOR"}
OECD |= {"start": 2008}
UNITS = {"wide": "units", "outcome": "y", "treated": "Norway"}
KEY = "freq,unit,geo\\TIME_PERIOD"
CASES = {
    "World Bank names": (world_bank(), WIDE | {"unit": "Country Name", "treated": "Norway"}),
    "World Bank codes": (world_bank(), WIDE | {"unit": "Country Code", "treated": "NOR"}),
    "DataBank": (databank(), WIDE | {"unit": "Country Code", "treated": "NOR"}),
    "Eurostat by place": (eurostat(), WIDE | {"unit": "geo", "treated": "NO"}),
    "Eurostat by key": (eurostat(), WIDE | {"unit": KEY, "treated": "A,EUR,NO"}),
    "Eurostat frequencies": (eurostat_frequencies(), WIDE | {"unit": "geo", "treated": "NO"}),
    "OECD measures": (oecd("A,POP,Population,{}"), OECD),
    "OECD frequencies": (oecd("Q,B1GQ,Product,{}-Q1"), OECD),
    "BEA names": (bea(), WIDE | {"unit": "GeoName", "treated": "Ohio"}),
    "BEA codes": (bea(), WIDE | {"unit": "GeoFIPS", "treated": "39000"}),
    "BLS measures": (bls("03", "04"), BLS),
    "helpers": (by_unit(year=YEARS, d=[0] * 8 + [1] * 4), UNITS | {"time": "year", "start": 2008}),
    "words": (by_unit(year=YEARS, source="IMF"), UNITS | {"time": "year", "start": 2008}),
    "no time": (by_unit(), UNITS | {"start": 9}),
}


def write(folder, lines):
    (folder / "data.txt").write_text("\n".join(lines) + "\n")
    return folder / "data.txt"


def as_flags(arguments):
    return [f"--{name}={value}" for name, value in arguments.items()]


@pytest.mark.parametrize("case", CASES)
def test_the_one_option_that_is_named_gives_the_plain_panel(case, tmp_path, capsys):
    lines, arguments = CASES[case]
    path, plain = write(tmp_path, lines), panels.study(Y)
    try:
        message = " ".join(sb.Study(sb.read_data(path), **arguments).warnings)
    except sb.StudyError as error:
        message = str(error)
    named = options(message)
    assert len({name for one in named for name in one.python}) == 1

    study = sb.Study(sb.read_data(path), **arguments | named[0].python)
    assert same_panel(study, plain)
    assert not options(" ".join(study.warnings))

    keys = (f"{key} = {toml_value(value)}\n" for key, value in arguments.items())
    (tmp_path / "s.toml").write_text(f'data = "data.txt"\n{"".join(keys)}{named[0].toml}')
    assert same_panel(sb.Study.from_toml(tmp_path / "s.toml"), plain)

    command = ["fit", str(path), *as_flags(arguments), *named[0].flags, "--fitter=did", "--json"]
    assert main(command) == 0
    gaps = Y[:, 0] - Y[:, 1:].mean(axis=1)
    effect = json.loads(capsys.readouterr().out)["average_effect"]
    assert effect == pytest.approx(gaps[8:].mean() - gaps[:8].mean())


@pytest.mark.parametrize("time", ["year", "period"])
def test_the_bls_months_are_read_less_the_annual_mean(time, tmp_path):
    study = sb.Study(sb.read_data(write(tmp_path, bls("03"))), **BLS | {"time": time})
    assert same_panel(study, panels.study(Y))
    assert "M13 hold figures for whole years" in study.warnings[0]


def test_drop_aggregates_drops_the_whole_of_another_series(tmp_path):
    lines, arguments = CASES["Eurostat by key"]
    study = sb.Study(sb.read_data(write(tmp_path, lines)), **arguments, drop_aggregates=True)
    assert same_panel(study, panels.study(Y))
    assert "another series" in study.dropped["A,PPS,NO"]


def test_flags_on_the_study_s_cells_stay_with_it(tmp_path):
    lines = eurostat()
    lines[2] += " b"
    lines[3] += " e"
    lines[-1] += " p"
    data = pd.read_csv(write(tmp_path, lines), sep="\t")
    study = sb.Study(
        data,
        **CASES["Eurostat by place"][1],
        where={"unit": "EUR"},
        exclude=["GH"],
        predictors=[sb.Predictor("y", where={"unit": "PPS"})],
    )
    own, other = study.warnings
    assert "has 1 cell that the publisher has flagged. Break in series: 1 (CL in 2011)" in own
    assert "unit=PPS" in other
    assert "Provisional: 1 (ES in 2011)" in other


@pytest.mark.parametrize("case", ["DataBank", "Eurostat by place", "OECD measures", "no time"])
def test_init_proposes_the_option_and_writes_it(case, tmp_path, capsys):
    lines, arguments = CASES[case]
    path = write(tmp_path, lines)
    assert main(["init", str(path)]) == 0
    proposed = options(capsys.readouterr().out)[0]
    assert f"# {proposed.toml}\n" in path.with_suffix(".toml").read_text()

    chosen = as_flags({key: arguments[key] for key in ("treated", "start")})
    assert main(["init", str(path), *chosen, *proposed.flags, f"--output={tmp_path}/b.toml"]) == 0
    assert same_panel(sb.Study.from_toml(tmp_path / "b.toml"), panels.study(Y))


def test_init_writes_every_new_flag(tmp_path):
    flags = ["--where=Series Name=GDP (2015=100)", "--predictor=y[Series Code=SP.POP]@2001..2003"]
    flags += ["--outcome-scale=log", '--outcome-label=GDP "real"', "--interpolate"]
    path = write(tmp_path, databank())
    assert main(["init", str(path), *as_flags(CASES["DataBank"][1]), *flags]) == 0
    study = sb.Study.from_toml(path.with_suffix(".toml"))
    assert (study.outcome_scale, study.outcome_label) == ("log", 'GDP "real"')
    assert study.where == {"Series Name": "GDP (2015=100)"}
    np.testing.assert_allclose(study.panel.predictors[0], OTHER[1:4, np.argsort(ISO3)].mean(axis=0))
    assert "\ninterpolate = true" in path.with_suffix(".toml").read_text()


def test_where_takes_signs_in_names_and_repeated_columns():
    texts = ["Index (2010=100)=a=b", "sex=F", "sex = M"]
    assert parse_where(texts, ["Index (2010=100)"]) == {
        "Index (2010=100)": "a=b",
        "sex": ["F", "M"],
    }
    with pytest.raises(sb.OptionError, match="COLUMN=VALUE, not 'sex'"):
        parse_where(["sex"], [])


def test_a_predictor_s_brackets_choose_a_series_unless_a_column_has_them():
    assert parse_predictors(["v[a=1][b=x@y]", "v[c=2]"], ["v", "v[c=2]"]) == [
        sb.Predictor("v", where={"a": "1", "b": "x@y"}),
        sb.Predictor("v[c=2]"),
    ]
