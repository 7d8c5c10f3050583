"""Downloads of statistical offices. The layouts are theirs, and the figures are made up."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import scbridge as sb
from scbridge.study import read_table
from scbridge.study.table import column
from scbridge.study.values import numbers
from tests import panels
from tests.readers.test_formats import workbook, zipped

Y = panels.factor_outcomes(units=4, periods=6).round(1)
UNITS, YEARS = ["AT", "BE", "NA", "SE"], list(range(2000, 2006))
WIDE = {"wide": "periods", "time": "year", "outcome": "y"}


def wide(line, separator, cell="{}", **marks):
    """A line for each unit. A mark such as BE_2001="{} b" replaces the form of one cell."""
    rows = (
        [marks.get(f"{unit}_{year}", cell).format(y) for year, y in zip(YEARS, path, strict=True)]
        for unit, path in zip(UNITS, Y.T, strict=True)
    )
    return "".join(
        line.format(unit, separator.join(row)) for unit, row in zip(UNITS, rows, strict=True)
    )


def long(line, **flags):
    """A line for each unit, year, value and flag."""
    return "".join(
        line.format(unit, year, Y[t, i], flags.get(f"{unit}_{year}", "")) + "\n"
        for i, unit in enumerate(UNITS)
        for t, year in enumerate(YEARS)
    )


def years(separator, form="{}"):
    return separator.join(map(form.format, YEARS))


BEA = (
    f"GeoFIPS,GeoName,LineCode,Unit,{years(',')}\n"
    + wide(' "{0}","{0}",1,"Thousands of dollars",{1}\n', ",")
    + ' "ZZ","ZZ",1,"Thousands of dollars",(NA),(D),(L),(NM),(T),1\n'
    + '"Note: See the included footnote file."\n"CAGDP1: GDP summary by county"\n'
    + '"Last updated: December 4, 2024-- new statistics for 2023."\n'
    + '"U.S. Department of Commerce / Bureau of Economic Analysis"\n'
)
WORLD_BANK = (
    '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
    f'"Country Name","Country Code","Indicator Name",{years(",")},\n'
    + wide('"{0}","{0}","GDP, real",{1},\n', ",", '"{}"')
)
FRED = f"observation_date,{','.join(UNITS)}\n1999,.,,#N/A,.\n" + "".join(
    f"{year},{','.join(map(str, row))}\n" for year, row in zip(YEARS, Y, strict=True)
)
# Each download, the study's arguments, and what the report of its flags must say.
DOWNLOADS = {
    "Eurostat TSV": (
        f"freq,unit,geo\\TIME_PERIOD\t1999 \t{years(chr(9), '{} ')}\n"
        + wide("A,PC,{}\t: \t{}\n", "\t", "{} ", BE_2001="{} b", SE_2005="{} ep"),
        WIDE | {"unit": "geo"},
        ["Break in series: 1 (BE in 2001)", "Provisional: 1 (SE in 2005)", "Estimated: 1"],
    ),
    "Eurostat TSV, latest year first": (
        f"unit,geo\\time\t2006 \t{years(chr(9), '{} ')}\n"
        + wide("PC,{}\t: c\t{}\r\n", "\t", "{} ", AT_2002="{} du"),
        WIDE | {"unit": "geo"},
        ["Definition differs: 1 (AT in 2002)", "Low reliability"],
    ),
    "Eurostat with decimal commas": (
        f"GEO/TIME;1999;{years(';')}\n" + wide("{};:;{}\n", ";", BE_2001="{}(b)").replace(".", ","),
        WIDE | {"unit": "GEO/TIME"},
        ["Break in series: 1 (BE in 2001)"],
    ),
    "Eurostat SDMX-CSV": (
        "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS\n"
        + long("ESTAT:X(1.0),01/02/24 23:00:00,{},{},{},{},", NA_2003="bp"),
        {"unit": "geo", "time": "TIME_PERIOD", "outcome": "OBS_VALUE"},
        ["Break in series: 1 (NA in 2003)", "Provisional: 1"],
    ),
    "OECD": (
        "REF_AREA: Reference area,TIME_PERIOD,OBS_VALUE,OBS_STATUS: Observation status\n"
        + long("{},{},{},{}", AT_2000="A: Normal value", BE_2004="B: Time series break"),
        {"unit": "REF_AREA: Reference area", "time": "TIME_PERIOD", "outcome": "OBS_VALUE"},
        ["has 1 cell", "Break in series: 1 (BE in 2004)"],
    ),
    "OECD.Stat": (
        '"LOCATION","TIME","Value","Flag Codes"\n' + long('"{}","{}",{},{}', AT_2001="E"),
        {"unit": "LOCATION", "time": "TIME", "outcome": "Value"},
        ["Estimated: 1 (AT in 2001)"],
    ),
    "BEA archive": (
        zipped({"G__ALL_AREAS_2000_2005.csv": BEA, "G_AT.csv": "?", "G__Footnotes.html": "?"}),
        WIDE | {"unit": "GeoName", "drop_incomplete": True},
        [],
    ),
    "BLS flat file": (
        "series_id   \tyear\tperiod\t   value\tfootnote_codes\n"
        + long("{}   \t{}\tA01\t    {}\t{}", SE_2005="P", SE_2001="7")
        + "ZZ   \t2000\tA01\t     -\tX\n",
        {"unit": "series_id", "time": "year", "outcome": "value", "drop_incomplete": True},
        ["Preliminary: 1 (SE in 2005)", "Footnote 7: 1"],
    ),
    "BLS table": (
        f"Series ID,{years(',')}\n" + wide("{},{}\n", ",", SE_2005="{}(P)", AT_2004="{}(R)"),
        WIDE | {"unit": "Series ID"},
        ["Preliminary: 1 (SE in 2005)", "Revised: 1 (AT in 2004)"],
    ),
    "World Bank archive": (
        zipped({"API_X.csv": WORLD_BANK, "Metadata_Country_API_X.csv": "?"}),
        WIDE | {"unit": "Country Code"},
        [],
    ),
    "World Bank DataBank": (
        f"Country Code,1999 [YR1999],{years(',', '{0} [YR{0}]')}\n"
        + wide("{},..,{}\n", ",")
        + ",,,,,,,\nData from database: World Development Indicators,,,,,,,\n"
        + "Last Updated: 06/28/2024,,,,,,,\n",
        WIDE | {"unit": "Country Code"},
        [],
    ),
    "IMF": (
        f"ISO\tSubject Descriptor\t1999\t{years(chr(9))}\tEstimates Start After\n"
        + wide("{}\tGDP\tn/a\t{}\t2004\n", "\t")
        + "\nInternational Monetary Fund, World Economic Outlook Database, April 2024\n",
        WIDE | {"unit": "ISO"},
        ["The IMF's estimate: 4 (AT in 2005"],
    ),
    "FRED archive": (
        zipped({"README.txt": "?", "annual.csv": FRED}),
        {"wide": "units", "time": "observation_date", "outcome": "y"},
        [],
    ),
    "Census": (
        '"GEO_ID","NAME","year","B01_001E",\n"Geography","Geographic Area Name","Year","Total",\n'
        + long('"0400000US{0}","{0}","{1}","{2}",')
        + "".join(f'"0400000US99","ZZ","{2000 + at}","{x}",\n' for at, x in enumerate("N-1234")),
        {"unit": "NAME", "time": "year", "outcome": "B01_001E", "drop_incomplete": True},
        [],
    ),
    "Statistics Canada": (
        "GEO,REF_DATE,DGUID,VALUE,STATUS,SYMBOL\n"
        + long("{},{},2016A,{},{},", BE_2002="E", AT_2002="A"),
        {"unit": "GEO", "time": "REF_DATE", "outcome": "VALUE"},
        ["has 1 cell", "Use with caution: 1 (BE in 2002)"],
    ),
    "more notes than data": (
        f"GDP by state\nState or DC\n\nGeoName,{years(',')}\n"
        + wide("{},{}\n", ",", SE_2005="{} (e)")
        + "\nLegend / Footnotes:\n"
        + "".join(f"{at}/ A note on the figures.\n" for at in range(9)),
        WIDE | {"unit": "GeoName"},
        ["Estimated: 1 (SE in 2005)"],
    ),
    "ONS": (
        f"Code,1999,{years(',')}\n" + wide("{},[x],{}\n", ",", SE_2005="{} [p]"),
        WIDE | {"unit": "Code"},
        ["Provisional: 1 (SE in 2005)"],
    ),
}


def check(read, path, arguments, reported):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = sb.Study(read(path), treated="SE", start=2004, **arguments)
    assert (study.panel.units, study.periods.tolist()) == (tuple(UNITS), YEARS)
    assert np.array_equal(study.panel.outcomes, Y)
    # read_data reports the flags of the whole file, and a study those of its own cells.
    has_flags = bool(reported or (study.dropped and read is sb.read_data))
    assert any("flagged" in str(one.message) for one in caught) == has_flags
    if read is read_table:
        assert [words for words in reported if words not in " ".join(study.warnings)] == []


@pytest.mark.parametrize("name", DOWNLOADS)
@pytest.mark.parametrize("read", [read_table, sb.read_data])
def test_a_download_gives_its_panel_and_reports_its_flags(tmp_path, name, read):
    content, arguments, reported = DOWNLOADS[name]
    (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
    check(read, tmp_path / "a", arguments, reported)


def test_a_download_that_pandas_has_read(tmp_path):
    content, arguments, reported = DOWNLOADS["Eurostat TSV"]
    (tmp_path / "a").write_text(content)
    check(lambda path: pd.read_csv(path, sep="\t"), tmp_path / "a", arguments, reported)


@pytest.mark.parametrize("read", [read_table, sb.read_data])
def test_eurostats_workbook(tmp_path, read):
    def beside(values, flags=()):
        return [cell for at, one in enumerate(values) for cell in (one, dict(flags).get(at))]

    rows = [
        ["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"],
        ["Dataset: ", "GDP [nama_10_gdp]"],
        [],
        ["Unit of measure", None, "Percent"],
        [],
        ["TIME", *beside(map(str, YEARS))],
        ["GEO (Labels)"],
        *(
            [unit, *beside(Y[:, at].tolist(), {1: "b"} if at == 1 else {})]
            for at, unit in enumerate(UNITS)
        ),
        [],
        ["Special value"],
        [":", "not available"],
        ["Available flags:"],
        ["b", "break in time series"],
    ]
    path = workbook(tmp_path / "a.xlsx", **{"Summary": [["a", 1]] * 4, "Sheet 1": rows})
    check(read, path, WIDE | {"unit": "GEO (Labels)"}, ["Break in series: 1 (BE in 2001)"])


def values(tmp_path, header, *lines):
    """Read the column that `header` names last."""
    (tmp_path / "a").write_text("\n".join([header, *lines]))
    notes = []
    cells = column(read_table(tmp_path / "a"), header.split(",")[-1], "outcome")
    return [None if math.isnan(y) else y for y in numbers(cells, str, notes)], "".join(notes)


@pytest.mark.parametrize(
    ("header", "line", "meaning"),
    [
        ("area_fips,disclosure_code,month1_emplvl", "1,N,0", "Withheld, and written as 0"),
        ("area_fips,disclosure_code,avg_wkly_wage", "1,N,0", "Withheld, and written as 0"),
        ("fipstate,emp_nf,emp", "1,D,0", "Withheld, and written as 0"),
        ("state,year,income", "1,2000,-666666666", "code -666666666"),
        ("geo,time,y", "a,1,: @C", "Confidential"),
        ("geo,time,y", "a,1,: z", "Not applicable"),
        ("GeoName,year,y", "a,1,(D)", "Withheld as confidential"),
        ("GEO_ID,year,y", "a,1,N", "Not estimated"),
        ("series_id,period,value", "a,M01,-", "Not available"),
        ("state,year,y", "a,1,(S)", "Withheld as unreliable"),
    ],
)
def test_a_withheld_value_is_missing(tmp_path, header, line, meaning):
    found, report = values(tmp_path, header, line, "2,,0", "3,,-7")
    assert found == [None, 0, -7]
    assert f"{meaning}, so missing: 1" in report


@pytest.mark.parametrize("dtype", [int, float, "Int64", object, str])
def test_the_census_bureaus_codes_do_not_enter_a_predictor(dtype):
    data = panels.frame().assign(x=7)
    data.loc[0, "x"] = -666666666
    study = panels.study(data.astype({"x": dtype}), predictors=["x"])
    assert study.panel.predictors.tolist() == [[7] * 8]
    assert "The code -666666666, so missing: 1 (u00 in 2000)" in " ".join(study.warnings)


@pytest.mark.parametrize(
    "header", ["fips,disclosure_code,qtrly_estabs", "unit,status,value", "fips,ap_nf,emp"]
)
def test_a_column_of_flags_flags_only_its_own_values(tmp_path, header):
    assert values(tmp_path, header, "1,N,5", "2,D,6") == ([5, 6], "")


@pytest.mark.parametrize(
    ("header", "cell", "advice"),
    [
        ("unit,time,y", "12 b", "flag only in a table that has Eurostat's"),
        ("unit,time,y", "-", ""),
        ("unit,time,y", "N", ""),
        ("unit,time,y", "(12)", ""),
        ("geo,time,y", "12 m", ""),
        ("geo,time,y", "12 kg", ""),
        ("GEO_ID,time,y", "250000+", ""),
    ],
)
def test_a_mark_that_could_mean_something_else_is_refused(tmp_path, header, cell, advice):
    with pytest.raises(sb.StudyError, match=advice or "finite numbers") as caught:
        values(tmp_path, header, f"a,1,{cell}", "a,2,5", "a,3,6")
    assert repr(cell) in str(caught.value)
    assert ("Eurostat" in str(caught.value)) == bool(advice)


def test_only_a_publishers_own_header_settles_the_decimal_mark(tmp_path):
    (tmp_path / "a").write_text("unit,geo\\TIME_PERIOD\t2000 \nPC,AT\t1.234 \nPC,BE\t987 \n")
    assert numbers(read_table(tmp_path / "a")["2000"], str).tolist() == [1.234, 987]
    (tmp_path / "a").write_text("geo\ttime\ty\nAT\t2000\t1.234\nBE\t2000\t987\n")
    with pytest.raises(sb.StudyError, match="--decimal"):
        numbers(read_table(tmp_path / "a")["y"], str)
