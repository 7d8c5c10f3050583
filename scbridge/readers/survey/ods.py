"""Look through the XML of an .ods workbook, in which one element can stand for many cells."""

import zipfile
from xml.parsers import expat

from scbridge.errors import StudyError
from scbridge.readers.survey.sheet import Survey

_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = {
    *("office:value-type", "office:value", "office:string-value", "office:date-value"),
    *("office:time-value", "office:boolean-value", "table:formula"),
}


def survey_ods(archive: zipfile.ZipFile, file: str) -> list[Survey]:
    """Look through every sheet, and refuse the file as soon as it is past the limit."""
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise StudyError(f"{file} has a password. Save a copy without one.")
    walk, parser = _Walk(file), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler = walk.text
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return walk.sheets


class _Walk:
    """Follows the parser through the rows and cells."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.sheets: list[Survey] = []
        self.rows = self.columns = range(0)
        self.copies = 0
        """The number of filled cells that the present element stands for."""
        self.is_error = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self.columns = _next(self.columns, attributes.get("table:number-columns-repeated"))
            if not _VALUES.isdisjoint(attributes):
                self.copies = len(self.rows) * len(self.columns)
                self.is_error = attributes.get("calcext:value-type") == "error"
                self.sheets[-1].reach(self.rows.stop - 1, self.columns.stop - 1)
                self._take(len(attributes.get("office:string-value", "")))
                self._take(len(attributes.get("table:formula", "")))
        elif tag == "table:table-row":
            self.rows = _next(self.rows, attributes.get("table:number-rows-repeated"))
            self.columns = range(0)
        elif tag == "text:s":
            self._take(int(attributes.get("text:c", 1)))
        elif tag == "table:table":
            taken = self.sheets[-1].size if self.sheets else 0
            self.sheets.append(Survey(self.file, attributes.get("table:name", ""), taken))
            self.rows = range(0)

    def text(self, text: str) -> None:
        self._take(len(text))
        if self.is_error and text.strip():
            sheet = self.sheets[-1].check()
            for row in self.rows:
                sheet.errors[row].update(dict.fromkeys(self.columns, text))

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            self.copies, self.is_error = 0, False
        elif tag == "table:table" or (tag == "table:table-row" and self.rows.stop % 1000 == 0):
            self.sheets[-1].check()

    def _take(self, length: int) -> None:
        if self.copies:
            self.sheets[-1].taken += self.copies * length


def _next(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + max(int(repeats or 1), 1))
