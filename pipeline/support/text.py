"""Text files in whichever encoding and with whichever line ends they were saved.

A file in a legacy code page does not say which one. Its letters beyond ASCII are therefore not
guessed: each such byte becomes a placeholder of its own, which does no harm in a comment or a
title, and which a reader refuses where the letter would matter.
"""

import codecs
import re
from pathlib import Path

from tagwave.pipeline.support.files import file_error, opening

SAVE_AS_UTF8 = "Save the file as UTF-8."
MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Wide text without a mark shows in the zero bytes around a few ASCII characters in a row.
_WIDE_ASCII = (
    (re.compile(rb"(?:[\t-~]\0\0\0){4}"), 4, "utf-32"),
    (re.compile(rb"(?:[\t-~]\0){4}"), 2, "utf-16"),
)
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Quotes, dashes, the no-break space, degree and micro: the same in code pages 1250 to 1258.
_SHARED_BYTES = b"\x91\x92\x93\x94\x96\x97\xa0\xb0\xb5"
_ESCAPED_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252") if byte in _SHARED_BYTES else chr(0xF700 + byte)
    for byte in range(0x80, 0x100)
}
_PLACEHOLDER = re.compile("[\uf780-\uf7ff]")


def read_text(path: Path) -> str:
    """The file's text, with plain spaces and line feeds. Line numbers are the editor's."""
    with opening(path):
        data = path.read_bytes()
    if data.startswith(_SPREADSHEET_MARKS):
        raise file_error(path, "is a workbook or an archive, not text. Export it as plain text.")
    text = _decode(path, data).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a")
    text = re.sub("[\xa0\u2007\u2009\u202f]", " ", text)
    return re.sub(r"(?m)^```\w* *$", "", text)


def has_unknown_letters(text: str) -> bool:
    """Whether part of the text was in a legacy code page."""
    return _PLACEHOLDER.search(text) is not None


def _decode(path: Path, data: bytes) -> str:
    encoding = _wide_encoding(data)
    if encoding is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_BYTES)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        cause = f"the {encoding.upper()} text is damaged or cut short. {SAVE_AS_UTF8}"
        raise file_error(path, cause, line) from error


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data:
        for pattern, width, family in _WIDE_ASCII:
            if found := pattern.search(data):
                return f"{family}-{'be' if found.start() % width else 'le'}"
    return None
