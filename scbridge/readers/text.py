"""Turn bytes into text, for data files and study files alike."""

import codecs
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress

import pyarrow as pa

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


def as_utf8(content: bytes, file: str, encoding: str | None) -> bytes:
    """Recode a file as `decode` reads it. UTF-8 is only checked, which saves time and memory."""
    if encoding is None and _detect_unicode(content) in (None, "utf-8"):
        offsets = pa.array([0, len(content)], pa.int64()).buffers()[1]
        with suppress(pa.ArrowInvalid):
            pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(content)).validate(full=True)
            return content.removeprefix(codecs.BOM_UTF8)
    return decode(content, file, encoding).encode()


def recode(texts: Iterable[str], file: str, encoding: str | None) -> dict[str, str]:
    """Decode again what a library has read as Latin-1, from a file that names no encoding."""
    non_ascii = sorted({text for text in texts if not text.isascii()})
    if not non_ascii:
        return {}
    decoded = decode("\0".join(non_ascii).encode("latin-1"), file, encoding, lines=False)
    return dict(zip(non_ascii, decoded.split("\0"), strict=True))


def recode_labels(labels: dict[str, str], file: str, encoding: str | None) -> dict[str, str]:
    """Recode the labels of variables. One that is unreadable is no reason to refuse the data."""
    try:
        recoded = recode(labels.values(), file, encoding)
    except StudyError as error:
        message = f"Some labels of variables are left out. {error}"
        warnings.warn(message, ScbridgeWarning, stacklevel=2)
        return {name: text for name, text in labels.items() if text.isascii()}
    return {name: recoded.get(text, text) for name, text in labels.items()}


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
