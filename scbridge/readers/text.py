"""Turn bytes into text, for data files and study files alike."""

import codecs
import re
import warnings

from scbridge.errors import ScbridgeWarning, StudyError
from scbridge.readers.cells import option

# UTF-32 comes first, because its little-endian byte-order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Signs that text is not cp1252: three non-ASCII bytes in a row, a lead byte of a Japanese code
# page, or an accented letter in UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\x81-\x83\x88\x89\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]"
)
_ADVICE = f"Set {option('encoding')} to its code page, such as cp1250, cp1251, gbk or cp932."
_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


def decode(
    content: bytes, file: str, encoding: str | None, advice: str = _ADVICE, *, lines: bool = True
) -> str:
    """Decode a file as `encoding` or Unicode. Fall back to cp1252, with a warning."""
    known = encoding or _detect_unicode(content)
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


def _detect_unicode(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a byte-order mark, detect UTF-16 by the zero byte in each Latin letter.
    head = content[:400]
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) // 4 and not head[1 - start :: 2].count(0):
            return encoding
    return None
