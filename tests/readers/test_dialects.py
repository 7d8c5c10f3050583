"""Text files, as people and their programs save them."""

import csv
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.study import read_table
from scbridge.study.values import numbers
from tests import panels

CLEAN = "unit,time,y\na,2000,1.5\na,2001,2.5\nb,2000,3.5\nb,2001,4.5\n"
HEADER, _, BODY = CLEAN.partition("\n")


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a.csv"

    return saved


def spell(number, decimal, thousands):
    """Write all of a float's digits, with no exponent if it is to have thousands."""
    text = f"{Decimal(repr(number)):,f}" if thousands else repr(number)
    return text.translate(str.maketrans({".": decimal, ",": thousands}))


@st.composite
def dialects(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    decimal = pick(".", ",")
    return {
        "decimal": decimal,
        "thousands": pick("", "", ",."[decimal == ","], "\u00a0", "'"),
        "delimiter": pick(*",;\t|"),
        "encoding": pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"),
        "newline": pick("\n", "\r\n", "\r"),
        "quoting": pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        "title": pick([], [["Sales by region"], []], [["Exported", "today"], ["Rows", "24"]]),
        "notes": pick([], [[], ["Source: a survey, 2020"]], [["Figures are in euros."]]),
        "case": pick(str, str.upper, " {} ".format),
        "missing": pick("", ".", "..", "NA", "#N/A"),
        "time": pick("%Y-%m", "%Ym%m", "%b %Y", "%m/%Y"),
        "row_names": pick(False, True),
        "wide": pick(None, None, "periods"),
        "padded": pick(False, True),
    }


MONTHS = pd.period_range("1999-10", periods=6, freq="M")
UNITS = ["007", "Côte d'Ivoire", "Korea, Rep.", "NA"]


@settings(max_examples=200)
@given(
    dialect=dialects(),
    values=st.lists(
        st.floats(-1e12, 1e12) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000),
        min_size=24,
        max_size=24,
    ),
    order=st.randoms(use_true_random=True),
)
def test_any_dialect_gives_the_same_bits_or_names_the_option(
    tmp_path_factory, dialect, values, order
):
    outcomes = np.reshape(values, (6, 4))
    text = [
        [spell(y, dialect["decimal"], dialect["thousands"]) for y in row]
        for row in outcomes.tolist()
    ]
    times = MONTHS.strftime(dialect["time"]).tolist()
    if dialect["wide"]:
        header = ["unit", *times, "x"]
        rows = [[unit, *(row[i] for row in text), "1"] for i, unit in enumerate(UNITS)]
    else:
        header = ["unit", "time", "y", "x"]
        rows = [
            [unit, time, text[t][i], dialect["missing"] if t else "1"]
            for i, unit in enumerate(UNITS)
            for t, time in enumerate(times)
        ]
    order.shuffle(rows)
    rows = [list(map(dialect["case"], header)), *rows]
    if dialect["row_names"]:
        rows = [[number or "", *row] for number, row in enumerate(rows)]
    width = len(rows[0])
    rows = [*dialect["title"], *rows[:3], [], *rows[3:], *dialect["notes"]]
    file = io.StringIO()
    csv.writer(
        file,
        delimiter=dialect["delimiter"],
        lineterminator=dialect["newline"],
        quoting=dialect["quoting"],
    ).writerows(row + [""] * (width - len(row)) * dialect["padded"] for row in rows)
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(file.getvalue().encode(dialect["encoding"]))

    def load(**options):
        table = read_table(path, **options)
        return panels.study(
            table, treated="NA", start="2000-02", wide=dialect["wide"], predictors=["x"]
        )

    try:
        study = load()
    except sb.StudyError as error:
        if "--decimal" not in str(error):
            raise
        # Only a file in which some number has two readings may be refused.
        assert any(cell[-4:-3] in (".", ",") for row in text for cell in row)
        study = load(decimal=dialect["decimal"])
    assert (study.panel.units, study.periods.tolist()) == (tuple(UNITS), MONTHS.tolist())
    assert study.panel.outcomes.tobytes() == outcomes.tobytes()
    assert study.panel.predictors.tolist() == [[1] * 4]


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "  "),
        CLEAN.replace("\n", ",\n"),
        HEADER + ",\n" + BODY,
        HEADER + "\n" + BODY.replace("\n", ",\n"),
        CLEAN + ",,\n,,\n\x1a",
        f"```csv\n{CLEAN}```\n",
        "Sales, by unit, 2000-2001\n\n" + CLEAN,
        "# Written by a script\n# rows: 4\n" + CLEAN,
        "Rows,4\nExported,2024-01-31\n" + CLEAN,
        "Keys,Keys,Values\n" + CLEAN,
        "Keys,,Values\n" + CLEAN,
        HEADER + "\n,,(euros)\n" + BODY,
        HEADER + "\n,-,-\n" + BODY,
        CLEAN + "Total,,12\nSource: a survey, 2020\n",
        CLEAN + ",,\nData from database: Indicators,,\nLast Updated: 07/01/2020,,\n",
        CLEAN + "\nProvisional\n",
        CLEAN + '"---"\n"Caveats"\n"---"\n"Rounded"\n',
        CLEAN + "Notes:\n1. Figures are rounded.\n2. So are these.\n",
    ],
)
def test_what_surrounds_a_table_is_left_out(saved, content):
    table = sb.read_data(saved(content)).reset_index(drop=True)
    pd.testing.assert_frame_equal(table, pd.read_csv(io.StringIO(CLEAN)), check_dtype=False)


def test_a_download_of_the_world_bank(saved):
    text = (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","2000","2001","2002",\n'
        '"Korea, Rep.","KOR","1.125","2","3",\n'
        '"Namibia","NA","4","5","6",\n"Aruba","ABW","","","",\n'
    )
    table = read_table(saved(text.encode("utf-8-sig")))
    study = panels.study(
        table, wide="periods", unit="country code", treated="NA", start=2002, exclude="ABW"
    )
    assert study.panel.outcomes.T.tolist() == [[1.125, 2, 3], [4, 5, 6]]


def test_lines_that_are_left_out_are_named(saved, caplog):
    read_table(saved(f"Sales\n{CLEAN}Source: a survey\n"))
    assert "line 1 ('Sales'), 7 ('Source: a survey')" in caplog.text


@pytest.mark.parametrize(
    "last",
    ["b,,", "c,2000,", "Note,2000,7", "#7,2000,7", "Isle of Man,2000,", "Area: North,2000,NA"],
)
def test_a_last_row_of_data_is_never_taken_for_a_note(saved, last):
    assert len(read_table(saved(CLEAN + last))) == 5


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN + "c,2000", "line 6, has 2 cells"),
        (CLEAN.replace("a,2001,2.5", "Source: a survey"), "line 3, has 1 cell"),
        (CLEAN.replace("2.5", "2,500"), "line 3, has 4 cells.*quotation marks"),
        ("id,d,y\n1,0,2,5\n2,1,3,5\n", "line 2, has 4 cells"),
        ("id,y,z\n1,5,\n2,1,234,\n3,7,\n", "line 3, has 4 cells"),
    ],
)
def test_a_row_of_another_length_is_refused(saved, content, expected):
    with pytest.raises(sb.StudyError, match=expected):
        read_table(saved(content))


def test_the_header_can_be_named(saved):
    path = saved("Where,When,What\n" + CLEAN)
    with pytest.raises(sb.StudyError, match="--header"):
        panels.study(read_table(path))
    assert list(read_table(path, header=2)) == ["unit", "time", "y"]
    with pytest.raises(sb.StudyError, match=r"that line of .* is empty"):
        read_table(path, header=9)


def test_data_that_looks_like_years_is_no_header(saved):
    assert len(read_table(saved("unit,time,y\n\na,1999,2000\na,2000,2050\nb,1999,7\n"))) == 3


def test_a_unit_called_total_is_no_margin(saved):
    assert len(read_table(saved(CLEAN.replace("b,", "Total,")))) == 4


def test_months_with_a_point_do_not_become_numbers(saved):
    table = sb.read_data(saved(CLEAN.replace("2000", "12.1999").replace("2001", "1.2000")))
    study = panels.study(table, treated="a", start="1.2000")
    assert study.panel.outcomes[:, 0].tolist() == [1.5, 2.5]


def test_a_column_without_a_name_does_not_hide_the_header(saved):
    table = read_table(saved(HEADER + ",\n" + BODY.replace("\n", ",checked\n")))
    assert (list(table), len(table)) == (["unit", "time", "y", "column_4"], 4)


def read_y(saved, delimiter, cells, other="1", **options):
    rows = [["y", "other"], *([cell, other] for cell in cells)]
    text = "".join(delimiter.join(f'"{cell}"' for cell in row) + "\n" for row in rows)
    return numbers(read_table(saved(text), **options)["y"], str).tolist()


@pytest.mark.parametrize(
    ("delimiter", "cells", "other", "expected"),
    [
        (",", ["1.234", "2"], "1", [1.234, 2]),
        (",", ["1,234", "2"], "0.5", [1234, 2]),
        (",", ["1,234", "1,234,567"], "1", [1234, 1234567]),
        (",", ["12,34,567", "\u22121.5"], "1", [1234567, -1.5]),
        (";", ["1.234", "2"], "0,5", [1234, 2]),
        (";", ["1.234", "2.345"], "0.5", [1.234, 2.345]),
        (";", ["1,234", "0,123"], "0.5", [1.234, 0.123]),
        (";", ["1 234", "1\u202f234,5"], "1", [1234, 1234.5]),
        (";", ["1,5e3", ",5"], "1", [1500, 0.5]),
    ],
)
def test_a_file_shows_its_decimal_mark(saved, delimiter, cells, other, expected):
    assert read_y(saved, delimiter, cells, other) == expected


@pytest.mark.parametrize(
    ("delimiter", "cell", "other"),
    [
        (",", "1,234", "1"),
        (",", "1.234", "0,5"),
        (";", "1,234", "1"),
        (";", "1.234", "1"),
        ("\t", "1.234", "1"),
        (";", "1.234", "1989.1"),
        (";", "1.234", "01.20"),
    ],
)
def test_a_number_with_two_readings_needs_the_option(saved, delimiter, cell, other):
    with pytest.raises(sb.StudyError, match=f"'{cell}'.*ambiguous.*--decimal"):
        read_y(saved, delimiter, [cell], other)
    for decimal in ".,":
        expected = 1.234 if decimal in cell else 1234
        assert read_y(saved, delimiter, [cell], other, decimal=decimal) == [expected]


@pytest.mark.parametrize(
    ("cells", "other", "options"),
    [
        (["1.234", "987"], "10.10", {}),
        (["1,5", "2.5"], "1", {}),
        (["2.5"], "1", {"decimal": ","}),
        (["1,23,4"], "1", {}),
        (["12%"], "1", {}),
        (["12\u00b2"], "1", {}),
        (["-"], "1", {}),
    ],
)
def test_a_doubtful_number_is_refused(saved, cells, other, options):
    with pytest.raises(sb.StudyError, match=f"'{cells[0]}'"):
        read_y(saved, ";", cells, other, **options)


def test_doubt_in_a_column_that_is_not_used_does_no_harm(saved):
    assert read_y(saved, ";", ["5"], "1.234") == [5]
    with pytest.warns(sb.ScbridgeWarning, match="'other' stays text.*--decimal"):
        table = sb.read_data(saved("y;other\n5;1.234\n"))
    with pytest.raises(sb.StudyError, match="ambiguous"):
        numbers(table["other"], str)


@pytest.mark.parametrize(("order", "second"), [("dmy", "2020-02-01"), ("mdy", "2020-01-02")])
def test_the_order_of_a_date_can_be_given(saved, order, second):
    path = saved(CLEAN.replace("2000", "01/01/2020").replace("2001", "01/02/2020"))
    with pytest.raises(sb.StudyError, match=r"'01/02/2020', which is ambiguous.*--date-order"):
        panels.study(read_table(path), treated="a", start=second)
    study = panels.study(read_table(path, date_order=order), treated="a", start=second)
    assert study.start == pd.Timestamp(second)
    with pytest.raises(sb.StudyError, match="not a date in the order ymd"):
        read_table(path, date_order="ymd")


def test_western_windows_text_is_assumed_aloud(saved):
    with pytest.warns(sb.ScbridgeWarning, match="line 4.*cp1252.*'Zürich'.*--encoding"):
        table = read_table(saved(CLEAN.replace("b,", "Zürich,").encode("cp1252")))
    assert table["unit"].iloc[-1] == "Zürich"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Омск", "cp1251"), ("北京", "gbk"), ("トヨタ", "cp932"), ("서울", "cp949")],
)
def test_other_code_pages_need_the_option(saved, name, encoding):
    path = saved(CLEAN.replace("b,", f"{name},").encode(encoding))
    with pytest.raises(sb.StudyError, match=r"line 4, is not UTF-8.*--encoding"):
        read_table(path)
    assert read_table(path, encoding=encoding)["unit"].iloc[-1] == name


def test_a_stray_byte_in_utf8_is_refused(saved):
    with pytest.raises(sb.StudyError, match="line 6, is not UTF-8"):
        read_table(saved(CLEAN.replace("b,", "é,").encode() + b"\xe9,2000,1\n"))


def test_python_users_get_numbers_where_nothing_is_lost(saved):
    table = sb.read_data(saved("a;b;c;d;e\n01;NA;1;1,5;7.1\n02;ZA;2;..;7.10\n02;ZA;2;..;7.10\n"))
    assert table.iloc[0].tolist() == ["01", "NA", 1, 1.5, "7.1"]
    assert [dtype.kind for dtype in table.dtypes] == ["O", "O", "i", "f", "O"]


@pytest.mark.parametrize(
    "options",
    [
        {"header": 0},
        {"encoding": "rot13"},
        {"delimiter": ";;"},
        {"date_order": "dym"},
        {"sheet": 1.5},
    ],
)
def test_a_bad_option_is_named(saved, options):
    with pytest.raises(sb.OptionError, match=f"{min(options)} must be"):
        sb.read_data(saved(CLEAN), **options)
