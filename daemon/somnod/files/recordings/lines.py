"""The lines of a large text file, a chunk at a time."""

import codecs
from collections.abc import Iterator
from itertools import chain

from somnod.errors import SomnodError
from somnod.files.decoding import detect_encoding, plain_text
from somnod.files.limits import MAX_LINE_CHARACTERS, ONE_ROW_A_SAMPLE
from somnod.files.stream import InputFile

_CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 18
# What a power cut, DOS or an erased SD card leaves after the last line.
_PADDING = b"\0\x1a\xff"


class TextFile:
    """`head` holds the first lines, blank ones included, so that it gives line numbers."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        start = file.read(_HEAD_BYTES)
        self._encoding = detect_encoding(start, file)
        # ASCII with ordinary line ends needs no decoding.
        has_odd_ends = start.count(b"\r") > start.count(b"\r\n") + 1
        self._may_pass = self._encoding in ("utf-8", "cp1252") and not has_odd_ends
        self.head = lines_of(next(self._chunks(_HEAD_BYTES), b""))

    def chunks(self, skipped_lines: int = 0) -> Iterator[bytes]:
        """Whole lines in UTF-8, after the first few, which are within `head`."""
        chunks = self._chunks(_CHUNK_BYTES)
        first = next(chunks, b"").split(b"\n", skipped_lines)[skipped_lines:]
        return filter(None, chain(first, chunks))

    def tail(self) -> list[str]:
        """The last lines, or none if reaching them would mean unpacking the whole file."""
        if self.file.size_bytes is None:
            return []
        # A multiple of four is the start of a character in UTF-16 and UTF-32.
        offset = max(0, self.file.size_bytes - MAX_LINE_CHARACTERS) // 4 * 4
        data = self.file.read(2 * MAX_LINE_CHARACTERS, offset)
        return plain_text(data.decode(self._encoding, "replace")).split("\n")[1:]

    def _chunks(self, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        unfinished = b""
        for chunk in self.file.chunks(size):
            data = chunk.rstrip(_PADDING) if self._may_pass else chunk
            if not (self._may_pass and data.isascii()):
                text = unfinished.decode() + decoder.decode(data)
                # The line feed of a CRLF may be in the next chunk.
                body = text.rstrip("\r")
                data, unfinished = (plain_text(body) + text[len(body) :]).encode(), b""
            data = unfinished + data
            self._check_lines(data)
            end = len(data) if len(chunk) < size else data.rfind(b"\n") + 1
            unfinished = data[end:]
            if end:
                yield data[:end]
        if unfinished:
            yield unfinished

    def _check_lines(self, data: bytes) -> None:
        at = 0
        while at + MAX_LINE_CHARACTERS < len(data):
            if not (at := data.rfind(b"\n", at, at + MAX_LINE_CHARACTERS + 1) + 1):
                raise SomnodError(
                    f"{self.file} has a line of over {MAX_LINE_CHARACTERS:,} characters; "
                    f"{ONE_ROW_A_SAMPLE}"
                )


def lines_of(chunk: bytes) -> list[str]:
    return plain_text(chunk.decode()).removesuffix("\n").split("\n")
