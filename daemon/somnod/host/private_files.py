"""Writing a file so that it appears whole or not at all, and only its owner can read it."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from somnod.errors import SomnodError

_BUSY_PAUSES_S = (0.01, 0.03, 0.1, 0.3)
# From a network share, or a folder that may be written but not listed.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EACCES)


@contextmanager
def replacing(
    path: Path, *, mode: int = 0o600, durable: bool = False, keep_existing: bool = False
) -> Iterator[BinaryIO]:
    """A draft that becomes `path` when the block ends, and vanishes if the block fails.

    `durable` syncs the file and its folder, so that it outlasts a power cut. With `keep_existing`,
    a file that is there by then stays, even if another process has only just made it.
    """
    draft = path.with_name(f".somnod-{os.urandom(6).hex()}")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if keep_existing:
            _add(draft, path)
        else:
            _replace(draft, path)
    except OSError as error:
        if error.filename == str(draft):  # The user has never heard of the draft.
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
    if durable:
        _sync_folder(path.parent)


def write_private(path: Path, content: bytes, *, durable: bool = False) -> None:
    """For a path that the user gave, which may be a link, a pipe or a mistake."""
    try:
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            path.write_bytes(content)
            return
        with replacing(path.resolve(), durable=durable) as file:
            file.write(content)
    except OSError as error:
        raise SomnodError(f"cannot write {path}: {error.strerror}") from error


def _add(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # It is there, or the disk is FAT, which has no links.
        if not path.exists():
            _replace(draft, path)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open."""
    for pause_s in _BUSY_PAUSES_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause_s)
    draft.replace(path)


def _sync_folder(folder: Path) -> None:
    if sys.platform == "win32":  # Windows cannot open a folder.
        return
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
