"""Look through the XML of an .xlsx or .xlsm workbook."""

import datetime as dt
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

import numpy as np

from scbridge._utils.limits import check_bytes
from scbridge.readers.survey.sheet import Survey

_CHUNK = 1 << 20
# Nearly every program writes a cell as <c r="B7" ...>. These search that form quickly.
_OTHER_FORM = re.compile(rb'<c(?:>|\s(?!r="[A-Z]+\d+"))')
_FILLED = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>(?!</c>)')
_LAST_FILLED = re.compile(rb"(?s).*" + _FILLED.pattern)
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]* t="e"[^>/]*>(?:[^<]|<(?!/c>|v>))*<v>([^<]*)')
_SHARED = re.compile(rb't="s"[^>/]*>\s*<v>(\d{1,9})<')


class Workbook:
    """The parts of a workbook that its sheets share."""

    def __init__(self, archive: zipfile.ZipFile, file: str) -> None:
        self.archive, self.file = archive, file
        book, members = ElementTree.fromstring(archive.read("xl/workbook.xml")), _parts(archive)
        self.sheets = [
            next((members[value] for key, value in sheet.items() if key.endswith("}id")), "")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
        ]
        is_1904 = any(
            one.get("date1904") in ("1", "true") for one in book.iterfind("{*}workbookPr")
        )
        self.epoch = dt.datetime(1904, 1, 1) if is_1904 else dt.datetime(1899, 12, 30)
        shared = [name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
        head, *texts = re.split(rb"<(?:\w+:)?si[\s>/]", b"".join(map(archive.read, shared)))
        for declared in re.findall(rb"uniqueCount=.(\d+)", head):
            check_bytes(24 * int(declared), f"{file} unpacks to at least")
        self.lengths = np.array([*map(len, texts), 0])

    def survey(self, position: int, name: str) -> Survey:
        """Look through one sheet, and refuse it as soon as it is past the limit."""
        member = self.sheets[position]
        sheet = self._search(member, Survey(self.file, name))
        sheet = sheet or self._parse(member, Survey(self.file, name))
        sheet.find_early_dates = partial(self._early_dates, member)
        return sheet

    def _search(self, member: str, sheet: Survey) -> Survey | None:
        """Survey a sheet by regular expressions. Return None if it is not in the usual form."""
        with self.archive.open(member) as stream:
            rest = b""
            while chunk := stream.read(_CHUNK):
                xml, _, rest = (rest + chunk).rpartition(b"</row>")
                if len(rest) > 4 * _CHUNK or (b"'" in xml and b"t='" in xml):
                    return None
                if last := _LAST_FILLED.match(xml):
                    sheet.reach(int(last[2]) - 1, _column(last[1]))
                if _outside(sheet).search(xml):
                    if _OTHER_FORM.search(xml):
                        return None
                    letters, rows = zip(*_FILLED.findall(xml) or [(b"A", b"1")], strict=True)
                    sheet.reach(max(map(int, set(rows))) - 1, max(map(_column, set(letters))))
                # calamine copies shared text into each cell. Short text adds little to the XML.
                if self.lengths.max() > 100:
                    used = np.array(list(map(int, _SHARED.findall(xml))), dtype=np.int64)
                    sheet.taken += int(self.lengths.take(used, mode="clip").sum())
                sheet.check()
                for column, row, error in _ERROR.findall(xml) if b't="e"' in xml else ():
                    sheet.errors[int(row) - 1][_column(column)] = error.decode()
        return None if b":row>" in rest else sheet

    def _parse(self, member: str, sheet: Survey) -> Survey:
        for count, (row, column, kind, value) in enumerate(self._cells(member)):
            sheet.reach(row, column)
            if kind == "e":
                sheet.errors[row][column] = value
            elif kind == "s" and value.isdecimal():
                sheet.taken += int(self.lengths[min(int(value), len(self.lengths) - 1)])
            if count % 1000 == 0:
                sheet.check()
        return sheet.check()

    def _early_dates(self, member: str) -> dict[tuple[int, int], dt.datetime]:
        earliest = (dt.datetime.min - self.epoch).days
        return {
            (row, column): self.epoch + dt.timedelta(milliseconds=round(864e5 * float(value)))
            for row, column, kind, value in self._cells(member)
            if kind == "n" and value.startswith("-") and float(value) > earliest
        }

    def _cells(self, member: str) -> Iterator[tuple[int, int, str, str]]:
        """Yield the row, column, type and value of each filled cell. A place may be implied."""
        row = -1
        with self.archive.open(member) as stream:
            for _, line in ElementTree.iterparse(stream):
                if line.tag.rpartition("}")[2] != "row":
                    continue
                row, column = int(line.get("r", row + 2)) - 1, -1
                for cell in line:
                    place = re.fullmatch(rb"([A-Z]+)(\d+)", cell.get("r", "").upper().encode())
                    column = _column(place[1]) if place else column + 1
                    if len(cell):
                        at = int(place[2]) - 1 if place else row
                        yield at, column, cell.get("t", "n"), cell.findtext("{*}v", "")
                line.clear()


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the member of the archive that each of the workbook's references stands for."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {one.get("Id", ""): one.get("Target", "").lower() for one in links}
    return {
        key: members.get(posixpath.normpath(posixpath.join("/xl", path))[1:], path)
        for key, path in paths.items()
    }


def _outside(sheet: Survey) -> re.Pattern[bytes]:
    """Match a filled cell in a new column, far below the known rows, or of another form."""
    last, count = "", max(sheet.columns, 1)
    while count:
        count, letter = divmod(count - 1, 26)
        last = chr(65 + letter) + last
    known = [f"{last[:-1]}[A-{last[-1]}]"]
    for at, one in enumerate(last[:-1]):
        rest = "[A-Z]" * (len(last) - at - 1)
        known += [rest, f"{last[:at]}[^{one}-Z]{rest}"]
    inside = rf' r="(?:{"|".join(known)})\d{{1,{len(str(sheet.rows))}}}"'
    return re.compile(rf'<c(?!{inside}| r="[^>/]*(?:/>|></c>))[\s>]'.encode())


def _column(letters: bytes) -> int:
    """Convert A to 0, and AA to 26."""
    return int(sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))) - 1
