"""Read a data file of any kind. Its first bytes tell the kind, whatever it is called."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scbridge._utils.phrases import describe_error
from scbridge.errors import ScbridgeError, StudyError
from scbridge.readers import r, spss_sas, stata
from scbridge.readers.cells import VARIABLE_LABELS
from scbridge.readers.delimited import read_delimited
from scbridge.readers.dialect import Dialect
from scbridge.readers.flagged import read_inline_flags
from scbridge.readers.notation import standardise
from scbridge.readers.offices import arrange, writes_points
from scbridge.readers.packing import ZIP, read_bytes, unpack
from scbridge.readers.parquet import read_parquet
from scbridge.readers.survey import OLE
from scbridge.readers.workbook import read_workbook

__all__ = ["DataSource", "Dialect", "read_content", "read_file"]

_UNREAD = {
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalog, which holds formats and no data",
    rb"\*\*COMPRESSED\*\*": "a SAS file from PROC CPORT",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"%PDF": "a PDF document",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or an XML document",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
}


@dataclass(frozen=True, kw_only=True)
class DataSource:
    """Where a study came from.

    Attributes
    ----------
    data_file, study_file
        Absolute paths. There is no study file if flags described the study.
    sha256
        The hash of the data file's bytes, as they were when it was read.
    dialect
        The options with which it was read.
    command, warnings
        If the report command read it: its words for the study and the fitter, and the warnings
        from reading. The page repeats both.
    """

    data_file: Path
    sha256: str
    dialect: Dialect
    study_file: Path | None = None
    command: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_file(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, DataSource]:
    """Read a table as `read_content` does, and record where it came from."""
    content = read_bytes(path.expanduser(), "data file")
    with ThreadPoolExecutor(1) as pool:
        hashed = pool.submit(hashlib.sha256, content)
        table = read_content(content, str(path), dialect)
    digest = hashed.result().hexdigest()
    return table, DataSource(data_file=path.expanduser().absolute(), sha256=digest, dialect=dialect)


def read_content(content: bytes, file: str, dialect: Dialect) -> pd.DataFrame:
    """Read a table. Text stays text, with its numbers in plain notation."""
    try:
        table, point = _parse(content, file, dialect)
    except (ScbridgeError, Warning, MemoryError):
        raise
    except BaseException as error:
        # Each library fails in ways of its own on a file that is cut short or damaged. A panic in
        # calamine is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise StudyError(
            f"Cannot read {file}, which may be damaged: {describe_error(error)}"
        ) from error
    # pandas copies the labels along with every column that is taken, so they wait until the end.
    labels = table.attrs.pop(VARIABLE_LABELS, None)
    table = arrange(table)
    read_inline_flags(table, lambda: standardise(table, file, dialect, point=point))
    if labels is not None:
        stripped = {name: text.strip() for name, text in labels.items() if text}
        table.attrs[VARIABLE_LABELS] = {name: text for name, text in stripped.items() if text}
    return table


def _parse(content: bytes, file: str, dialect: Dialect) -> tuple[pd.DataFrame, bool]:
    """Return the table, and whether its kind of file writes decimal points as a rule."""
    content, dialect = unpack(content, file, dialect)
    for magic, what in _UNREAD.items():
        if re.match(magic, content):
            raise StudyError(
                f"{file} is {what}. Save the data as CSV, .xlsx, .dta, .rds or Parquet."
            )
    if content.startswith((ZIP, OLE)):
        return read_workbook(content, file, dialect), False
    if stata.MAGIC.match(content):
        table = stata.read_stata(content, file, dialect)
    elif kind := spss_sas.kind_of(content):
        table = spss_sas.read_spss_or_sas(content, kind, file, dialect)
    elif r.MAGIC.match(content):
        table = r.read_r(content, file, dialect)
    elif content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1":
        table = read_parquet(content, file, dialect)
    else:
        table, delimiter = read_delimited(content, file, dialect)
        return table, delimiter in ", " or (delimiter == "\t" and writes_points(table))
    # Stata, SPSS, SAS and R count their rows from 1.
    return table.set_axis(pd.RangeIndex(1, len(table) + 1)), True
