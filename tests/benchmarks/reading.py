"""Time and memory from a file to a study, at 100,000 and 1,000,000 rows.

    python -m tests.benchmarks.reading [ROWS ...] [--excel ROWS]

Each file is read in a process of its own. Memory is the rise in its peak, after the imports, so
this runs on Linux only. The R files need Rscript. A workbook of a million rows takes minutes to
write and to read, so workbooks stop at 100,000 rows unless --excel says otherwise.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.timing import machine, megabytes, timed

PERIODS = 200


def panel(rows):
    units = rows // PERIODS
    y, x = np.random.default_rng(0).normal(5000, 1000, size=(2, units * PERIODS)).round(4)
    names = np.repeat([f"Region {unit}" for unit in range(units)], PERIODS)
    return pd.DataFrame({"unit": names, "time": [*range(1801, 2001)] * units, "y": y, "x": x})


def write_excel(data, path):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [list(data), *data.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)


def write_r(data, path):
    data.to_csv(path, index=False)
    script = "path <- commandArgs(TRUE); data <- read.csv(path); saveRDS(data, path)"
    subprocess.run(["Rscript", "-e", script, path], check=True)


WRITERS = {
    "CSV": lambda data, path: data.to_csv(path, index=False),
    "CSV, UTF-16, decimal commas": lambda data, path: data.to_csv(
        path, index=False, sep=";", decimal=",", encoding="utf-16"
    ),
    "Stata": lambda data, path: data.to_stata(path, write_index=False, version=118),
    "Parquet": lambda data, path: data.to_parquet(path),
    "R": write_r,
    "Excel": write_excel,
}


def measure(path):
    import openpyxl  # noqa: F401
    import pyarrow.parquet  # noqa: F401
    import rdata  # noqa: F401

    from scbridge.cli.inputs import StudyOptions
    from scbridge.study import Study  # noqa: F401

    columns = StudyOptions(
        unit="unit", time="time", outcome="y", treated="Region 0", start="1990", predictor=["x"]
    )
    before = megabytes("VmRSS")
    seconds, study = timed(lambda: columns.study(path))
    print(json.dumps([seconds, megabytes() - before, study.panel.outcomes.sum()]))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", nargs="*", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--excel", type=int, default=100_000, help="the most rows of a workbook")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(arguments.measure)

    print(machine(), end="\n\n")
    print("| Format | Rows | File, MB | Seconds | Memory, MB | µs a row | Bytes a row |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        for name, write in WRITERS.items():
            if name == "R" and not shutil.which("Rscript"):
                print("| R | needs Rscript |")
                continue
            sizes = arguments.rows
            if name == "Excel":
                sizes = [rows * min(arguments.excel, max(sizes)) // max(sizes) for rows in sizes]
            for rows in sizes:
                write(data := panel(rows), path)
                command = [sys.executable, "-m", __spec__.name, "--measure", path]
                seconds, peak, total = json.loads(subprocess.check_output(command))
                assert np.isclose(total, data["y"].sum(), rtol=1e-12, atol=0)
                print(
                    f"| {name} | {rows:,} | {path.stat().st_size / 1e6:.1f} | {seconds:.2f} | "
                    f"{peak:.0f} | {1e6 * seconds / rows:.1f} | {1e6 * peak / rows:.0f} |",
                    flush=True,
                )
    return None


if __name__ == "__main__":
    main()
