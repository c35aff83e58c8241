"""The lines of a large text file, a batch at a time."""

import codecs
from collections.abc import Iterator

from somnod.errors import SomnodError
from somnod.files.decoding import detect_encoding, plain_text
from somnod.files.recordings.limits import MAX_LINE_CHARACTERS
from somnod.files.recordings.stream import InputFile

_CHUNK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 18


class TextFile:
    """`head` holds the first lines, blank ones included, so that it gives line numbers."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self._encoding = detect_encoding(file.read(_HEAD_BYTES), file.path)
        self.head = next(self._batches(_HEAD_BYTES), [])

    def batches(self, skipped: int) -> Iterator[tuple[int, list[str]]]:
        """Lines after the first `skipped`; each batch has its first line's number, from 1."""
        count = 0
        for lines in self._batches(_CHUNK_BYTES):
            if kept := lines[max(0, skipped - count) :]:
                yield max(count, skipped) + 1, kept
            count += len(lines)

    def tail(self) -> list[str]:
        """The last lines, or none if reaching them would mean unpacking the whole file."""
        if self.file.size_bytes is None:
            return []
        # A multiple of four is the start of a character in UTF-16 and UTF-32.
        offset = max(0, self.file.size_bytes - MAX_LINE_CHARACTERS) // 4 * 4
        data = self.file.read(2 * MAX_LINE_CHARACTERS, offset)
        return plain_text(data.decode(self._encoding, "replace")).split("\n")[1:]

    def _batches(self, chunk_bytes: int) -> Iterator[list[str]]:
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        unfinished = ""
        for chunk in self.file.chunks(chunk_bytes):
            text = unfinished + decoder.decode(chunk)
            # The line feed of a CRLF may be in the next chunk.
            held = "\r" if text.endswith("\r") else ""
            lines = plain_text(text.removesuffix(held)).split("\n")
            if max(map(len, lines)) > MAX_LINE_CHARACTERS:
                raise SomnodError(
                    f"{self.file.path} has a line of over {MAX_LINE_CHARACTERS:,} characters; "
                    "save it with one row for each sample and one column for each channel"
                )
            unfinished = lines.pop() + held
            if len(chunk) < chunk_bytes and unfinished.strip():
                lines.append(unfinished.rstrip("\r"))
                unfinished = ""
            if lines:
                yield lines
        if unfinished.strip():
            yield [unfinished.rstrip("\r")]
