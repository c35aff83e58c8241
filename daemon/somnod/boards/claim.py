"""Keeping two copies of somnod from taking a headset from each other."""

import errno
import hashlib
import socket
import sys
from contextlib import AbstractContextManager, nullcontext

from somnod.boards.problems import LinkError, Reason


def claim(key: str, headset: str) -> AbstractContextManager[object]:
    """Held until it is left or the process ends, against every user. Only Linux has such names."""
    if sys.platform == "linux":
        name = socket.socket(socket.AF_UNIX)
        try:
            name.bind(f"\0somnod-{hashlib.sha256(key.encode()).hexdigest()}")
            return name
        except OSError as error:
            name.close()
            if error.errno == errno.EADDRINUSE:
                raise LinkError(
                    f"{headset} is held by another somnod on this computer; stop that one first",
                    Reason.HELD,
                ) from None
    return nullcontext()
