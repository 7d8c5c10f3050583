"""Look through the records of an .xls workbook, as Microsoft's [MS-XLS] defines them."""

import io
from collections.abc import Iterator
from struct import unpack_from

from scbridge.errors import StudyError
from scbridge.readers.survey.sheet import Survey

_ERRORS = {
    **{0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!"},
    **{0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A", 0x2B: "#GETTING_DATA"},
}

_EOF, _FILE_PASS, _BOUND_SHEET, _DIMENSIONS = 0x0A, 0x2F, 0x85, 0x200
_FORMULA, _MUL_RK, _BOOL_ERR = 0x06, 0xBD, 0x205
# Beside those three: RString, LabelSst, Number, Label and RK.
_XLS_CELLS = {_FORMULA, _MUL_RK, _BOOL_ERR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}


def survey_xls(content: bytes, file: str) -> list[Survey]:
    """Look through every sheet of an .xls file."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content), raise_defects=olefile.DEFECT_INCORRECT) as store:
        if store.exists("EncryptedPackage"):
            raise StudyError(f"{file} has a password. Save a copy without one.")
        name = next(filter(store.exists, ("Workbook", "Book")), None)
        if name is None:
            raise StudyError(f"{file} is a document, but not a workbook. Save it as .xlsx or CSV.")
        stream = store.openstream(name).read()
    sheets: list[Survey] = []
    for kind, data in _xls_records(stream, 0):
        if kind == _FILE_PASS:
            raise StudyError(f"{file} has a password. Save a copy without one.")
        if kind == _BOUND_SHEET:
            sheet = Survey(file, len(sheets) + 1, sheets[-1].size if sheets else 0)
            sheets.append(_xls_sheet(_xls_records(stream, *unpack_from("<I", data)), sheet))
    return sheets


def _xls_sheet(records: Iterator[tuple[int, bytes]], sheet: Survey) -> Survey:
    for kind, data in records:
        if kind in _XLS_CELLS:
            row, column = unpack_from("<HH", data)
            sheet.reach(row, column + (len(data) // 6 - 2 if kind == _MUL_RK else 0))
            if kind == _BOOL_ERR and data[7]:
                sheet.errors[row][column] = _ERRORS[data[6]]
            elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
                sheet.errors[row][column] = _ERRORS[data[8]]
        elif kind == _DIMENSIONS:
            first, rows, left, columns = unpack_from("<IIHH" if len(data) > 10 else "<HHHH", data)
            # calamine reserves room for the declared size, which no real sheet overstates so far.
            if rows > 65_536 or columns > 257 or (first > rows > 0) or (left > columns > 0):
                raise ValueError(f"a sheet declares {rows:,} rows and {columns:,} columns")
    return sheet.check()


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the data of each record, up to the end of a sheet or of the preamble."""
    while True:
        kind, size = unpack_from("<HH", stream, at)
        if kind == _EOF:
            return
        at += 4 + size
        yield kind, stream[at - size : at]
