"""Decoding text as editors and spreadsheets really save it."""

import codecs
import logging
import re
from pathlib import Path

from somnod.errors import SomnodError
from somnod.host.printable import printable

MAX_TEXT_BYTES = 32_000_000
LEGACY_ENCODING = "cp1252"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or an Office file; unpack it, or save it as plain text or CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office file; save it as plain text or CSV"),
    (b"{\\rtf", "rich text; save it as plain text"),
    (b"%PDF", "a PDF document; export the data as plain text or CSV"),
)
_CONTROL_CHARACTERS = [chr(code) for code in (*range(9), *range(14, 26))]
_SNIFFED_BYTES = 4096

logger = logging.getLogger(__name__)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a small file, with `\\n` line ends and no byte-order mark."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise SomnodError(f"cannot read {printable(path)}: {error.strerror or error}") from error
    return decode_text(data, printable(path), max_bytes)


def decode_text(data: bytes, path: object, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Decode the whole of a file; `path` is for messages."""
    if len(data) > max_bytes:
        raise SomnodError(f"{path} is over {max_bytes / 10**6:g} MB; is it the right file?")
    encoding = detect_encoding(data, path)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise SomnodError(
            f"{path} has a damaged character at byte {error.start}; save it again as UTF-8"
        ) from error
    if encoding == LEGACY_ENCODING and not text.startswith("<?xml"):
        logger.warning(
            "%s is not UTF-8 and was read as Windows-1252; if that is wrong, save it as UTF-8", path
        )
    return plain_text(text)


def plain_text(text: str) -> str:
    """Text with `\\n` line ends, and without byte-order marks or end-of-file padding."""
    # Joined files keep a mark at each join, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def refuse_xml_entities(text: str, path: object) -> None:
    """A document type with more than a name could declare entities, or fetch them."""
    if re.search(r"<!DOCTYPE(?!\s+[\w:.-]+\s*>)", text):
        raise SomnodError(
            f"{path} has a DOCTYPE that can declare XML entities, which somnod does not expand"
        )


def detect_encoding(head: bytes, path: object) -> str:
    """The codec for a file that begins with `head`. Refuses what is not text."""
    for magic, kind in _NOT_TEXT:
        if head.startswith(magic):
            raise SomnodError(f"{path} is {kind}")
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    encoding = encoding or _unmarked_encoding(head)
    # A power cut can leave zeros at the end of a good file.
    start = head[:_SNIFFED_BYTES].decode(encoding, "replace").rstrip("\0")
    if sum(map(start.count, _CONTROL_CHARACTERS)) > len(start) // 100:
        raise SomnodError(f"{path} is not text, nor any other format that somnod reads")
    return encoding


def _unmarked_encoding(head: bytes) -> str:
    start = head[:_SNIFFED_BYTES]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        # The head of a long file may end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < _SNIFFED_BYTES)
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"
