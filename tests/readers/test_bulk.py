"""The quick ways of reading, against the plain ones."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import scbridge as sb
from scbridge.readers import delimited
from scbridge.readers.block import read_block
from scbridge.readers.dialect import Dialect
from scbridge.study.values import floats

ROWS = [f"u{row // 10},{2000 + row % 10},{row / 8}" for row in range(900)]


def outcome(content):
    try:
        table = delimited.read_delimited(content, "a", Dialect())[0]
    except sb.StudyError as error:
        return str(error)
    return list(table), table.index.tolist(), table.to_numpy().tolist()


@pytest.mark.parametrize(
    ("odd", "in_bulk"),
    [
        ("a,1,2", True),
        ('"a,\nb",1,"2"', True),
        ('"a ""b""",1,', True),
        ("\n,,\n , ,\u00a0", True),
        (" a, 1, 2 ", True),
        ('a, "1,5",2', False),
        ('5" pipe,1,2', False),
        ('"a"b,1,2', False),
        ("a,1", False),
        ("a,1,2,3", False),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_long_file_gives_what_it_would_row_by_row(monkeypatch, odd, in_bulk, newline):
    lines = ["Sales", "", "unit,time,y", *ROWS[:250], odd, *ROWS[250:], "Total,,5", "Source: us"]
    content, blocks = "\n".join(lines).replace("\n", newline).encode(), []
    monkeypatch.setattr(
        delimited, "read_block", lambda *given: blocks.append(read_block(*given)) or blocks[-1]
    )
    found = outcome(content)
    assert any(blocks) == in_bulk
    monkeypatch.setattr(delimited, "_read_bulk", lambda *given: None)
    assert found == outcome(content)


@settings(max_examples=300)
@given(st.lists(st.lists(st.text('a ",\r\né', max_size=4), min_size=2, max_size=2)), st.booleans())
def test_arrow_agrees_with_the_csv_module_or_declines(rows, quoted):
    file = io.StringIO()
    if quoted:
        csv.writer(file).writerows(rows)
    else:
        file.writelines(",".join(row) + "\n" for row in rows)
    content = f"a,b\n{file.getvalue()}z,z\n".encode()
    if read := read_block(content, range(4, len(content)), ",", 2, 2):
        lines, columns = read[0]
        cells = map(list, zip(*(one.to_pylist() for one in columns), strict=True))
        assert list(zip(lines, cells, strict=True)) == list(delimited._rows(content, ",", ""))[1:]


@given(st.lists(st.text("0123456789.eE+- ", max_size=25) | st.floats().map(repr), min_size=1))
def test_numbers_are_rounded_as_python_rounds_them(texts):
    def expected(text):
        try:
            return float(text.replace("-inf", "inf"))
        except ValueError:
            return np.nan if re.fullmatch(r"\.{0,3}|\.[eE]", text.strip()) else np.inf

    for dtype in (object, "string[pyarrow]"):
        np.testing.assert_array_equal(
            floats(pd.Series(texts, dtype=dtype)), [*map(expected, texts)]
        )


@pytest.mark.parametrize(
    ("common", "last", "kind"),
    [
        ("12", "0", "i"),
        ("12", "1e3", "i"),
        ("12", "NA", "f"),
        ("12", "-0.5", "f"),
        ("1.50", "2.50", "f"),
        ("3.1989", "7.5", "f"),
        ("12", "007", "O"),
        ("12", "-07", "O"),
        ("12", "Yes", "O"),
        ("12", "1234567890123456", "O"),
        ("12", "twelve", "O"),
        ("1.1", "1.10", "O"),
        ("3.1989", "NA", "O"),
    ],
)
def test_one_cell_at_the_end_decides_whether_a_column_is_numbers(tmp_path, common, last, kind):
    (tmp_path / "a").write_text("unit,y\n" + f"a,{common}\n" * 1500 + f"a,{last}\n")
    assert sb.read_data(tmp_path / "a")["y"].dtype.kind == kind
