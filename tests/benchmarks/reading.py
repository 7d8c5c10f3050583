"""Time and memory from a file to a study, beside pandas' reading of the same file.

    python -m tests.benchmarks.reading [ROWS ...] [--formats NAME ...] [--rounds N] [--cpu]

The targets, at a million rows, are 3 times pandas.read_csv and 1.5 times
pandas.read_excel(engine="calamine"). Up to ten times that size, the time and memory a cell should
stay level. A sheet ends near a million rows, so a larger workbook gets more columns instead.

Each reading has a process of its own, and the median of the rounds is shown. Memory is the rise in
the peak, after the imports, so this runs on Linux only. The R files need Rscript.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.timing import machine, megabytes

PERIODS, SHEET_ROWS = 200, 1_000_000
STUDY = {"unit": "unit", "time": "time", "outcome": "y", "treated": "Region 0", "start": 1990}


def panel(rows):
    units = rows // PERIODS
    y, x = np.random.default_rng(0).normal(5000, 1000, size=(2, units * PERIODS)).round(4)
    names = np.repeat([f"Region {unit}" for unit in range(units)], PERIODS)
    return pd.DataFrame({"unit": names, "time": [*range(1801, 2001)] * units, "y": y, "x": x})


def widened(rows):
    """A full sheet, with as many cells as `panel(rows)` has."""
    data = panel(SHEET_ROWS)
    return data.assign(**{f"x{at}": data["x"] for at in range(4 * rows // SHEET_ROWS - 4)})


def write_excel(data, path):
    """Write the cells as Excel does, into openpyxl's empty workbook, which is far quicker."""
    import openpyxl

    codes, units = pd.factorize(data["unit"])
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    strings = "".join(f"<si><t>{text}</t></si>" for text in [*units, *data])
    letters = map(openpyxl.utils.get_column_letter, range(1, data.shape[1] + 1))
    cells = [f'<c r="{one}{{0}}"><v>{{{at}}}</v></c>' for at, one in enumerate(letters, start=1)]
    header = f'<row r="{{0}}">{"".join(cells)}</row>'.replace("><v>", ' t="s"><v>')
    row = f'<row r="{{0}}">{"".join(cells)}</row>'.replace("><v>", ' t="s"><v>', 1)
    own = sheet, shared = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
    with tempfile.TemporaryFile() as empty:
        openpyxl.Workbook().save(empty)
        with zipfile.ZipFile(empty) as book:
            parts = {name: book.read(name) for name in book.namelist() if name not in own}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, content in (parts | {shared: f"<sst {space}>{strings}</sst>"}).items():
            book.writestr(name, content)
        with book.open(sheet, "w", force_zip64=True) as xml:
            xml.write(f"<worksheet {space}><sheetData>".encode())
            xml.write(header.format(1, *range(len(units), len(units) + data.shape[1])).encode())
            for values in data.assign(unit=codes).set_axis(data.index + 2).itertuples():
                xml.write(row.format(*values).encode())
            xml.write(b"</sheetData></worksheet>")


def write_r(data, path):
    data.to_csv(path, index=False)
    script = "path <- commandArgs(TRUE); data <- read.csv(path); saveRDS(data, path)"
    subprocess.run(["Rscript", "-e", script, path], check=True)


def write_spss(data, path):
    import pyreadstat

    pyreadstat.write_sav(data, path)


GERMAN = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
# Each format's writer, and pandas' reader if it has one.
FORMATS = {
    "CSV": (partial(pd.DataFrame.to_csv, index=False), pd.read_csv),
    "Excel": (write_excel, partial(pd.read_excel, engine="calamine")),
    "UTF-16": (partial(pd.DataFrame.to_csv, index=False, **GERMAN), partial(pd.read_csv, **GERMAN)),
    "Stata": (partial(pd.DataFrame.to_stata, write_index=False, version=118), pd.read_stata),
    "SPSS": (write_spss, pd.read_spss),
    "Parquet": (pd.DataFrame.to_parquet, pd.read_parquet),
    "R": (write_r, None),
}


def measure(route, name, path, cpu):
    """Print the seconds, the megabytes and the sum of the outcomes."""
    for module in ("pyarrow.csv", "pyarrow.parquet", "pyreadstat", "python_calamine", "rdata"):
        __import__(module)
    from scbridge import Study, read_data

    routes = {
        "pandas": lambda: FORMATS[name][1](path)["y"],
        "from_toml": lambda: Study.from_toml(Path(path).with_suffix(".toml")).panel.outcomes,
        "read_data": lambda: Study(read_data(path), **STUDY, predictors=["x"]).panel.outcomes,
    }
    clock = time.process_time if cpu else time.perf_counter
    before, began = megabytes("VmRSS"), clock()
    outcomes = routes[route]()
    print(json.dumps([clock() - began, megabytes() - before, outcomes.sum()]))


def compare(name, rows, folder, rounds, cpu):
    """Print a line of the table for each way to a study."""
    write, read = FORMATS[name]
    data = widened(rows) if name == "Excel" and rows > SHEET_ROWS else panel(rows)
    write(data, path := folder / "data")
    keys = STUDY | {"data": "data", "predictors": ["x"]}
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    path.with_suffix(".toml").write_text("".join(lines))
    runs = {route: [] for route in ["pandas"] * bool(read) + ["from_toml", "read_data"]}
    for _ in range(rounds):
        for route, found in runs.items():
            command = [sys.executable, "-m", __spec__.name, "--measure", route, name, path]
            found.append(json.loads(subprocess.check_output(command + ["--cpu"] * cpu)))
            assert np.isclose(found[-1][2], data["y"].sum(), rtol=1e-12, atol=0)
    medians = {route: np.median(found, axis=0) for route, found in runs.items()}
    for route, (seconds, peak, _) in medians.items():
        ratio = f"{seconds / medians['pandas'][0]:.2f}" if read else ""
        print(
            f"| {name} | {len(data):,} × {data.shape[1]} | {path.stat().st_size / 1e6:.1f} | "
            f"{route} | {seconds:.2f} | {ratio} | {peak:.0f} | {1e9 * seconds / data.size:.0f} | "
            f"{1e6 * peak / data.size:.0f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=["CSV", "Excel"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(*arguments.measure, arguments.cpu)
        return
    # The largest workbook unpacks to more than the default limit.
    os.environ["SCBRIDGE_MAX_MEGABYTES"] = "2500"
    print(machine(), end="\n\n")
    print("| Format | Cells | File, MB | By | Seconds | × pandas | MB | ns a cell | Bytes a cell |")
    print("| --- | ---: | ---: | --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.formats:
            for rows in arguments.rows:
                compare(name, rows, Path(folder), arguments.rounds, arguments.cpu)


if __name__ == "__main__":
    main()
