"""The bytes of a file, gzipped or not."""

import gzip
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from somnod.errors import SomnodError

_GZIP_MAGIC = b"\x1f\x8b"
_PIECE_BYTES = 1 << 20

logger = logging.getLogger(__name__)


class InputFile:
    """A file that is read several times over, and warns of each fault once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._warned: set[str] = set()
        with self._plain_errors():
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "a pipe or device"
                raise SomnodError(f"{path} is {kind}; give the name of a file")
            with path.open("rb") as stream:
                self.gzipped = stream.read(2) == _GZIP_MAGIC
            # Unknown for gzip, whose trailer wraps at 4 GB and is missing from a cut file.
            self.size_bytes = None if self.gzipped else path.stat().st_size

    def read(self, size: int, offset: int = 0) -> bytes:
        """Up to `size` bytes from `offset`."""
        with self._open(offset) as stream:
            return self._fill(stream, size)

    def chunks(self, size: int, offset: int = 0) -> Iterator[bytes]:
        """Everything from `offset`, in chunks of `size` bytes. Only the last may be shorter."""
        with self._open(offset) as stream:
            while chunk := self._fill(stream, size):
                yield chunk
                if len(chunk) < size:
                    return

    def warn(self, problem: str, kind: str | None = None) -> None:
        """Problems of one `kind` count as the same problem."""
        if (kind or problem) not in self._warned:
            self._warned.add(kind or problem)
            logger.warning("%s: %s", self.path, problem)

    @contextmanager
    def _open(self, offset: int) -> Iterator[BufferedIOBase]:
        opener = gzip.open if self.gzipped else open
        with self._plain_errors(), opener(self.path, "rb") as stream:
            stream.seek(offset)
            yield stream

    def _fill(self, stream: BufferedIOBase, size: int) -> bytes:
        pieces = []
        try:
            while size and (piece := stream.read1(min(size, _PIECE_BYTES))):
                pieces.append(piece)
                size -= len(piece)
        except EOFError:
            self.warn("the compressed file is cut short; reading all that is whole")
        return b"".join(pieces)

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise SomnodError(f"{self.path} is a damaged gzip file ({error})") from error
        except OSError as error:
            raise SomnodError(f"cannot read {self.path}: {error.strerror or error}") from error
