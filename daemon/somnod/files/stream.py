"""The bytes of a file: plain, gzipped, in a zip archive, or both."""

import gzip
import io
import logging
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from somnod.errors import SomnodError
from somnod.files.limits import FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO, MAX_ZIP_MEMBERS
from somnod.host.printable import printable

_GZIP_MAGIC = b"\x1f\x8b"
_ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
_PIECE_BYTES = 1 << 20

logger = logging.getLogger(__name__)


class InputFile:
    """A file that is read several times over, and warns of each fault once.

    `member` names it within a zip archive. As text it is its name, safe to show.
    """

    def __init__(self, path: Path, member: str | None = None) -> None:
        self.path, self.member = path, member
        self._warned: set[str] = set()
        with self._plain_errors():
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "a pipe or device"
                raise SomnodError(f"{self} is {kind}; give the name of a file")
            with path.open("rb") as stream:
                self._magic = stream.read(4)
            self._stored_bytes = path.stat().st_size
        # Unknown where the end can be reached only by unpacking all before it.
        is_packed = member is not None or self._magic.startswith(_GZIP_MAGIC)
        self.size_bytes = None if is_packed else self._stored_bytes

    def __str__(self) -> str:
        return printable(self.path if self.member is None else f"{self.path} ({self.member})")

    def contents(self) -> list["InputFile"]:
        """The files in a zip archive, or else this one."""
        if self.member is not None or self._magic not in _ZIP_MAGICS:
            return [self]
        with self._plain_errors(), _ZipSource(self.path) as source, zipfile.ZipFile(source) as zip_:
            members = [each for each in zip_.infolist() if _is_content(each.filename)]
        if {"[Content_Types].xml", "mimetype"} & {each.filename for each in members}:
            raise SomnodError(f"{self} is an Office file; save it as plain text or CSV")
        if not 0 < len(members) <= MAX_ZIP_MEMBERS:
            raise SomnodError(f"{self} holds {len(members):,} files; give 1 to {MAX_ZIP_MEMBERS}")
        # The other methods unpack a whole piece at once, however large it turns out.
        plain = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if any(each.flag_bits & 1 or each.compress_type not in plain for each in members):
            raise SomnodError(f"{self} has a password, or is packed unusually; unpack it first")
        if len({each.filename for each in members}) < len(members):
            raise SomnodError(f"{self} holds two files of one name; unpack it first")
        self._check_packing(sum(each.file_size for each in members), self._stored_bytes)
        return [InputFile(self.path, each.filename) for each in members]

    def read(self, size: int, offset: int = 0) -> bytes:
        """Up to `size` bytes from `offset`."""
        return next(self.chunks(size, offset), b"")

    def chunks(self, size: int, offset: int = 0) -> Iterator[bytes]:
        """Everything from `offset`, in chunks of `size` bytes. Only the last may be shorter."""
        with self.opened() as stream:
            stream.seek(offset)
            while chunk := self.fill(stream, size):
                yield chunk
                if len(chunk) < size:
                    return

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """A stream of the unpacked bytes, for `fill`."""
        with self._plain_errors(), ExitStack() as stack:
            if self.member is None:
                stream: Any = stack.enter_context(self.path.open("rb"))
            else:
                archive = zipfile.ZipFile(stack.enter_context(_ZipSource(self.path)))
                stream = stack.enter_context(archive.open(self.member))
            is_gzip = stream.peek(2).startswith(_GZIP_MAGIC)
            yield stack.enter_context(gzip.open(stream)) if is_gzip else stream

    def fill(self, stream: Any, size: int) -> bytes:
        """The next `size` bytes, or as many as there are."""
        pieces = []
        try:
            while size and (piece := stream.read1(min(size, _PIECE_BYTES))):
                pieces.append(piece)
                size -= len(piece)
        except EOFError:
            self.warn("the compressed file is cut short; reading all that is whole")
        if isinstance(stream, gzip.GzipFile):
            packed_bytes = stream.fileobj.tell()  # type: ignore[union-attr]
            self._check_packing(stream.tell(), min(packed_bytes, self._stored_bytes))
        return b"".join(pieces)

    def warn(self, problem: str, kind: str | None = None) -> None:
        """Problems of one `kind` count as the same problem."""
        if (kind or problem) not in self._warned:
            self._warned.add(kind or problem)
            logger.warning("%s: %s", self, printable(problem))

    def _check_packing(self, unpacked_bytes: int, packed_bytes: int) -> None:
        if unpacked_bytes > max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes):
            raise SomnodError(
                f"{self} unpacks to over {MAX_PACKING_RATIO} times its size, which no recording "
                "does; if it is the right file, unpack it first"
            )

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        zip_errors = (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)
        try:
            yield
        except (gzip.BadGzipFile, zlib.error, EOFError, *zip_errors) as error:
            kind = "gzip file" if self._magic.startswith(_GZIP_MAGIC) else "zip archive"
            raise SomnodError(f"{self} is a damaged {kind} ({printable(error)})") from error
        except OSError as error:
            raise SomnodError(f"cannot read {self}: {error.strerror or error}") from error


class _ZipSource(io.FileIO):
    """zipfile reads an archive's directory in one piece, so this bounds the directory."""

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > 2 * _PIECE_BYTES:
            raise zipfile.BadZipFile("it lists too many files")
        return super().read(size)


def _is_content(name: str) -> bool:
    """Not a folder, nor what macOS and Windows add to one."""
    parts = PurePosixPath(name).parts
    is_added = not parts or parts[0] == "__MACOSX" or parts[-1].startswith((".", "Thumbs.db"))
    return not (name.endswith("/") or is_added)
