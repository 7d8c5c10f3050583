"""Look through a workbook before calamine reads it.

calamine sets aside memory for every cell of the rectangle around a sheet's values, and ends the
process if there is not enough. It also reads an error such as #DIV/0! as an empty cell.
"""

import io
import zipfile
from collections.abc import Callable

from scbridge.errors import StudyError
from scbridge.readers.packing import zip_members
from scbridge.readers.survey import ods, xls, xlsx
from scbridge.readers.survey.sheet import Survey

__all__ = ["OLE", "Survey", "survey"]

OLE = b"\xd0\xcf\x11\xe0"


def survey(content: bytes, file: str) -> Callable[[int, str], Survey]:
    """Return a function that surveys a sheet, given its position and its name.

    calamine reads all the sheets of an .xls or .ods file on opening it, so those are surveyed now.
    """
    if content.startswith(OLE):
        sheets = xls.survey_xls(content, file)
        return lambda at, name: sheets[at]
    members = zip_members(content, file)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" in members:
        return xlsx.Workbook(archive, file).survey
    if "xl/workbook.bin" in members:
        raise StudyError(f"{file} is an .xlsb workbook. Save the data as .xlsx or CSV.")
    if "content.xml" in members and b"opendocument.spreadsheet" in archive.read("mimetype"):
        sheets = ods.survey_ods(archive, file)
        return lambda at, name: sheets[at]
    raise StudyError(f"{file} is a document, but not a workbook. Save the data as .xlsx or CSV.")
