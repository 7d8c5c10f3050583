"""Turn bytes into text, for data files and study files alike."""

import codecs
import re
import warnings

from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import option

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has no run of three accents, none of the bytes with which Japanese code pages begin
# their letters, and no letter in UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81-\x83\x88\x89\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]"
)
_ADVICE = f"Set {option('encoding')} to its code page, such as cp1250, cp1251, gbk or cp932."
_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


def decode(
    content: bytes, file: str, encoding: str | None, advice: str = _ADVICE, *, lines: bool = True
) -> str:
    """Decode a file. Western Windows text is assumed only aloud, and no other code page is."""
    known = encoding or _marked(content)
    try:
        return content.decode(known or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(known or "utf-8", "replace")
        line = len(re.findall(r"\r\n|\r|\n", before)) + 1
        fault = f"{file}{f', line {line},' if lines else ''} is not {known or 'UTF-8'} text"
        if known or _NOT_WESTERN.search(content):
            raise StudyError(f"{fault}, so its encoding is unknown. {advice}") from None
        text = content.decode("cp1252")
        word = _WORD.findall(text, max(error.start - 20, 0), error.start + 21)[0]
    warnings.warn(
        f"{fault}. It was read as Western Windows text (cp1252), which gives {word!r}. "
        f"Is that wrong? {advice}",
        ScbridgeWarning,
        stacklevel=2,
    )
    return text


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each Latin letter.
    head = content[:400]
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) // 4 and not head[1 - start :: 2].count(0):
            return encoding
    return None
